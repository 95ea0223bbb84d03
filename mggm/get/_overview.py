"""The network at a glance: regulator, programme and gene, with the direct links inside."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.summaries import described
from mggm._store.modules import NO_MODULE, Modules
from mggm.core.types import Floats, Ints

_N_GENES = 10
_CELL = (4.3, 3.9)
"""The width and height that a programme takes, where its ring of genes has radius 1."""
_REACH = 0.85
"""How far up and down the ring its genes go. Their names stand beside them."""


def choose(
    adata: AnnData, key: str, edges: pd.DataFrame, n_programmes: int, max_genes: int
) -> Ints:
    """Ten genes of each of some modules: those named by a gene set first, then the most stable."""
    modules, table = Modules.read(adata, key), described(adata, key)
    table = table.loc[np.setdiff1d(modules.labels, NO_MODULE)]
    ranked = table.index[np.lexsort((-table["stability"], table["basis"] != "gene set"))]
    shown, chosen = np.sort(ranked[: min(n_programmes, max_genes)]), []
    for k in shown:
        leading = (genes := modules.genes[k])[modules.labels[genes] == k]
        chosen += _genes(leading, edges, min(_N_GENES, max_genes // shown.size))
    return np.array(chosen, dtype=np.int64)


def _genes(leading: Ints, edges: pd.DataFrame, count: int) -> list[int]:
    """Half are the leading genes, and the rest the first that have a link inside."""
    ranks = np.array([pd.Index(leading).get_indexer(edges[end]) for end in ("row", "column")]).T
    inside = (ranks >= 0).all(axis=1)
    chosen = dict.fromkeys(range(min(count // 2, leading.size)))
    for pair in ranks[inside][np.lexsort((ranks[inside].sum(axis=1), edges["plain"][inside]))]:
        if len(wider := chosen | dict.fromkeys(pair.tolist())) <= count:
            chosen = wider
    return [leading[rank] for rank in chosen | dict.fromkeys(range(leading.size))][:count]


def rings(groups: Ints) -> tuple[Floats, Floats]:
    """For genes in the groups 0, 1, …: their places, and the centre of each one's ring."""
    own = pd.Series(groups).groupby(groups)
    rank, size = own.cumcount().to_numpy(), own.transform("size").to_numpy()
    height = (size + 1) // 2
    y = _REACH * (height - 1 - 2 * (rank // 2)) / (_N_GENES // 2 - 1)
    offsets = np.column_stack([np.sqrt(1 - y**2) * np.where(rank % 2, 1, -1), y])
    row, column = np.divmod(groups, int(np.ceil(np.sqrt(groups.max() + 1))))
    centres = np.column_stack([column, -row]) * _CELL
    return centres + offsets, centres
