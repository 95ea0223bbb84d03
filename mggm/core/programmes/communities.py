"""Communities of genes that share their nearest neighbours.

NetworkX has Louvain's method (Blondel et al. 2008), but takes too long for a run in each half of
the samples; igraph's is under the GPL.
"""

import numpy as np
from scipy import sparse

from mggm.core.runtime.jit import kernel
from mggm.core.runtime.parallel import blocks
from mggm.core.types import Floats, Ints, Singles

_BLOCK_VALUES = 2**22
_ROUNDING = 1e-12


def nearest(profiles: Singles, count: int, least: float) -> Ints:
    """Genes × ranks: the gene itself, and then the `count` that correlate with it most. Where a
    correlation is below `least`, the entry is −1."""
    count, parts = min(count + 1, len(profiles)), []
    for rows in blocks(len(profiles), _BLOCK_VALUES // len(profiles)):
        products = profiles[rows] @ profiles.T
        np.fill_diagonal(products[:, rows], np.inf)
        top = np.argpartition(products, -count, axis=1)[:, -count:]
        values = np.take_along_axis(products, top, axis=1)
        ranks = np.argsort(-values, axis=1, kind="stable")
        parts.append(np.take_along_axis(np.where(values >= least, top, -1), ranks, axis=1))
    return np.vstack(parts)


def shared_neighbours(neighbours: Ints) -> sparse.csr_array:
    """Link each gene to its `nearest`, by the Jaccard index of the two neighbourhoods."""
    rows, ranks = np.nonzero(neighbours >= 0)
    shape = (len(neighbours),) * 2
    near = sparse.csr_array((np.ones(rows.size), (rows, neighbours[rows, ranks])), shape)
    both, sizes = sparse.triu((near @ near.T).multiply(near + near.T > 0), 1), near.sum(axis=1)
    weights = both.data / (sizes[both.row] + sizes[both.col] - both.data)
    upper = sparse.csr_array((weights, (both.row, both.col)), shape)
    return upper + upper.T


def louvain(graph: sparse.csr_array, resolution: float, rng: np.random.Generator) -> Ints:
    """Raise modularity by moving nodes, then whole communities, until no move helps."""
    labels = np.arange(graph.shape[0])
    while graph.nnz:
        strengths, moved = graph.sum(axis=1), np.arange(graph.shape[0])
        links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data
        costs, order = strengths * resolution / strengths.sum(), rng.permutation(moved)
        _move_nodes(*links, strengths, costs, order, moved, strengths.copy(), np.zeros(moved.size))
        names, moved = np.unique(moved, return_inverse=True)
        if names.size == moved.size:
            break
        pairs, labels = graph.tocoo(), moved[labels]
        ends = moved[pairs.row], moved[pairs.col]
        graph = sparse.csr_array((pairs.data, ends), shape=(names.size, names.size))
    return labels


@kernel
def _move_nodes(
    starts: Ints,
    targets: Ints,
    weights: Floats,
    strengths: Floats,
    costs: Floats,
    order: Ints,
    labels: Ints,
    totals: Floats,
    ties: Floats,
) -> None:
    """Put each node in turn in the community where it adds most, until all stay."""
    changed = True
    while changed:
        changed = False
        for node in order:
            own = best = labels[node]
            for link in range(starts[node], starts[node + 1]):
                if targets[link] != node:
                    ties[labels[targets[link]]] += weights[link]
            totals[own] -= strengths[node]
            most = ties[own] - costs[node] * totals[own] + _ROUNDING
            for link in range(starts[node], starts[node + 1]):
                label = labels[targets[link]]
                gain = ties[label] - costs[node] * totals[label]
                if gain > most:
                    best, most = label, gain
                ties[label] = 0.0
            totals[best] += strengths[node]
            labels[node] = best
            changed = changed or best != own
