"""Related samples: one correlation within blocks, shared by all genes, as in limma."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.runtime.parallel import map_blocks
from mggm.core.types import Floats, Ints, Singles

_MAX_CORRELATION = 0.999
_GENES = 2000
"""Enough to estimate what all genes share."""
_CROWD = 10
"""Near-copies are judged against a sample's tenth nearest neighbour, or one further off."""
_QUERIES = 2000
_FALSE_ALARM = 1e-3


@dataclass(frozen=True)
class Blocks:
    codes: Ints
    """Each sample's block, from 0 and with none empty."""
    correlation: float = 0.0
    merged: bool = False
    """Whether only the blocks' means count, as differences within them say nothing of edges."""

    @classmethod
    def singletons(cls, n_samples: int) -> Self:
        return cls(np.arange(n_samples))

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def related(self) -> bool:
        return self.count < self.codes.size

    @property
    def sizes(self) -> Ints:
        """The size of each sample's block."""
        return np.bincount(self.codes)[self.codes]

    @property
    def weights(self) -> Floats:
        """What each sample is worth for a mean."""
        return 1 / (1 + (self.sizes - 1) * self.correlation)

    @property
    def information(self) -> Floats:
        """What each sample is worth for a correlation, after `whiten`."""
        return 1 / self.sizes if self.merged else np.ones(self.codes.size)

    @property
    def gain(self) -> float:
        """What `independent` does to the variance of noise that samples don't share."""
        sizes = np.bincount(self.codes)
        if self.merged:
            return float(np.mean(1 / sizes))
        within = (1 - 1 / self.sizes) / (1 - self.correlation)
        return float(np.mean(self.weights / self.sizes + within))

    def means(self, data: Singles) -> Singles:
        """Genes × samples, each sample replaced by its block's mean."""
        shares = (1 / self.sizes).astype(np.float32), (self.codes, np.arange(self.codes.size))
        return np.ascontiguousarray((sparse.csr_matrix(shares) @ data.T)[self.codes].T)

    @property
    def multipliers(self) -> tuple[float, Floats]:
        """What `whiten` multiplies by: a sample's difference from its block's mean, and each
        block's mean."""
        between = 1 / np.sqrt(1 + (np.bincount(self.codes) - 1) * self.correlation)
        if self.merged:
            return 0.0, between * math.sqrt(self.codes.size / self.count)
        return 1 / math.sqrt(1 - self.correlation), between

    def whiten(self, centred: Singles) -> Singles:
        """Independent samples with the same covariance; or, if merged, repeated block means."""
        if not self.related:
            return centred
        (within, between), means = self.multipliers, self.means(centred)
        return np.asarray(
            means * between.astype(np.float32)[self.codes] + (centred - means) * within
        )

    def independent(self, table: Floats) -> tuple[Floats, Ints]:
        """Whiten samples × anything, with one row for a merged block; and whose rows those are."""
        rows = np.arange(self.codes.size)
        if not self.related:
            return table, rows
        if self.merged:
            rows = np.unique(self.codes, return_index=True)[1]
        centred = (table - self.weights @ table / self.weights.sum()).T.astype(np.float32)
        return (self.means if self.merged else self.whiten)(centred).T[rows].astype(float), rows

    def relate(self, draws: Floats) -> Floats:
        """Give independent rows the correlation within blocks, and keep their covariance."""
        sums = np.zeros((self.count, draws.shape[1]))
        np.add.at(sums, self.codes, draws / self.sizes[:, None])
        own = math.sqrt(1 - self.correlation) * (draws - sums[self.codes])
        return np.asarray(own + sums[self.codes] / np.sqrt(self.weights)[:, None])

    def thinned(self, most: int) -> Ints:
        """About as many samples of each block as it is worth, and `most` in all."""
        keys = np.random.default_rng(0).permutation(self.codes.size)
        order = np.lexsort((keys, self.codes))
        ranks = np.arange(order.size) - np.searchsorted(self.codes[order], self.codes[order])
        kept = order[ranks < np.maximum(np.rint(self.sizes * self.weights), 1)[order]]
        return np.sort(kept[np.argsort(keys[kept])[:most]])

    def take(self, samples: Ints) -> Self:
        return replace(self, codes=np.unique(self.codes[samples], return_inverse=True)[1])

    def with_correlation(self, centred: Singles) -> Self:
        """Estimate the correlation by each gene's analysis of variance, and take the mean."""
        data, n_samples = centred[:: -(-len(centred) // _GENES)], self.codes.size
        means = self.means(data)
        between = (means**2).sum(axis=1, dtype=np.float64) / (self.count - 1)
        within = ((data - means) ** 2).sum(axis=1, dtype=np.float64) / (n_samples - self.count)
        size = (n_samples - self.sizes.mean()) / (self.count - 1)
        shares = (between - within) / np.maximum(between + (size - 1) * within, 1e-30)
        return replace(self, correlation=float(np.clip(shares.mean(), 0, _MAX_CORRELATION)))

    def with_merging(self, centred: Singles, first: Ints, second: Ints) -> Self:
        """Merge unless differences within blocks add power for these linked pairs of genes.

        Between relatives they follow the network. Between technical replicates they are noise,
        which whitening would blow up to the size of the signal. Where they are most of the
        variance, as among a donor's cells, it can't, and a few means would not tell the two apart.
        """
        means = self.means(centred)
        between, within = (_correlations(part, first, second) for part in (means, centred - means))
        signal = float(between @ within) / max(float(between @ between), 1e-12)
        n_between, n_within = self.count, self.codes.size - self.count
        gain = (n_between + signal * n_within) / math.sqrt(n_between * (n_between + n_within))
        return replace(self, merged=bool(gain <= 1) and self.correlation > 1 / 2)


def _correlations(data: Singles, first: Ints, second: Ints) -> Floats:
    lengths = np.sqrt(np.einsum("ij,ij->i", data, data, dtype=np.float64)) + 1e-12
    first, second = first[:_GENES], second[:_GENES]
    products = np.einsum("ij,ij->i", data[first], data[second], dtype=np.float64)
    return np.asarray(products / (lengths[first] * lengths[second]))


def near_copies(values: Floats, columns: Ints, blocks: Blocks, threads: int = 1) -> Ints:
    """Pairs of samples, in different blocks, that lie far closer than their neighbours do.

    In m dimensions the chance of a neighbour within r grows as r^m, and the distances to the
    tenth and twentieth neighbours tell m. So a few genes, or tight clusters, raise no alarm.
    """
    n_samples = len(values)
    crowd = min(_CROWD, (n_samples - 1) // 4)
    if crowd < 2 or columns.size < _CROWD:
        return np.empty((0, 2), dtype=np.int64)
    points = values.take(np.sort(columns[:: -(-columns.size // _GENES)]), axis=1)
    points -= points.mean(axis=0)
    points /= np.maximum(np.sqrt(np.einsum("ij,ij->j", points, points)), 1e-300)
    points = points.astype(np.float32)
    points /= np.maximum(np.sqrt(np.vecdot(points, points)), 1e-30)[:, None]
    queries = np.arange(0, n_samples, -(-n_samples // min(_QUERIES, 2**23 // n_samples + 1)))

    def search(rows: Ints) -> tuple[Floats, Ints]:
        squares = np.maximum(2 - 2 * (points[rows] @ points.T), 1e-6)
        squares[blocks.codes[rows, None] == blocks.codes] = 4
        return np.sort(np.partition(squares, 2 * crowd - 1)[:, : 2 * crowd]), squares.argmin(axis=1)

    found = map_blocks(search, np.array_split(queries, -(-queries.size // 256)), threads)
    nearest, partners = map(np.concatenate, zip(*found, strict=True))
    near, far = nearest[:, crowd - 1], nearest[:, -1]
    dimension = min(2 * math.log(2) / max(np.median(np.log(far / near)), 1e-6), columns.size)
    ratios = nearest[:, 0] / near
    unlikely = crowd * n_samples * ratios ** (dimension / 2) < _FALSE_ALARM
    close = np.flatnonzero(unlikely & (ratios < 1 / 3))
    pairs = np.column_stack([queries[close], partners[close]])
    return np.unique(np.sort(pairs, axis=1), axis=0)
