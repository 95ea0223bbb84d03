"""Sparse precision matrices with a known graph, and samples from them."""

import numpy as np
from scipy import sparse

from mggm.core.runtime.linalg import smallest_eigenvalue
from mggm.core.types import Ints

DESIGNS = ("example1", "example2", "band", "hub", "scale-free", "random", "block")

_BANDS = {"example1": (0.5,), "band": (0.5,), "example2": (0.6, 0.5, 0.4)}
"""The paper's c_k, by cluster: C[i, i+1] = c and C[i, i+2] = c/2."""
_MODULE_SIZE = 20
_BLOCK_DENSITY = 0.3
_RANDOM_DEGREE = 3
_EIGENVALUE_MARGIN = 2 / 3
"""The smallest eigenvalue when each edge is 1, as in the generator of R's huge (0.2 to 0.3)."""
_FLIPPED_BAND_MARGIN = 0.1


def _edges(design: str, n_genes: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    genes = np.arange(n_genes)
    if design in _BANDS:
        return np.r_[genes[:-1], genes[:-2]], np.r_[genes[1:], genes[2:]]
    if design == "hub":
        spokes = genes[genes % _MODULE_SIZE > 0]
        return spokes - spokes % _MODULE_SIZE, spokes
    if design == "scale-free":
        ends = [0, 1]  # a gene stands here once per edge, so a draw is proportional to degree
        for gene in range(2, n_genes):
            ends += [ends[rng.integers(len(ends))], gene]
        return np.array(ends[::2]), np.array(ends[1::2])
    if design == "random":
        drawn = np.sort(rng.integers(n_genes, size=(_RANDOM_DEGREE * n_genes // 2, 2)), axis=1)
        pairs = np.unique(drawn[drawn[:, 0] < drawn[:, 1]], axis=0)
        return pairs[:, 0], pairs[:, 1]
    starts = genes[::_MODULE_SIZE, None]
    rows, columns = ((starts + side).ravel() for side in np.triu_indices(_MODULE_SIZE, 1))
    keep = (columns < n_genes) & (rng.random(rows.size) < _BLOCK_DENSITY)
    return rows[keep], columns[keep]


def precision_matrices(
    design: str, n_genes: int, n_clusters: int, flip: float, rng: np.random.Generator
) -> list[sparse.csr_matrix]:
    """One matrix per cluster, with a unit diagonal and the same graph."""
    rows, columns = _edges(design, n_genes, rng)
    signs = np.ones(rows.size)
    signs[rng.permutation(rows.size)[: round(flip * rows.size)]] = -1
    off_diagonals = []
    for cluster in range(n_clusters):
        values = signs if cluster % 2 else np.ones(rows.size)
        if bands := _BANDS.get(design):
            values = values * bands[cluster % len(bands)] / (columns - rows)
        upper = sparse.csr_matrix((values, (rows, columns)), shape=(n_genes, n_genes))
        off_diagonals.append(upper + upper.T)
    diagonal = 1.0
    if design not in _BANDS or flip > 0:
        depth = -min(smallest_eigenvalue(matrix) for matrix in off_diagonals)
        if design in _BANDS:
            diagonal = max(diagonal, round(depth, 3) + _FLIPPED_BAND_MARGIN)
        else:
            diagonal = round(depth, 3) + _EIGENVALUE_MARGIN
    identity = sparse.identity(n_genes, format="csr")
    return [(identity + matrix / diagonal).tocsr() for matrix in off_diagonals]


def families(cluster_sizes: list[int], cycle: list[int]) -> Ints:
    """Each sample's family. The sizes come in turn, and a cluster's end cuts a family short."""
    labels = np.repeat(np.arange(len(cluster_sizes)), cluster_sizes)
    turns = np.repeat(np.arange(labels.size), np.resize(cycle, labels.size))[: labels.size]
    return np.asarray(np.unique(turns + labels, return_inverse=True)[1])
