"""Join cohorts on their genes."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.resolve import match_genes
from mggm._genes.symbols import gene_labels, texts
from mggm._input.large import check_room
from mggm._input.measures import known_kind, known_sizes
from mggm._input.steps import COHORT, MERGED
from mggm._input.values import check_anndata, dense_columns, stored_matrix
from mggm._user import terms
from mggm._user.arguments import integer
from mggm._user.messages import count, some, warn
from mggm.core.types import Floats, Ints
from mggm.pp._choose import best_probes
from mggm.pp._layers import record, tally


def merge(
    cohorts: Mapping[str, AnnData] | Sequence[AnnData],
    *,
    min_cohorts: int = 2,
    layer: str | None = None,
) -> AnnData:
    """Join cohorts on their genes, whatever ids each uses.

    The values stay as measured. `mggm.pp.prepare` then treats each cohort by its own kind of
    values and with any size factors that came with it, and `mggm.tl.fit` gives each its own scale.

    Parameters
    ----------
    cohorts
        Samples × genes of each, by name. A list is named 1, 2, …
    min_cohorts
        Keep the genes that this many cohorts have.
    layer
        The layer to read in the cohorts that have it, instead of `X`.

    Returns
    -------
    A new object, with NaN for a gene that a cohort lacks. Of several probes of one gene, it has the
    one with the highest mean.

    `obs["cohort"]`
        Beside every cohort's own columns. Samples get their cohort's name in front if any clash.
    `var["n_cohorts"]`
        Genes have the names of the first cohort with them: their symbols, where it has those.
    """
    if isinstance(cohorts, Sequence):
        cohorts = {str(k): one for k, one in enumerate(cohorts, 1)}
    if not isinstance(cohorts, Mapping) or len(set(map(str, cohorts))) < 2:
        raise ValueError(f"{terms.argument('cohorts')} must hold two or more, each with its name")
    least, genes = min(integer("min_cohorts", min_cohorts), len(cohorts)), list[str]()
    parts: list[tuple[Ints, Floats]] = []
    known, records = pd.DataFrame(), []
    for name, one in cohorts.items():
        check_anndata(one, f"cohort {name!r}")
        held = sum(len(values) for _, values in parts) + one.n_obs
        cure = "join cells with anndata.concat, and give their batch to the fit as a covariate"
        check_room("merging", (held, one.n_vars), 3, cure)
        matrix = stored_matrix(one, own := layer if layer and layer in one.layers else None)
        sizes = known_sizes(one, own, "auto")
        records.append([str(name), known_kind(one, own), "" if sizes == "auto" else sizes])
        places, columns = _placed(one, tally(matrix).genes.means, known, genes, str(name))
        new = columns[places >= len(genes)]
        genes += list(gene_labels(one)[new])
        known = pd.concat([known, _naming(one, new)])
        parts.append((places, dense_columns(matrix, columns)))

    counts = np.bincount(np.concatenate([places for places, _ in parts]))
    if (kept := np.flatnonzero(counts >= least)).size < 2:
        raise ValueError(
            f"{least} cohorts share no two genes; lower {terms.argument('min_cohorts')}"
        )
    blocks = [np.full((len(values), kept.size), np.nan) for _, values in parts]
    for block, (places, values) in zip(blocks, parts, strict=True):
        used = counts[places] >= least
        block[:, np.searchsorted(kept, places[used])] = values[:, used]
    merged = AnnData(np.vstack(blocks), obs=_samples(cohorts))
    merged.var = pd.DataFrame({"n_cohorts": counts[kept]}, index=pd.Index(texts(genes)[kept]))
    merged.var_names_make_unique()
    merged.uns[MERGED] = record("merge", min_cohorts=least, layer=layer)
    merged.uns[MERGED]["known"] = pd.DataFrame(records, columns=[COHORT, "values", "size_factors"])
    return merged


def _naming(adata: AnnData, genes: Ints) -> pd.DataFrame:
    """Each gene under its label and its own ids, for later cohorts to match."""
    index = pd.Index(gene_labels(adata)[genes], dtype=object)
    ids = adata.var.iloc[genes].select_dtypes(exclude=["floating", "bool"]).astype(object)
    return ids.assign(gene_id=texts(adata.var_names)[genes]).set_axis(index)


def _placed(
    adata: AnnData, means: Floats, known: pd.DataFrame, genes: list[str], name: str
) -> tuple[Ints, Ints]:
    """The places of a cohort's genes among those so far, or after them; and their columns."""
    best = best_probes(adata, means)
    taken: dict[int, int] = {}
    if genes:
        earlier = AnnData(var=known.reset_index(drop=True).rename(str))
        earlier.var.index = known.index
        for place, found in enumerate(match_genes(earlier, adata)):
            if free := [column for column in found if column not in taken]:
                taken[max(free, key=lambda column: means[column])] = place
                best[found] = False
        if len(taken) < 2:
            raise ValueError(
                f"cohort {name!r} ({some(adata.var_names, 3)}) shares no genes with those before "
                f"it ({some(genes, 3)}); give it their symbols in {terms.slot('var', 'symbol')}"
            )
    new = np.flatnonzero(best)
    places = np.r_[list(taken.values()), len(genes) + np.arange(new.size)]
    return places.astype(np.int64), np.r_[list(taken), new].astype(np.int64)


def _samples(cohorts: Mapping[str, AnnData]) -> pd.DataFrame:
    tables = [one.obs.rename(columns={COHORT: f"own_{COHORT}"}) for one in cohorts.values()]
    names = [str(name) for name, one in cohorts.items() for _ in range(one.n_obs)]
    obs = pd.concat([table.astype(object) for table in tables])
    for column in obs:
        obs[column] = _joined(obs[column], [t[column].dtype for t in tables if column in t])
    if (repeated := obs.index.duplicated()).any():
        warn(
            f"{count(int(repeated.sum()), 'sample name is', 'sample names are')} in several "
            "cohorts "
            f"({some(obs.index[repeated])}); if those are the same samples, keep one of each"
        )
        obs.index = pd.Index([f"{a}_{b}" for a, b in zip(names, obs.index, strict=True)])
    return obs.assign(**{COHORT: pd.Categorical(names, list(map(str, cohorts)))})


def _joined(column: pd.Series, dtypes: list[Any]) -> Any:
    """Text becomes categories. Those that were categories stay so, in the order that they had."""
    known = [dtype for dtype in dtypes if isinstance(dtype, pd.CategoricalDtype)]
    if len(known) == len(dtypes) and all(dtype == known[0] for dtype in known):
        return column.astype(known[0]).array
    if not known and (numbers := column.infer_objects()).dtype.kind not in "OTU":
        return numbers.array
    column = column.map(str, na_action="ignore")
    lists = sorted(([str(level) for level in dtype.categories] for dtype in known), key=len)[::-1]
    levels = list(dict.fromkeys(chain(*lists, sorted(column.dropna().unique()))))
    agree = all(own == [level for level in levels if level in own] for own in lists)
    ordered = any(dtype.ordered for dtype in known)
    if ordered and not (agree := agree and len(levels) == len(lists[0])):
        warn(f"the cohorts order {column.name!r} differently, so it is now {some(levels, 12)}")
    return pd.Categorical(column, levels, ordered and agree)
