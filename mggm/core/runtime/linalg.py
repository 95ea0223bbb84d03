"""Factorisations of the many small matrices, the large products, and an eigenvalue."""

import math
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from mggm.core.runtime.jit import kernel, subroutine
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

_PIVOT_FLOOR = 1e-6
"""Relative to the diagonal. A smaller pivot is float32 rounding: the gene is a sum of others."""
_TILE = 512
_SMALL = 2**24
"""A product of fewer multiplications is not worth sharing among threads."""
_PIECES = 8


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
    """left @ right.T, summed in float64. `left` has at most a tile of rows."""
    result = np.zeros((len(left), len(right)))
    for run in blocks(right.shape[1], _TILE):
        wide = left[:, run].astype(np.float64)
        for rows in blocks(len(right), _TILE):
            other = wide if left is right and len(right) <= _TILE else right[rows, run]
            result[:, rows] += wide @ other.astype(np.float64, copy=False).T
    return result


def row_blocks(length: int, work: int) -> list[slice]:
    """Even shares of some rows for threads, if so many multiplications are worth sharing."""
    count = min(_PIECES, work // _SMALL, length // 128) // 2 * 2
    return blocks(length, -(-length // max(count, 1)))


def product(left: Singles | sparse.csr_matrix, right: Singles, threads: int) -> Singles:
    """left @ right in float32, on threads."""
    result = np.empty((left.shape[0], right.shape[1]), dtype=np.float32)
    dense, right = isinstance(left, np.ndarray), right.astype(np.float32, copy=False)
    right = right if dense else np.ascontiguousarray(right)

    def fill(rows: slice) -> None:
        if dense:
            np.matmul(left[rows], right, out=result[rows])
        else:
            result[rows] = left[rows] @ right

    # A sparse entry takes about as long as eight dense ones.
    work = left.size * right.shape[1] * (1 if dense else 8)
    map_blocks(fill, row_blocks(len(result), work), threads)
    return result


def _tiles(size: int) -> list[tuple[slice, slice]]:
    """Of an upper triangle. Those on the diagonal are half the work, and come last."""
    # A side that is a power of two would make the transposes fight over a few cache lines.
    parts = blocks(size, -(-size // (size // _TILE + 1)))
    return [*combinations(parts, 2), *zip(parts, parts, strict=True)]


def gram_matrix(data: Singles, threads: int, *, exact: bool = True) -> Singles:
    """data @ data.T, tile by tile. Unless `exact`, it is summed in float32, in half the time.

    Float32 sums differ between processors by enough to turn a near tie in forward selection, and
    on real data one such choice can move samples and edges. They suit what is continuous in them.
    """
    result = np.empty((len(data), len(data)), dtype=np.float32)

    def fill(tile: tuple[slice, slice]) -> None:
        rows, columns = tile
        left = data[rows]
        right = left if rows == columns else data[columns]
        result[rows, columns] = found = (
            row_products(left, right).astype(np.float32) if exact else left @ right.T
        )
        if rows != columns:
            result[columns, rows] = found.T

    map_blocks(fill, _tiles(len(data)), threads)
    return result


def add_products(matrix: Singles, left: Singles, right: Singles, threads: int) -> None:
    """matrix += left @ right.T in place, where both terms are symmetric."""

    def update(tile: tuple[slice, slice]) -> None:
        rows, columns = tile
        found = left[rows] @ right[columns].T
        found += matrix[rows, columns]
        matrix[rows, columns] = found
        if rows != columns:
            matrix[columns, rows] = found.T

    map_blocks(update, _tiles(len(matrix) * bool(left.size)), threads)


def inverse_cholesky(matrix: Singles, threads: int) -> Singles:
    """L⁻¹, where L Lᵀ = matrix, by halves: products are quick, and leave other threads running."""
    if len(matrix) <= 128:
        return np.linalg.inv(np.linalg.cholesky(matrix.astype(np.float64))).astype(np.float32)
    half, result = len(matrix) // 2, np.zeros_like(matrix)
    result[:half, :half] = first = inverse_cholesky(matrix[:half, :half], threads)
    below = product(matrix[half:, :half], first.T, threads)
    rest = matrix[half:, half:] - gram_matrix(below, threads, exact=False)
    result[half:, half:] = second = inverse_cholesky(rest, threads)
    result[half:, :half] = -product(second, product(below, first, threads), threads)
    return result


def smallest_eigenvalue(matrix: sparse.csr_matrix) -> float:
    """Of a symmetric matrix, to about four digits."""
    size = matrix.shape[0]
    if size <= 200 or matrix.nnz == 0:  # Lanczos needs room, and something to work on
        return float(np.linalg.eigvalsh(matrix.toarray())[0]) if matrix.nnz else 0.0
    start = np.cos(np.arange(size))
    return float(eigsh(matrix, k=1, which="SA", v0=start, tol=1e-4)[0][0])
