"""Factorisations of the many small matrices, the large products, and an eigenvalue."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from mggm.core.runtime.jit import kernel, subroutine
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

_PIVOT_FLOOR = 1e-6
"""Relative to the diagonal. A smaller pivot is float32 rounding: the gene is a sum of others."""
_TILE = 1024


@subroutine
def inverse_root(matrix: Floats, size: int, root: Floats) -> None:
    """Write L⁻¹ to the lower triangle of `root`, where L Lᵀ = matrix[:size, :size]."""
    for row in range(size):
        pivot = matrix[row, row]
        for a in range(row):
            total = 0.0
            for b in range(a + 1):
                total += root[a, b] * matrix[row, b]
            root[row, a] = total
            pivot -= total * total
        scale = 1 / math.sqrt(max(pivot, max(_PIVOT_FLOOR * matrix[row, row], 1e-30)))
        for a in range(row):
            step, root[row, a] = root[row, a] * scale, 0.0
            for b in range(a + 1):
                root[row, b] -= step * root[a, b]
        root[row, row] = scale


@kernel
def solve(matrix: Floats, size: int, vector: Floats) -> None:
    """Overwrite `vector` with matrix⁻¹ vector, and the matrix with its Cholesky factor."""
    for row in range(size):
        floor = max(_PIVOT_FLOOR * matrix[row, row], 1e-30)
        for a in range(row + 1):
            total = matrix[row, a]
            for b in range(a):
                total -= matrix[row, b] * matrix[a, b]
            matrix[row, a] = total / matrix[a, a] if a < row else math.sqrt(max(total, floor))
        total = vector[row]
        for a in range(row):
            total -= matrix[row, a] * vector[a]
        vector[row] = total / matrix[row, row]
    for row in range(size - 1, -1, -1):
        vector[row] /= matrix[row, row]
        for a in range(row):
            vector[a] -= matrix[row, a] * vector[row]


@kernel
def _inverse_roots(matrices: Floats, sizes: Ints, roots: Floats) -> None:
    for index in range(len(sizes)):
        inverse_root(matrices[index], sizes[index], roots[index])


def inverse_roots(matrices: Floats, sizes: Ints) -> Floats:
    """`inverse_root` of each matrix, padded with zeros."""
    roots = np.zeros(matrices.shape)
    _inverse_roots(matrices, sizes, roots)
    return roots


def row_products(left: Floats | Singles, right: Singles) -> Floats:
    """left @ right.T, summed in float64. `left` has at most a tile of rows.

    Float32 sums differ between processors by enough to turn a near tie in forward selection, and
    on real data one such choice can move samples and edges.
    """
    result = np.zeros((len(left), len(right)))
    for run in blocks(right.shape[1], _TILE):
        wide = left[:, run].astype(np.float64)
        for rows in blocks(len(right), _TILE):
            result[:, rows] += wide @ right[rows, run].astype(np.float64).T
    return result


def gram_matrix(data: Singles, threads: int) -> Singles:
    """data @ data.T, tile by tile."""
    result = np.empty((len(data), len(data)), dtype=np.float32)
    parts = blocks(len(data), _TILE)

    def fill(tile: tuple[slice, slice]) -> None:
        rows, columns = tile
        product = row_products(data[rows], data[columns]).astype(np.float32)
        result[rows, columns] = product
        if rows != columns:
            result[columns, rows] = product.T

    map_blocks(fill, [(a, b) for i, a in enumerate(parts) for b in parts[i:]], threads)
    return result


def add_products(matrix: Singles, left: Floats, right: Floats, threads: int) -> None:
    """matrix += left @ right.T in place, where both terms are symmetric."""
    parts = blocks(len(matrix) * bool(left.size), _TILE // 2)

    def update(tile: tuple[slice, slice]) -> None:
        rows, columns = tile
        matrix[rows, columns] += left[rows] @ right[columns].T
        if rows != columns:
            matrix[columns, rows] = matrix[rows, columns].T

    map_blocks(update, [(a, b) for i, a in enumerate(parts) for b in parts[i:]], threads)


def smallest_eigenvalue(matrix: sparse.csr_matrix) -> float:
    """Of a symmetric matrix, to about four digits."""
    size = matrix.shape[0]
    if size <= 200 or matrix.nnz == 0:  # Lanczos needs room, and something to work on
        return float(np.linalg.eigvalsh(matrix.toarray())[0]) if matrix.nnz else 0.0
    start = np.cos(np.arange(size))
    return float(eigsh(matrix, k=1, which="SA", v0=start, tol=1e-4)[0][0])
