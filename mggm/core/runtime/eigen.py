"""The largest eigenvalues of a large matrix, quickest from a guess at their vectors."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from mggm.core.runtime.linalg import gram_matrix, product
from mggm.core.types import Floats, Singles

Operator = Callable[[Singles], Singles]
"""Multiplies columns by a matrix. Here it is symmetric, and has no negative eigenvalue."""
Wanted = Callable[[Floats], int]
"""Sees the largest eigenvalues, and says how many to keep."""

_EXACT_SIDE = 800
"""Without a guess, the whole eigenproblem is the quicker way up to this size."""
_SPARE = 24
"""Vectors beyond those wanted. They speed the others up, and find a value that is rising."""
_KRYLOV_STEPS, _NARROW = 4, 64
"""A block of up to so many vectors keeps all its steps in the basis. For a wider one, solving
within that basis would take longer than the steps."""
_POWER_STEPS = 3


def top_eigen(gram: Floats, most: int, wanted: Wanted = len) -> tuple[Floats, Floats]:
    """The `wanted` of the `most` largest eigenvalues, and their vectors with some to spare."""
    size = len(gram)
    if size <= 2 * _KRYLOV_STEPS * _SPARE:
        values, vectors = np.linalg.eigh(gram)
        values = np.maximum(values[::-1], 1e-12)
        count = wanted(values[:most])
        return values[:count], vectors[:, ::-1][:, : count + _SPARE]
    # The values are cheap, so vectors are found only once their number is known.
    packed, diagonal, off, scales, _ = linalg.lapack.dsytrd(gram, lower=1, lwork=64 * size)
    values = linalg.eigvalsh_tridiagonal(diagonal, off, lapack_driver="sterf")
    values = np.maximum(values[::-1], 1e-12)
    count = wanted(values[:most])
    places = max(size - count - _SPARE, 0), size - 1
    vectors = linalg.eigh_tridiagonal(diagonal, off, False, "i", places, lapack_driver="stemr")[1]
    vectors = vectors[:, ::-1]
    rest = linalg.lapack.dormqr("L", "N", packed[1:, :-1], scales, vectors[1:], 64 * size)[0]
    return values[:count], np.vstack([vectors[:1], rest])


def orthonormal(block: Floats) -> Floats:
    """Columns with the same span. One that repeats the others comes back short."""
    gram = block.T @ block
    gram[np.diag_indices(len(gram))] *= 1 + 1e-12
    gram[np.diag_indices(len(gram))] += 1e-300
    return np.asarray(block @ linalg.lapack.dtrtri(np.linalg.cholesky(gram), lower=1)[0].T)


def _krylov(times: Operator, block: Floats) -> tuple[Floats, Floats]:
    """A basis that holds the leading vectors, and its image."""
    basis, images = np.empty((2, len(block), 0))
    for _ in range(_KRYLOV_STEPS):
        for _ in range(2):  # twice is enough to stay orthogonal
            block = orthonormal(block - basis @ (basis.T @ block))
        basis, block = np.hstack([basis, block]), times(block.astype(np.float32)).astype(np.float64)
        images = np.hstack([images, block])
    return basis, images


def _powers(times: Operator, block: Floats) -> tuple[Floats, Floats]:
    """The same by subspace iteration. Its shift centres the unwanted eigenvalues on zero."""
    for _ in range(_POWER_STEPS):
        basis = orthonormal(block)
        image = times(basis.astype(np.float32)).astype(np.float64)
        block = image - np.einsum("ij,ij->j", basis, image).min() / 2 * basis
    return basis, image


def _columns(width: int) -> int:
    """How many columns a block of this width has multiplied."""
    return width * (_KRYLOV_STEPS if width <= _NARROW else _POWER_STEPS)


def iterated(times: Operator, most: int, wanted: Wanted, start: Floats) -> tuple[Floats, Floats]:
    """As `top_eigen`, by a few steps from the vectors in `start`, which may be none.

    Values near those left out are somewhat low. A call that starts from the result refines it.
    """
    size, width = len(start), max(start.shape[1], _SPARE)
    while 2 * width < size and (width > _NARROW or 2 * _columns(width) < size):
        fresh = np.random.default_rng(width).standard_normal((size, width - start.shape[1]))
        basis, images = (_krylov if width <= _NARROW else _powers)(times, np.hstack([start, fresh]))
        values, vectors = top_eigen(basis.T @ images, most, wanted)
        start = basis @ vectors
        if values.size <= width - _SPARE // 3:
            return values, start
        # If even the last one is wanted, nothing tells how many more there are.
        width = min(values.size * (4 if values.size >= width else 1), most) + _SPARE
    return top_eigen(times(np.eye(size, dtype=np.float32)).astype(np.float64), most, wanted)


def leading(
    wide: Singles, most: int, wanted: Wanted, start: Floats, threads: int
) -> tuple[Floats, Floats]:
    """The same for wide @ wide.T, which is formed only where that saves time."""
    size, width = start.shape
    if size > _EXACT_SIDE and size > 4 * _columns(width):
        return iterated(
            lambda block: product(wide, product(wide.T, block, threads), threads),
            most,
            wanted,
            start,
        )
    gram = gram_matrix(wide, threads, exact=False)
    if not width:
        return top_eigen(gram.astype(np.float64), most, wanted)
    return iterated(lambda block: product(gram, block, threads), most, wanted, start)
