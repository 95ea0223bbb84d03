"""Gibbs sampling of missing values, given the factors' loadings and the network."""

import math

import numpy as np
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
    columns, white = whitening.tocsc(), whitening @ loadings
    starts, rows = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
    root = np.linalg.inv(np.linalg.cholesky(np.eye(white.shape[1]) + white.T @ white))
    parts = blocks(data.shape[1], max(_BLOCK_VALUES // len(data), 16))

    def draw(task: tuple[slice, np.random.Generator]) -> None:
        part, own = task
        here = slice(*np.searchsorted(samples, [part.start, part.stop]))
        where = genes[here], samples[here] - part.start
        values, means, unseen = result[:, here]
        values[:] = data[:, part][where]
        noise = np.ascontiguousarray((whitening @ data[:, part].astype(np.float64)).T)
        for _ in range(_SWEEPS):
            scores = noise @ white @ root.T
            explained = (scores + own.standard_normal(scores.shape)) @ root @ white.T
            chance = own.standard_normal(values.size), own.standard_exponential(values.size)
            noise -= explained
            _sweep(
                noise,
                starts,
                rows,
                columns.data,
                *where,
                limits[here],
                *chance,
                values,
                means,
                unseen,
            )
            noise += explained

    map_blocks(draw, list(zip(parts, rng.spawn(len(parts)), strict=True)), threads)
    result[1:] /= _SWEEPS
    return result


@kernel
def _sweep(
    noise: Floats,
    starts: Ints,
    rows: Ints,
    entries: Floats,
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
    genes, and follows the draws; F is given by columns."""
    for k in range(len(genes)):
        own, slope, precision = noise[samples[k]], 0.0, 0.0
        for a in range(starts[genes[k]], starts[genes[k] + 1]):
            slope += entries[a] * own[rows[a]]
            precision += entries[a] * entries[a]
        spread = 1 / math.sqrt(precision)
        centre = min(values[k] - slope / precision, limits[k] + _FARTHEST * spread)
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
        change = centre + spread * z - values[k]
        for a in range(starts[genes[k]], starts[genes[k] + 1]):
            own[rows[a]] += entries[a] * change
        values[k] += change
        means[k] += centre - spread * pull
        unseen[k] += min(max(1 - pull * (reach + pull), 0.0), 1.0)
