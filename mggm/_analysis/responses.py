"""What `tl.contrast` tests in each sample, and the tables of its result."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.names import programme_labels
from mggm._analysis.scores import sample_scores
from mggm._genes.resolve import find_genes
from mggm._genes.symbols import gene_labels, texts
from mggm._input.blocks import read_blocks
from mggm._input.counts import count_logs
from mggm._input.large import some_rows
from mggm._input.steps import prepared_input
from mggm._input.traits import as_meant
from mggm._input.values import GeneMask, dense_columns, obs_column, selected_genes, source
from mggm._store.design import stored_design
from mggm._store.fitted import Fitted
from mggm._store.slots import is_fit
from mggm._store.stamp import StaleError, follow_genes, stamp
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.messages import UnknownKeyError, unknown_key, warn
from mggm.core.design import Design
from mggm.core.evidence import Evidence
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Source
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.measurements import kind_of_values
from mggm.core.types import Floats, Ints

_KINDS = {"module": "programme", "activity": "activity"}


def sample_design(adata: AnnData, key: str, block: str | None) -> Design:
    design = stored_design(adata, key)
    return design if block is None else replace(design, blocks=Blocks(read_blocks(adata, block)))


def _scores(adata: AnnData, key: str) -> dict[str, tuple[list[str], Floats]]:
    kinds, ids, scores = sample_scores(adata, key)
    places = {kind: np.flatnonzero(texts(kinds) == own) for own, kind in _KINDS.items()}
    return {kind: (list(texts(ids)[at]), scores[:, at]) for kind, at in places.items() if at.size}


def _fingerprint(scores: Mapping[str, tuple[list[str], Floats]]) -> Floats:
    """The same for the same scores, whatever their names and the order of the samples."""
    return np.concatenate([[0.0], *(np.nansum(np.abs(x), axis=0) for _, x in scores.values())])


@dataclass(frozen=True)
class Responses:
    scores: dict[str, tuple[list[str], Floats]]
    """By kind: the ids, and samples × those."""
    genes: list[str]
    stream: Callable[[Ints | None], Evidence]
    """The genes' values, for any groups of the samples."""

    @classmethod
    def read(cls, adata: AnnData, key: str, mask_var: GeneMask) -> Self:
        """Without a fit, the scores are projected ones, and the genes those that were prepared."""
        scores = _scores(adata, key)
        if is_fit(adata.uns.get(key)):
            fitted = Fitted.read(adata, key, mask_var)
            columns, stream = fitted.columns, fitted.stream
        else:
            layer, mask_var = prepared_input(adata, None, mask_var)
            values = source(adata, layer, columns := selected_genes(adata, mask_var))
            stream = partial(_unfitted, adata, layer, values)
            if (
                kind := kind_of_values(dense_columns(some_rows(values.matrix), columns))
            ) != "logged":
                warn(
                    f"the genes are left out, since their values look {kind}; to test them too, "
                    f"run {terms.function('pp.prepare')} first"
                )
                columns = columns[:0]
        return cls(scores, list(texts(adata.var_names)[columns]), stream)

    @property
    def fingerprint(self) -> Floats:
        return _fingerprint(self.scores)

    def of_groups(self, groups: Ints) -> Iterator[tuple[str, list[str], Evidence]]:
        for kind, (ids, scores) in self.scores.items():
            yield kind, ids, Evidence.of(Source.of(scores), groups=groups)
        if self.genes:
            yield "gene", self.genes, self.stream(groups)


def _unfitted(adata: AnnData, layer: str | None, values: Source, groups: Ints | None) -> Evidence:
    return Evidence.of(values, None, count_logs(adata, layer), groups, thread_count(None))


def _stored(adata: AnnData, key: str) -> Mapping[str, Any]:
    entry = adata.uns.get(key)
    return entry.get("contrast", {}) if isinstance(entry, Mapping) else {}


@register("contrast")
def contrast_table(adata: AnnData, key: str) -> pd.DataFrame:
    if not (result := _stored(adata, key)):
        raise UnknownKeyError(
            f"there is no contrast yet; run {terms.function('tl.contrast')} first"
        )
    scores, then, now = _scores(adata, key), result["made_from"], stamp(adata, key)
    before = np.ravel(result["scores"])
    same = before.size == 1 or np.allclose(_fingerprint(scores)[: before.size].sum(), before.sum())
    if not same or any(
        str(then.get(part)) != str(now.get(part)) for part in ("n_samples", "samples")
    ):
        raise StaleError(
            f"{terms.function('tl.contrast')} ran on other samples or programmes; run it again"
        )
    table = result["table"].astype(dict.fromkeys(["kind", "id", "term", "level"], object))
    positions, is_gene = table.pop("position").to_numpy(int, copy=True), table["kind"] == "gene"
    if is_fit(adata.uns.get(key)):
        positions[is_gene] = follow_genes(adata, key, result, table["id"][is_gene], "contrast")
    else:
        places = dict(zip(texts(adata.var_names), range(adata.n_vars), strict=True))
        positions[is_gene] = [places.get(name, -1) for name in table["id"][is_gene]]
    ids = {kind: texts(names) for kind, (names, _) in scores.items()}
    ids["gene"], labels = texts(adata.var_names), table["id"].to_numpy(copy=True)
    for kind, rows in table.groupby("kind").indices.items():
        table.loc[table.index[rows], "id"] = labels[rows] = ids[kind][positions[rows]]
    labels[is_gene] = gene_labels(adata)[positions[is_gene]]
    if (rows := table["kind"] == "programme").any():
        labels[rows] = texts(programme_labels(adata, key))[positions[rows]]
    table.insert(2, "label", labels)
    level, by = table.pop("level"), result["params"].get("by")
    if by is not None:
        table.insert(3, f"by_{by}" if by in table else str(by), level)
    order = np.lexsort((table["pvalue"], pd.factorize(table["kind"])[0]))
    return table.iloc[order[positions[order] >= 0]]


@register("contrast_dots")
def contrast_dots(
    adata: AnnData, key: str, *, id: str, against: str | None = None, color: str | None = None
) -> pd.DataFrame:
    """A row per block, value of `against` and colour: the mean of its samples."""
    result = _stored(adata, key)
    params = result.get("params", {})
    if against is None:
        if not result:
            raise ValueError(f"name the column to draw {id} against, or run a contrast first")
        *others, against = map(str, np.ravel(result["variables"]))
        color = color or next(iter(others), params.get("by"))
    kind, name, values = response(adata, key, id)
    dots = pd.DataFrame({"block": sample_design(adata, key, params.get("block")).blocks.codes})
    dots["x"] = as_meant(obs_column(adata, against, "x")).array
    dots["color"] = pd.Categorical(
        [""] * len(dots) if color is None else obs_column(adata, color, "color")
    )
    if dots["x"].dtype.kind not in "iuf":
        dots["x"] = pd.Categorical(dots["x"])
    dots = dots.assign(value=values).dropna()
    dots = dots.groupby(["color", "x", "block"], observed=True, as_index=False)["value"].mean()
    is_number = dots["x"].dtype.kind in "iuf"
    if kind == "programme":
        id = programme_labels(adata, key)[_scores(adata, key)[kind][0].index(name)]
    return dots.assign(
        color=texts(dots["color"]),
        x=texts(dots["x"]),
        position=dots["x"].astype(float) if is_number else pd.factorize(dots["x"], sort=True)[0],
        is_number=is_number,
        mean=_means(dots, is_number),
        x_label=against,
        color_label=color or "",
        y_label=f"{id} ({'expression' if kind == 'gene' else 'score'})",
        caption=_caption(contrast_table(adata, key), kind, name) if result else "",
    )


def _means(dots: pd.DataFrame, is_number: bool) -> pd.Series:
    """By colour and place; or a straight line if most dots stand alone, as they do by age."""
    places = dots.groupby(["color", "x"], observed=True)["value"]
    means = places.transform("mean")
    if is_number and 2 * places.ngroups > len(dots):
        for _, own in dots.groupby("color", observed=True):
            x = own["x"].astype(float) - own["x"].mean()
            slope = x @ own["value"] / max(x @ x, 1e-300)
            means[own.index] = own["value"].mean() + slope * x
    return means


def response(adata: AnnData, key: str, id: str, argument: str = "id") -> tuple[str, str, Floats]:
    """A programme, else a gene, else an activity, which `"STAT1 activity"` names for certain."""
    scores = {
        (kind, name): values[:, k]
        for kind, (ids, values) in _scores(adata, key).items()
        for k, name in enumerate(ids)
    }
    if ("programme", id) in scores:
        return "programme", id, scores["programme", id]
    regulator = str(id).removesuffix(" activity")
    genes = find_genes(adata, [id])[0]
    if ("activity", regulator) in scores and not len(genes):
        return "activity", regulator, scores["activity", regulator]
    if not len(genes):
        known = [*(name for _, name in scores), *gene_labels(adata)]
        raise unknown_key(argument, id, "the programmes, activities or genes", known)
    found = Responses.read(adata, key, np.arange(adata.n_vars) == genes[0])
    values = found.stream(None).read()
    if is_fit(adata.uns.get(key)):
        values = stored_design(adata, key).adjusted(values, Fitted.read(adata, key).labels)
    return "gene", found.genes[0], values[:, 0]


def _caption(table: pd.DataFrame, kind: str, name: str) -> str:
    rows = table[(table["kind"] == kind) & (table["id"] == name)]
    if len(rows) == 1:
        row = rows.iloc[0]
        interval = f"95% interval {row['ci_low']:.2g} to {row['ci_high']:.2g}"
        return f"{row['term']}: {row['estimate']:.2g} ({interval}), q = {row['qvalue']:.2g}"
    return f"{rows['significant'].sum()} of {len(rows)} tests are significant" if len(rows) else ""
