"""Gibbs sampling of missing values, given the factors' loadings and the network."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mggm.core.runtime.jit import kernel
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

_SWEEPS = 3
_BLOCK_VALUES = 2**19
_FARTHEST = 30.0
"""Standard deviations from a limit, within which the normal's tail does not underflow."""


def draw_missing(
    data: Singles,
    whitening: sparse.csr_matrix,
    loadings: Floats,
    places: tuple[Ints, Ints],
    limits: Floats,
    rng: np.random.Generator,
    threads: int,
) -> Floats:
    """Draw the factors given all values, then each missing value given the rest, and again.

    `places` are genes and samples, ordered by sample. Each value lies below its limit, which may
    be infinite. Returns three rows: the last draws, the conditional means, and the share of each
    value's variance that is left once it is known to lie below its limit.
    """
    (genes, samples), result = places, np.zeros((3, limits.size))
    white, whitening = whitening @ loadings, whitening.astype(np.float32)
    columns, quick = whitening.tocsc(), white.astype(np.float32)
    spreads = np.ravel(whitening.power(2).sum(axis=0, dtype=np.float64)) ** -0.5
    network = (
        columns.indptr.astype(np.uint32),
        columns.indices.astype(np.uint32),
        columns.data,
        spreads,
    )
    root = np.linalg.inv(np.linalg.cholesky(np.eye(white.shape[1]) + white.T @ white))
    parts = blocks(data.shape[1], max(_BLOCK_VALUES // len(data), 16))

    def draw(task: tuple[slice, np.random.Generator]) -> None:
        part, own = task
        here = slice(*np.searchsorted(samples, [part.start, part.stop]))
        where = genes[here], samples[here] - part.start
        values, means, unseen = result[:, here]
        values[:] = data[:, part][where]
        noise = np.ascontiguousarray((whitening @ data[:, part]).T)
        for _ in range(_SWEEPS):
            scores = noise @ quick @ root.T
            factors = (scores + own.standard_normal(scores.shape)) @ root
            explained = np.dot(factors.astype(np.float32), quick.T)
            chance = own.standard_normal(values.size), own.standard_exponential(values.size)
            noise -= explained
            _sweep(noise, *network, *where, limits[here], *chance, values, means, unseen)
            noise += explained

    map_blocks(draw, list(zip(parts, rng.spawn(len(parts)), strict=True)), threads)
    result[1:] /= _SWEEPS
    return result


@kernel
def _sweep(
    noise: Singles,
    starts: NDArray[np.uint32],
    rows: NDArray[np.uint32],
    entries: Singles,
    spreads: Floats,
    genes: Ints,
    samples: Ints,
    limits: Floats,
    normals: Floats,
    exponentials: Floats,
    values: Floats,
    means: Floats,
    unseen: Floats,
) -> None:
    """Draw `values` in turn, and add to `means` and `unseen`. `noise` is F (x − L f) as samples ×
    genes, and follows the draws; F is given by columns, whose lengths are 1 / `spreads`."""
    for k in range(len(genes)):
        own, slope, spread = noise[samples[k]], np.float32(0), spreads[genes[k]]
        first, last = starts[genes[k]], starts[genes[k] + 1]
        for a in range(first, last):
            slope += entries[a] * own[rows[a]]
        centre = min(values[k] - slope * spread * spread, limits[k] + _FARTHEST * spread)
        reach, z, pull = min((limits[k] - centre) / spread, _FARTHEST), normals[k], 0.0
        if reach < _FARTHEST:
            share = math.erfc(-reach / math.sqrt(2)) / 2
            pull = math.exp(-reach * reach / 2) / math.sqrt(2 * math.pi) / share
            if z > reach:  # by inversion instead: Newton's steps up the concave log Φ
                target = math.log(share) - exponentials[k]
                z, step = -math.sqrt(-2 * target), 1.0
                while step > 1e-7:
                    below = math.erfc(-z / math.sqrt(2)) / 2
                    step = (target - math.log(below)) * below
                    step *= math.sqrt(2 * math.pi) * math.exp(z * z / 2)
                    z += step
        change = np.float32(centre + spread * z - values[k])
        for a in range(first, last):
            own[rows[a]] += entries[a] * change
        values[k] = centre + spread * z
        means[k] += centre - spread * pull
        unseen[k] += min(max(1 - pull * (reach + pull), 0.0), 1.0)
