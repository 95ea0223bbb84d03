"""The leading singular vectors of a large matrix."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Singles

_EXACT_SIDE = 800
"""Up to this length of the shorter side, the whole eigenproblem is the quicker way."""
_KRYLOV_STEPS, _SPARE = 4, 24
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
    vectors = linalg.eigh_tridiagonal(diagonal, off, False, "i", places, lapack_driver="stemr")[1]
    vectors = vectors[:, ::-1]
    rest = linalg.lapack.dormqr("L", "N", packed[1:, :-1], scales, vectors[1:], 64 * size)[0]
    return values[::-1][:count], np.vstack([vectors[:1], rest])


def _krylov(matrix: Singles, block: Floats, steps: int, threads: int) -> tuple[Floats, Floats]:
    """A basis that holds the leading left vectors, and matrix matrixᵀ in that basis."""
    parts = blocks(matrix.shape[1], -(-matrix.shape[1] // _SUMS))
    basis, images = np.empty((2, len(matrix), 0))
    for _ in range(steps):
        for _ in range(2):  # twice is enough to stay orthogonal
            block = block - basis @ (basis.T @ block)
            squares, axes = np.linalg.eigh(block.T @ block)
            block = block @ (axes / np.sqrt(np.maximum(squares, 1e-12 * squares[-1] + 1e-300)))
        basis, quick = np.hstack([basis, block]), block.astype(np.float32)
        block = np.sum(map_blocks(partial(_image, matrix, quick), parts, threads), 0, np.float64)
        images = np.hstack([images, block])
    return basis, basis.T @ images


def _image(matrix: Singles, block: Singles, columns: slice) -> Singles:
    return matrix[:, columns] @ (matrix[:, columns].T @ block)


def _iterated(
    wide: Singles, most: int, wanted: Callable[[Floats], int], start: Floats, threads: int
) -> tuple[Floats, Floats] | None:
    """None if so many are wanted that the whole problem is the quicker way."""
    while True:
        spare = max(_SPARE, start.shape[1] // 4)
        fresh = np.random.default_rng(0).standard_normal((len(wide), spare))
        block = np.hstack([start / np.linalg.norm(start, axis=0), fresh / np.sqrt(len(wide))])
        if 2 * _KRYLOV_STEPS * block.shape[1] > len(wide):
            return None
        basis, gram = _krylov(wide, block, _KRYLOV_STEPS, threads)
        squares, vectors = top_eigen(gram, min(most, 2 * block.shape[1]), wanted)
        start = basis @ vectors
        if squares.size < block.shape[1]:
            return squares, start


def leading(
    matrix: Singles,
    most: int,
    threads: int,
    wanted: Callable[[Floats], int] = len,
    start: Floats | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Left vectors, singular values and right vectors. `wanted` is as in `top_eigen`, and `start`
    is a guess at some of the left vectors."""
    if not most:
        return np.empty((len(matrix), 0)), np.empty(0), np.empty((matrix.shape[1], 0))
    tall, found = matrix if len(matrix) >= matrix.shape[1] else matrix.T, None
    if tall.shape[1] > _EXACT_SIDE:
        start = np.empty((len(matrix), 0)) if start is None else start
        start = times(matrix.T, start) if tall is matrix else start
        found = _iterated(tall.T, most, wanted, start, threads)
    squares, short = found or top_eigen(_gram(tall, threads), most, wanted)
    singular = np.sqrt(np.maximum(squares, 1e-12))
    long = times(tall, short) / singular
    left, right = (long, short) if tall is matrix else (short, long)
    signs = np.where((right * right * right).sum(axis=0) < 0, -1.0, 1.0)
    return left * signs, singular, right * signs
