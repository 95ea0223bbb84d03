"""The samples that a fit holds: a random few, and the members of types that those would miss."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import special

from mggm.core.clusters.part import COMPONENTS, principal_components
from mggm.core.counts.logs import CountLogs
from mggm.core.design import Design
from mggm.core.population import Population
from mggm.core.runtime.linalg import gram_matrix
from mggm.core.runtime.parallel import blocks
from mggm.core.settings import MIN_CLUSTER_SIZE
from mggm.core.source import Chunk, Source
from mggm.core.stream.view import View
from mggm.core.types import Bools, Floats, Ints, Singles

PER_TYPE = 100
"""So many members of a rare type or a known group are held, if it has them."""
MOST_TYPES = 10
_RELATIVES = 4
"""Are drawn together, or a subsample of pairs would show nothing of their correlation."""
_CLIP = 5.0
"""Standard deviations, so that no single gene makes a sample unusual."""


def subsample(
    source: Source, design: Design, counts: CountLogs | None, size: int, threads: int
) -> tuple[Population, Floats]:
    """About `size` samples and those that complete them, and their values.

    A gene that is constant among the random ones, or anywhere not finite, brings its most extreme
    sample. So the checks of the subsample hold for all samples.
    """
    rows, weights = _random(design, size)
    values = source.take(rows, threads).read(threads)
    everyone = Population(source, design, counts, rows, weights)
    view = View.of(everyone, np.where(np.isfinite(values), values, 0), threads)
    misfit = None
    if design.groups is None and np.isfinite(values).all():
        misfit = _Misfit.of(_seen(view, values, rows), threads)
    found = source.add_up(partial(_survey, view, misfit), threads, "Looking for rare types")
    sizes, extremes, places = np.vstack(found[0]), np.vstack(found[1]), np.vstack(found[2])

    most = extremes.argmax(axis=0), np.arange(values.shape[1])
    alone = np.count_nonzero(values != values.min(axis=0), axis=0) < 2
    more = places[most][(alone & (extremes[most] > 0)) | ~np.isfinite(extremes[most])]
    unusual = np.argsort(-sizes, axis=0, kind="stable")[: size // 2].ravel()
    read = np.setdiff1d(np.r_[more, unusual], rows)
    others = source.take(read, threads).read(threads) if read.size else values[:0]
    kept = np.isin(read, more)
    if misfit and read.size and np.isfinite(others).all():
        misfit.remove(residuals := _seen(view, others, read))
        kept |= _have_peers(residuals, threads)

    order = np.argsort(held := np.r_[rows, read[kept]])
    weights = np.r_[weights * (1 - kept.sum() / source.shape[0]), np.ones(kept.sum())]
    everyone = replace(everyone, rows=held[order], weights=weights[order])
    return everyone, np.vstack([values, others[kept]])[order]


def _random(design: Design, size: int) -> tuple[Ints, Floats]:
    """The rows, and their weights. They are the same for every seed."""
    rng, codes = np.random.default_rng(0), design.blocks.codes
    order = np.lexsort((rng.random(codes.size), codes))
    ranks = np.arange(order.size) - np.searchsorted(codes[order], codes[order])
    keys = np.empty(codes.size)
    keys[order] = rng.random(codes.size)[np.cumsum(ranks % _RELATIVES == 0) - 1]

    groups = np.zeros_like(codes) if design.groups is None else design.groups
    sizes, order = np.bincount(groups), np.lexsort((keys, groups))
    least = np.minimum(sizes, -(-PER_TYPE * MOST_TYPES // max(sizes.size, MOST_TYPES)))
    wanted = np.maximum(np.rint(sizes * size / codes.size), least)
    ranks = np.arange(order.size) - np.searchsorted(groups[order], groups[order])
    rows = np.sort(order[ranks < wanted[groups[order]]])
    return rows, (sizes / wanted)[groups[rows]]


def _seen(view: View, values: Floats, rows: Ints) -> Singles:
    form = view.counts and (view.counts[0].take(rows), view.counts[1])
    own = replace(view, covariates=view.covariates[rows], counts=form)
    chunk = Chunk(slice(None), values, np.arange(values.shape[1]))
    return own.seen(own.measured(chunk), chunk.rows)


@dataclass(frozen=True)
class _Misfit:
    """How far a sample lies off the subsample's leading components: by the length of its residual,
    and by its kurtosis, which a few markers raise and a noisy sample does not."""

    axes: Singles
    trends: Floats
    """What the scores tell of both, since types differ in their noise."""

    @classmethod
    def of(cls, data: Singles, threads: int) -> Self:
        data = data.clip(-_CLIP, _CLIP)
        scores = principal_components(data, min(COMPONENTS, len(data) // 4) or 1, threads)
        axes = np.linalg.qr(data @ scores.astype(np.float32))[0]
        logs = cls(axes, np.zeros((axes.shape[1], 2))).sizes(data.copy())
        return cls(axes, np.linalg.lstsq(data.T @ axes, logs - logs.mean(axis=0))[0])

    def sizes(self, data: Singles) -> Floats:
        """Samples × the logs of the two. `data` is overwritten."""
        scores = self.remove(data)
        data *= data
        lengths, fourth = data.sum(axis=0) + 1e-9, np.einsum("ij,ij->j", data, data) + 1e-9
        logs = np.log(np.column_stack([lengths, fourth / lengths**2]))
        return np.asarray(logs - scores.T @ self.trends)

    def remove(self, data: Singles) -> Singles:
        """Turn `data` into its residuals, and return the scores."""
        scores = self.axes.T @ np.clip(data, -_CLIP, _CLIP, out=data)
        for part in blocks(len(data), 64):
            data[part] -= self.axes[part] @ scores
        return np.asarray(scores)


def _survey(
    view: View, misfit: _Misfit | None, chunk: Chunk
) -> tuple[list[Floats], list[Singles], list[Ints]]:
    """Each sample's misfit; each gene's largest size, and the sample that has it."""
    data = view.measured(chunk)
    places = np.array([data.argmax(axis=1), data.argmin(axis=1)])
    extremes = np.abs(data[np.arange(len(data)), places])
    with np.errstate(invalid="ignore"):  # values that are not finite are refused afterwards
        sizes = misfit.sizes(view.seen(data, chunk.rows)) if misfit else np.empty((0, 2))
    return [sizes], [extremes], [places + chunk.rows.start]


def _have_peers(residuals: Singles, threads: int) -> Bools:
    """Of unusual samples, those that are unusual in the same way as a few others, beyond chance.

    Where a type has more than enough of them, each is kept with the chance that leaves enough.
    """
    unit = np.ascontiguousarray((residuals / (np.linalg.norm(residuals, axis=0) + 1e-20)).T)
    cosines = gram_matrix(unit, threads, exact=False)
    typical = np.median(np.abs(cosines[:200])) / special.ndtri(0.75)
    peers = np.count_nonzero(cosines > typical * math.sqrt(2 * math.log(len(unit) + 1)), axis=1)
    keys = np.random.default_rng(0).random(len(unit)) * peers
    keys[peers < MIN_CLUSTER_SIZE] = np.inf
    return np.asarray((keys < PER_TYPE) & (keys.argsort().argsort() < PER_TYPE * MOST_TYPES))
