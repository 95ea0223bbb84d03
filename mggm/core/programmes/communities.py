"""Communities of genes that share their nearest neighbours.

NetworkX has Louvain's method (Blondel et al. 2008), but takes too long for a run in each half of
the samples; igraph's is under the GPL.
"""

import numpy as np
from scipy import sparse

from mggm.core.runtime.jit import kernel
from mggm.core.runtime.linalg import gram_matrix
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

_BLOCK_VALUES, _SQUARE_VALUES = 2**22, 2**25
"""Up to the second, all correlations are held at once, as symmetry then spares half the work."""
_ROUNDING = 1e-12


def nearest(profiles: Singles, count: int, least: float, threads: int = 1) -> Ints:
    """Genes × ranks: the gene itself, and then the `count` that correlate with it most. Where a
    correlation is below `least`, the entry is −1."""
    n_genes = len(profiles)
    square = gram_matrix(profiles, threads, exact=False) if n_genes**2 <= _SQUARE_VALUES else None
    found = np.full((n_genes, min(count + 1, n_genes)), -1)

    def fill(rows: slice) -> None:
        products = profiles[rows] @ profiles.T if square is None else square[rows]
        np.fill_diagonal(products[:, rows], np.inf)
        _largest(products, np.float32(least), found[rows], np.empty(found.shape[1], np.float32))

    map_blocks(fill, blocks(n_genes, _BLOCK_VALUES // n_genes), threads)
    return found


@kernel
def _largest(table: Singles, least: np.float32, places: Ints, values: Singles) -> None:
    """Each row's largest values from `least` up, by insertion, which few of them need."""
    for row in range(len(table)):
        size, bar = 0, least
        for column in range(table.shape[1]):
            value = table[row, column]
            if value < bar or (value == bar and size == values.size):
                continue
            size = min(size + 1, values.size)
            rank = size - 1
            while rank and values[rank - 1] < value:
                values[rank], places[row, rank] = values[rank - 1], places[row, rank - 1]
                rank -= 1
            values[rank], places[row, rank] = value, column
            if size == values.size:
                bar = values[size - 1]


def shared_neighbours(neighbours: Ints) -> sparse.csr_array:
    """Link each gene to its `nearest`, by the Jaccard index of the two neighbourhoods."""
    neighbours, n_genes = np.array(neighbours), len(neighbours)
    shared, sizes = np.zeros(neighbours.shape), (neighbours >= 0).sum(axis=1)
    _count_shared(neighbours, shared, np.full(n_genes, -1))
    rows, ranks = np.nonzero((shared > 0) & (neighbours != np.arange(n_genes)[:, None]))
    columns, both = neighbours[rows, ranks], shared[rows, ranks]
    weights = both / (sizes[rows] + sizes[columns] - both)
    links = sparse.csr_array((weights, (rows, columns)), (n_genes, n_genes))
    return links.maximum(links.T)


@kernel
def _count_shared(neighbours: Ints, shared: Floats, marks: Ints) -> None:
    for gene in range(len(neighbours)):
        for rank in range(neighbours.shape[1]):
            if neighbours[gene, rank] >= 0:
                marks[neighbours[gene, rank]] = gene
        for rank in range(neighbours.shape[1]):
            other = neighbours[gene, rank]
            if other >= 0:
                count = 0
                for place in range(neighbours.shape[1]):
                    count += (
                        neighbours[other, place] >= 0 and marks[neighbours[other, place]] == gene
                    )
                shared[gene, rank] = count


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
