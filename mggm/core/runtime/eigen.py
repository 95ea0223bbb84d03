"""The leading singular vectors of a large matrix."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Singles

_BLOCK_VALUES = 2**20
_SUMS = 4
"""Partial sums. Their number is fixed, so that the number of threads can't change a result."""


def _gram(tall: Singles, threads: int) -> Floats:
    """tallᵀ tall, summed in float64."""
    parts = blocks(len(tall), max(_BLOCK_VALUES // tall.shape[1], tall.shape[1]))

    def total(first: int) -> Floats:
        result = np.zeros((tall.shape[1],) * 2)
        for part in parts[first::_SUMS]:
            wide = tall[part].astype(np.float64)
            result += wide.T @ wide
        return result

    return np.asarray(sum(map_blocks(total, range(min(_SUMS, len(parts))), threads)))


def times(matrix: Singles, vectors: Floats) -> Floats:
    """matrix @ vectors, summed in float64 with no float64 copy of the whole matrix."""
    parts = blocks(len(matrix), _BLOCK_VALUES // matrix.shape[1])
    return np.vstack([matrix[part].astype(np.float64) @ vectors for part in parts])


def top_eigen(
    gram: Floats, most: int, wanted: Callable[[Floats], int] = len
) -> tuple[Floats, Floats]:
    """Eigenvalues and vectors, largest first. `wanted` sees the `most` largest values, and says
    how many to keep: the values are cheap, and vectors are found for those alone."""
    size = len(gram)
    if size < 3:
        values, vectors = np.linalg.eigh(gram)
        count = wanted(values[::-1][:most])
        return values[::-1][:count], vectors[:, ::-1][:, :count]
    packed, diagonal, off, scales, _ = linalg.lapack.dsytrd(gram, lower=1, lwork=64 * size)
    values = np.maximum(linalg.eigvalsh_tridiagonal(diagonal, off, lapack_driver="sterf"), 1e-12)
    if not (count := wanted(values[::-1][:most])):
        return np.empty(0), np.empty((size, 0))
    places = size - count, size - 1
    vectors = linalg.eigh_tridiagonal(diagonal, off, select="i", select_range=places)[1][:, ::-1]
    rest = linalg.lapack.dormqr("L", "N", packed[1:, :-1], scales, vectors[1:], 64 * size)[0]
    return values[::-1][:count], np.vstack([vectors[:1], rest])


def leading(
    matrix: Singles, most: int, threads: int, wanted: Callable[[Floats], int] = len
) -> tuple[Floats, Floats, Floats]:
    """Left vectors, singular values and right vectors. `wanted` is as in `top_eigen`."""
    if not most:
        return np.empty((len(matrix), 0)), np.empty(0), np.empty((matrix.shape[1], 0))
    tall = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    squares, short = top_eigen(_gram(tall, threads), most, wanted)
    singular = np.sqrt(np.maximum(squares, 1e-12))
    long = times(tall, short) / singular
    left, right = (long, short) if tall is matrix else (short, long)
    signs = np.where((right * right * right).sum(axis=0) < 0, -1.0, 1.0)
    return left * signs, singular, right * signs
