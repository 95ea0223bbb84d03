"""Modules and factors as the genes that were not fitted see them.

A fit of 500 genes may hold five of the stroma, too few for any gene set to stand out. But a score
has a correlation with every gene that was measured, and the closest of those say what it is.
"""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.enrichment import Enrichment, GeneList, both_ends, distinct_hits
from mggm._genes.gene_sets import Sets, UnmatchedGenesError, match_sets
from mggm._genes.symbols import gene_labels
from mggm._input.large import rows_of
from mggm._input.values import dense_columns
from mggm._store.edges import fitted_genes
from mggm._store.factors import Factors
from mggm._store.fitted import Fitted
from mggm._store.modules import Modules, searched_within
from mggm._store.slots import stored_fit
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.correlation import unit_columns
from mggm.core.stats.least_squares import centred
from mggm.core.types import Bools, Floats, Ints

_MAX_SAMPLES = 2000
"""More would hardly change which genes are closest."""
_MIN_DETECTED = 0.1
"""A gene that is at its floor in all but this share of the samples could hardly be chosen."""
_LIST_SIZE = 100
_CLOSE = 0.5
"""The least correlation of a listed gene. Below it, any large programme that leans a little on a
score, such as the cell cycle, would fill the list and lend the score its name."""
_BLOCK_VALUES = 2**20


def wider_table(
    adata: AnnData, key: str, gene_sets: Sets, fdr: float, min_size: int, max_size: int
) -> pd.DataFrame | None:
    """The enriched sets, with each `id` as a position. None if most genes were fitted."""
    if adata.n_vars < 2 * fitted_genes(adata, key).size:
        return None
    scores = {"factor": Factors.read(adata, key).scores}
    if "modules" in stored_fit(adata, key):
        scores = {"module": Modules.read(adata, key).scores, **scores}
    owners = [(kind, str(k)) for kind, each in scores.items() for k in range(each.shape[1])]
    stored = stored_fit(adata, key)
    inside = [kind == "factor" or searched_within(stored["modules"]) for kind, _ in owners]
    within = np.array(inside, dtype=np.bool_)
    genes, correlations = _correlations(adata, key, np.hstack(list(scores.values())), within)
    if not owners or genes.size < 2 * _LIST_SIZE:
        return None
    # Modules can correlate strongly, and the largest programme would otherwise name them all.
    of_modules = correlations[:, : sum(kind == "module" for kind, _ in owners)]
    of_modules *= of_modules == of_modules.max(axis=1, keepdims=True, initial=0)
    correlations *= np.abs(correlations) >= _CLOSE
    lists: list[GeneList] = []
    for (kind, k), column in zip(owners, correlations.T, strict=True):
        ends = both_ends(kind, k, genes, column, _LIST_SIZE)
        lists += ends[:1] if kind == "module" else ends
    try:
        found = Enrichment(match_sets(adata, genes, gene_sets, min_size)[0], genes, lists)
    except UnmatchedGenesError:
        return None
    table = found.described(hits := distinct_hits(found.test(fdr, min_size, max_size)))
    table["genes"] = found.overlapping(gene_labels(adata), hits)
    return table.drop(columns=["significant", "same_as"]).astype({"id": np.int64})


def _correlations(adata: AnnData, key: str, scores: Floats, within: Bools) -> tuple[Ints, Floats]:
    """The usable genes, and their correlations with each score: for some, `within` clusters."""
    fitted = Fitted.read(adata, key)
    rows = np.linspace(0, adata.n_obs - 1, min(adata.n_obs, _MAX_SAMPLES)).astype(np.int64)
    design, labels = fitted.design.take(rows), fitted.labels[rows]

    def both(values: Floats) -> list[Floats]:
        total = centred(design.adjusted(values, labels))
        return [unit_columns(design.residuals(values, labels)), unit_columns(total)]

    matrix = rows_of(fitted.source.matrix, rows)
    own, genes, parts = both(scores[rows]), [], []
    for part in blocks(adata.n_vars, _BLOCK_VALUES // rows.size):
        columns = np.arange(adata.n_vars)[part]
        values = dense_columns(matrix, columns)
        usable = (values > values.min(axis=0)).mean(axis=0) >= _MIN_DETECTED
        usable &= np.isfinite(values).all(axis=0)
        genes.append(columns[usable])
        inside, total = (a.T @ b for a, b in zip(both(values[:, usable]), own, strict=True))
        parts.append(np.where(within, inside, total))
    return np.concatenate(genes), np.vstack(parts)
