"""Counts in `adata.raw`, which keeps all genes when the object is cut down to a few."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import texts
from mggm._user import terms
from mggm._user.messages import some, warn
from mggm.core.stats.measurements import kind_of_values
from mggm.core.types import Floats
from mggm.pp._layers import some_values, tally

RAW = "raw"
TOTALS = "raw_total_counts"
"""The column of `obs` with each cell's total over all genes; in `uns`, how many those were."""


def take_raw(adata: AnnData) -> None:
    """Make a layer of it. Converters may number its genes, and keep their names in a column."""
    raw, wanted = adata.raw, pd.Index(texts(adata.var_names))
    choices = [raw.var_names, *(column for _, column in raw.var.items())]
    names = max((pd.Index(texts(c)) for c in choices), key=lambda c: wanted.isin(c).sum())
    once = np.flatnonzero(~names.duplicated(keep=False))
    places = names[once].get_indexer(wanted)
    if (places < 0).any() and not names.equals(wanted):
        raise ValueError(
            f"{terms.slot(RAW)} lacks or repeats {some(wanted[places < 0], 3)}, as its genes are "
            f"called {some(names, 3)}; name the genes alike in both"
        )
    adata.layers[RAW] = raw.X.copy() if names.equals(wanted) else raw.X[:, once[places]]
    if raw.n_vars > adata.n_vars:
        adata.obs[TOTALS], adata.uns[TOTALS] = tally(raw.X).totals, {"n_genes": raw.n_vars}


def new_totals(new: AnnData, matrix: Any, reference: AnnData) -> Floats | None:
    """The totals of new cells, if they too come with the genes that the reference left out."""
    if TOTALS in new.obs:
        return np.asarray(new.obs[TOTALS], dtype=np.float64)
    least = (reference.n_vars + int(reference.uns[TOTALS]["n_genes"])) / 2
    for counts in [matrix, *([] if new.raw is None else [new.raw.X])]:
        if counts.shape[1] >= least and kind_of_values(some_values(counts)) == "counts":
            return tally(counts).totals
    warn(
        f"the fit took depths from all genes of {terms.slot(RAW)}, and the new cells have only "
        f"{matrix.shape[1]:,}, whose markers bias their depths; give them with all their genes"
    )
    return None
