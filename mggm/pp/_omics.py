"""`prepare` for several omics: each as what it is, with its own share of the features."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._fitting.levels import level_note
from mggm._genes.omics import SEGMENT, omic_columns, own_features
from mggm._genes.resolve import gene_keys
from mggm._genes.same_gene import segment_leaders
from mggm._input.extraneous import doubts
from mggm._input.large import check_room
from mggm._input.steps import BY_OMIC, OMICS_READ
from mggm._input.values import dense_columns, spread_columns, stored_matrix
from mggm._user import terms
from mggm._user.messages import count, some, unknown_key, unwarned, warn, warnings_about
from mggm.core.observation import Observation
from mggm.core.stats.measurements import bounded_kind
from mggm.core.stats.segments import comes_in_segments, segment_means, segments
from mggm.core.types import Bools, Floats, Ints
from mggm.pp import _choose
from mggm.pp._layers import tally
from mggm.pp._measure import COPY_NUMBER, Ready, measure
from mggm.pp._missing import find_missing

PER_OMIC = (
    *("values", "zeros", "gaussianize", "normalize", "size_factors", "missing", "max_missing"),
    *("min_fraction", "top_genes"),
)
"""The arguments that may be set for each omic apart."""
_TOP_FEATURES = 1000
_COPY_NUMBER = re.compile(r"(?<![a-z])s?cn[av]|copy|gistic", re.I)
_OF_EXPRESSION = ("counts", "unlogged", "logged")
_ROW, _COLUMN = "_row", "_column"


def arguments_of(omic: str | None, given: Mapping[str, Any], omics: list[str]) -> dict[str, Any]:
    """Those of `PER_OMIC` that are set for this omic; with None, those set for all."""
    own = {}
    for name in PER_OMIC:
        if not isinstance(value := given[name], Mapping):
            own[name] = value
        elif not omics:
            raise ValueError(f"{terms.argument(name)} takes one value, as there is only one omic")
        elif unknown := [key for key in value if key not in omics]:
            raise unknown_key(name, unknown[0], "the omics", omics)
        elif omic in value:
            own[name] = value[omic]
    return own


def measured_part(adata: AnnData, omic: str, layer: str | None) -> AnnData:
    """One omic as an object of its own, with the samples that have it."""
    columns = omic_columns(adata)[omic]
    values = stored_matrix(adata, layer)[:, columns]
    is_whole = sparse.issparse(values)
    rows = np.flatnonzero(np.ones(adata.n_obs) if is_whole else ~np.isnan(values).all(axis=1))
    if not rows.size:
        raise ValueError(f"no sample has a value for the omic {omic!r}; remove it")
    part = AnnData(values[rows], obs=adata.obs.iloc[rows].assign(**{_ROW: rows}))
    part.var = own_features(adata, omic, columns).var.assign(**{_COLUMN: columns})
    return part


@dataclass(frozen=True)
class Omic:
    part: AnnData
    """Its usable samples and features, with a layer for each step."""
    ready: Ready
    params: dict[str, Any]

    @classmethod
    def of(cls, adata: AnnData, omic: str, params: Mapping[str, Any]) -> Self:
        """What `params` leave open is settled, so that the stored ones repeat the steps."""
        part, own = measured_part(adata, omic, params.get("layer")), dict(params)
        known = adata.uns.get(OMICS_READ, {}).get(omic, {}) if not own.pop("layer", None) else {}
        own |= {
            n: str(known[n]) for n in ("values", "size_factors") if n in known and own[n] == "auto"
        }
        sample = spread_columns(part.X)
        if own["values"] == "auto" and (_COPY_NUMBER.search(omic) or comes_in_segments(sample)):
            own["values"] = COPY_NUMBER
        if own["values"] == COPY_NUMBER:  # or the few tumours with large changes pass for factors
            own.setdefault("gaussianize", True)
        if own["missing"] == "drop":  # a fit of several omics has missing values anyway
            with unwarned():
                look = find_missing(AnnData(sample), None, own["zeros"], "drop", tally(sample)).look
            own["missing"] = "low" if look == "low" else "random"
        if own["values"] != COPY_NUMBER and bounded_kind(sample) is None:
            for text in doubts(part):
                warn(text)
        ready = measure(part, own)
        if ready.kind in _OF_EXPRESSION and (uneven := level_note(part, ready.layer)):
            warn(uneven)
        if ready.layer == "log1p_counts":
            warn(
                "among several omics the noise of shallow counts is not modelled, so some of "
                "their links may be false; confirm those in a fit of this omic alone"
            )
        return cls(part, ready, dict(params) | own | {"values": ready.kind})

    @property
    def places(self) -> tuple[Ints, Ints]:
        return self.part.obs[_ROW].to_numpy(), self.part.var[_COLUMN].to_numpy()

    @property
    def values(self) -> Floats:
        """A value below detection counts as its feature's least."""
        return Observation(self.params["missing"]).limited(self.measured)

    @property
    def measured(self) -> Floats:
        matrix = stored_matrix(self.part, self.ready.layer)
        return dense_columns(matrix, np.arange(self.part.n_vars))

    def most_variable(self, n_top: int, eligible: Bools) -> Bools:
        told = "top_genes" in self.params or self.ready.kind not in ("counts", "unlogged")
        if n_top <= 0 or not eligible.any():
            return np.zeros_like(eligible)
        with unwarned():
            return _choose.by_variance(
                self.part, self.ready.ranked_by, n_top, eligible, told=told
            ).genes


def measure_omics(
    adata: AnnData, params: Mapping[str, Mapping[str, Any]]
) -> tuple[Ready, dict[str, Omic]]:
    """Write the layer `BY_OMIC`. Nothing is removed: what an omic drops is NaN there."""
    check_room("preparing several omics", adata.shape, 8, "use fewer samples or features")
    values, omics, notes = np.full(adata.shape, np.nan), {}, []
    leaders = np.full(adata.n_vars, None)
    for name, own in params.items():
        with warnings_about(name):
            omics[name] = omic = Omic.of(adata, name, own)
        rows, columns = omic.places
        prepared = omic.values
        said = [f"{rows.size:,} of the {count(adata.n_obs, 'sample')} have it.", *omic.ready.notes]
        if n_renamed := adata.uns.get(OMICS_READ, {}).get(name, {}).get("n_renamed"):
            said.insert(1, f"{n_renamed:,} were matched to names that are spelt otherwise.")
        if omic.params["missing"] == "low" and np.isnan(omic.measured).any():
            said.append("A missing value counts as its feature's least.")
        if omic.ready.kind == COPY_NUMBER:
            leaders[columns] = adata.var_names[columns[found := segments(prepared)]]
            said.append(f"Its features lie in {count(np.unique(found).size, 'segment')}.")
            prepared = segment_means(prepared, found)
        values[np.ix_(rows, columns)] = prepared
        notes.append(f"{name}: {' '.join(filter(None, said))}")
    if (empty := np.isnan(values).all(axis=1)).any():
        raise ValueError(
            f"{count(int(empty.sum()), 'sample has', 'samples have')} no usable values in any omic "
            f"({some(adata.obs_names[empty])}); drop those samples"
        )
    adata.layers[BY_OMIC], adata.var[SEGMENT] = values, pd.Categorical(leaders)
    return Ready(BY_OMIC, None, "by omic", "none", False, notes), omics


def usable(choice: _choose.Choice, adata: AnnData) -> _choose.Choice:
    """Of chosen features, those that have values, and for a gene's copy number its segment."""
    chosen = np.zeros(adata.n_vars, dtype=bool)
    chosen[segment_leaders(adata)[choice.genes]] = True
    return replace(choice, genes=chosen & ~np.isnan(adata.layers[BY_OMIC]).all(axis=0))


def by_shares(adata: AnnData, omics: Mapping[str, Omic]) -> _choose.Choice:
    """Each omic fills half of its share by variance, and then favours the others' genes."""
    genes, leaders = gene_keys(adata), segment_leaders(adata)
    chosen, shares, eligible = np.zeros(adata.n_vars, dtype=bool), {}, {}
    for name, omic in omics.items():
        columns, own = omic.places[1], omic.params
        eligible[name] = leaders[columns] == columns
        if "collapse" in own:
            eligible[name] &= _choose.best_probes(omic.part, tally(omic.part.X).genes.means)
        shares[name] = columns.size if "all_genes" in own else own.get("top_genes", _TOP_FEATURES)
        if not {"top_genes", "all_genes"} & set(own) and _choose.SCANPY in omic.part.var:
            chosen[columns], shares[name] = _choose.by_scanpy(omic.part).genes, 0
        chosen[columns] |= omic.most_variable(-(-shares[name] // 2), eligible[name])
    first = chosen.copy()
    for name, omic in omics.items():
        columns = omic.places[1]
        others = first & ~np.isin(np.arange(adata.n_vars), columns)
        wanted = pd.Index(genes).isin(genes[others])
        for among in (np.isin(columns, leaders[wanted]), True):
            left = shares[name] - int(chosen[columns].sum())
            chosen[columns] |= omic.most_variable(left, eligible[name] & among & ~chosen[columns])
    which = ", ".join(f"{chosen[omic.places[1]].sum():,} of {n}" for n, omic in omics.items())
    return _choose.Choice(
        chosen,
        f"Chose the features: {which} ({terms.argument('top_genes')}).",
        f"Each omic was transformed by its own kind of values "
        f"({', '.join(f'{name}: {omic.ready.kind}' for name, omic in omics.items())}). Its most "
        f"variable features were kept, and those of genes chosen in another omic: {which}.",
    )
