"""The leading singular vectors of a large matrix."""

import numpy as np
from scipy import linalg

from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Singles

_EXACT_SIDE = 1200
"""Up to this length of the shorter side, the whole eigenproblem is the quicker way."""
_KRYLOV_STEPS = 6
_BLOCK_VALUES = 2**20
_SUMS = 4
"""Partial sums. Their number is fixed, so that the number of threads can't change a result."""


def _gram_times(tall: Singles, basis: Floats | None, threads: int) -> Floats:
    """tallᵀ tall @ basis in float64; without a basis, tallᵀ tall."""
    parts = blocks(len(tall), _BLOCK_VALUES // tall.shape[1])

    def total(first: int) -> Floats:
        result = np.zeros((tall.shape[1],) * 2 if basis is None else basis.shape)
        for part in parts[first::_SUMS]:
            wide = tall[part].astype(np.float64)
            result += wide.T @ (wide if basis is None else wide @ basis)
        return result

    return np.asarray(sum(map_blocks(total, range(min(_SUMS, len(parts))), threads)))


def _block_lanczos(tall: Singles, count: int, threads: int) -> tuple[Floats, Floats]:
    """An orthonormal basis that holds the leading eigenvectors, and tallᵀ tall in that basis."""
    side = tall.shape[1]
    block = np.random.default_rng(0).standard_normal((side, count + 8))
    basis, images = np.empty((2, side, 0))
    for _ in range(_KRYLOV_STEPS):
        for _ in range(2):  # twice is enough to stay orthogonal
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
        basis, block = np.hstack([basis, block]), _gram_times(tall, block, threads)
        images = np.hstack([images, block])
    return basis, basis.T @ images


def times(matrix: Singles, vectors: Floats) -> Floats:
    """matrix @ vectors, summed in float64 with no float64 copy of the whole matrix."""
    parts = blocks(len(matrix), _BLOCK_VALUES // matrix.shape[1])
    return np.vstack([matrix[part].astype(np.float64) @ vectors for part in parts])


def leading(matrix: Singles, count: int, threads: int) -> tuple[Floats, Floats, Floats]:
    """Left vectors, singular values and right vectors, largest first."""
    if not count:
        return np.empty((len(matrix), 0)), np.empty(0), np.empty((matrix.shape[1], 0))
    tall = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    basis = None
    if tall.shape[1] <= max(_EXACT_SIDE, (count + 8) * _KRYLOV_STEPS):
        gram = _gram_times(tall, None, threads)
    else:
        basis, gram = _block_lanczos(tall, count, threads)
    wanted = len(gram) - count, len(gram) - 1
    squares, short = linalg.eigh(gram, subset_by_index=wanted, check_finite=False)
    short = short[:, ::-1] if basis is None else basis @ short[:, ::-1]
    singular = np.sqrt(np.maximum(squares[::-1], 1e-12))
    long = times(tall, short) / singular
    left, right = (long, short) if tall is matrix else (short, long)
    signs = np.where((right**3).sum(axis=0) < 0, -1.0, 1.0)
    return left * signs, singular, right * signs
