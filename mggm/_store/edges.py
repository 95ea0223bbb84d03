"""The stored edges, tied to the genes that the object has now."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._store.slots import NOT_FITTED, Slots, stored_fit
from mggm._user import terms
from mggm._user.arguments import probability
from mggm._user.messages import UnknownKeyError
from mggm.core.network.graph import symmetric
from mggm.core.types import Ints

EDGE_VALUES = ["partial_corr", "score", "qvalue", "confidence"]
"""Format 1 has no confidence."""


def edge_table(adata: AnnData, key: str, fdr: float | None) -> pd.DataFrame:
    """The edges, with their genes' `row` and `column` in `adata` and their stored row, `edge`."""
    stored = stored_fit(adata, key)
    table, places = stored["edges"], gene_places(adata, key)
    rows, columns = (places[table[end].to_numpy(int)] for end in ("source_index", "target_index"))
    keep = (rows >= 0) & (columns >= 0)
    if fdr is not None:
        level = float(stored["params"]["fdr"])
        if probability("fdr", fdr) > level:
            raise ValueError(
                f"fdr={fdr} is looser than the fit's {level}, and only the edges at that level "
                f"were kept; fit again with fdr={fdr}"
            )
        keep &= table["qvalue"].to_numpy() <= fdr
    names = np.array([str(name) for name in adata.var_names], dtype=object)
    return pd.DataFrame(
        {
            "source": names[rows[keep]],
            "target": names[columns[keep]],
            **{name: table[name].to_numpy(float)[keep] for name in EDGE_VALUES if name in table},
            "row": rows[keep],
            "column": columns[keep],
            "edge": np.flatnonzero(keep),
        }
    )


def adjacency_matrix(adata: AnnData, key: str, fdr: float | None) -> sparse.csr_matrix:
    table = edge_table(adata, key, fdr)
    return symmetric(
        adata.n_vars, *(table[c].to_numpy() for c in ("row", "column", "partial_corr"))
    )


def gene_places(adata: AnnData, key: str) -> Ints:
    """Where each fitted gene is now; −1 if it is gone."""
    name, n_fitted = Slots(key).index, np.size(stored_fit(adata, key)["model"]["genes"])
    if name not in adata.var or adata.var[name].isna().any():
        raise UnknownKeyError(
            f"{terms.slot('var', name)}, which ties the edges to their genes, is gone or "
            f"incomplete; restore it or run {terms.function('tl.fit')} again"
        )
    index = adata.var[name].to_numpy(np.int64)
    present = np.flatnonzero(index != NOT_FITTED)
    if np.unique(index[present]).size < present.size or index.max(initial=-1) >= n_fitted:
        raise ValueError(
            f"{terms.slot('var', name)} no longer fits the stored edges: genes were repeated or "
            "joined from "
            f"another fit; keep each gene once, or run {terms.function('tl.fit')} again"
        )
    places = np.full(n_fitted, -1)
    places[index[present]] = present
    return places


def fitted_genes(adata: AnnData, key: str) -> Ints:
    """The positions of the fitted genes that remain, in the order of `var`."""
    places = gene_places(adata, key)
    return np.sort(places[places >= 0])
