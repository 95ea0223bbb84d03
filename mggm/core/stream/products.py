"""The pass that adds up each cluster's moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mggm.core.design import Design
from mggm.core.factors.within import Within
from mggm.core.runtime.parallel import blocks, check_stop
from mggm.core.settings import MOMENTS_CHUNK
from mggm.core.source import Chunk, Source
from mggm.core.stats import least_squares
from mggm.core.stats.scaling import Scaling
from mggm.core.stream.compressed import Compressed, square_root
from mggm.core.stream.reading import adjusted
from mggm.core.types import Bools, Floats, Ints, Singles

_BLOCK_VALUES, _RIDGE = 2**18, 1e-5

Read = Callable[[Chunk, int, Ints], tuple[Singles, tuple[Any, ...]]]
"""For a cluster and its rows in a chunk: its standardised genes × samples about a point near their
mean, and anything else that is to be added up."""


@dataclass(frozen=True)
class Tails:
    """The weights of a multivariate t, by the distances that a subsample's model gives."""

    within: Within
    scaling: Scaling

    def weights(self, centred: Singles, covariates: Floats) -> Floats:
        hidden, df, (n_genes, n_samples) = self.within.hidden, self.within.df, centred.shape
        if math.isinf(df):
            return np.ones(n_samples)
        found, distances = hidden.components, np.empty(n_samples)
        matrix, axes = hidden.whitener.matrix.astype(np.float32), found.directions.T.astype("f4")
        for part in blocks(n_samples, _BLOCK_VALUES // n_genes):
            white = matrix @ adjusted(centred[:, part].copy(), self.scaling, covariates[part])
            distances[part] = np.einsum("ij,ij->j", white, white) - ((axes @ white) ** 2).sum(0)
        typical, size = np.exp(np.log(found.distances / hidden.tails).mean()), n_genes - found.count
        return np.asarray((df + size) / (df + size * np.maximum(distances, 0) / typical))


@dataclass(frozen=True)
class Products:
    task: "_Task"
    moments: list[tuple[Any, ...]]
    """Of each cluster: its weighted products, with its blocks' sums and weights; or, where that is
    smaller, its weighted samples and their weights."""
    powers: Floats
    """Clusters × 3 × genes: the sums of the values, of their squares, and of the fourth powers
    of the weighted values."""
    others: list[tuple[Any, ...]]
    """For each cluster, the sums of what else was read."""

    @classmethod
    def of(
        cls, source: Source, design: Design, labels: Ints, read: Read, tails: Tails, threads: int
    ) -> Self:
        n_genes, n_clusters = source.shape[1], int(labels.max()) + 1
        codes = design.blocks.codes * design.blocks.related
        cells = [np.unique(codes[labels == k]) for k in range(n_clusters)]
        means = np.array([design.covariates[labels == k].mean(axis=0) for k in range(n_clusters)])
        lengths = least_squares.unit_terms(design.covariates)[1] / math.sqrt(labels.size)
        many = np.bincount(labels) > n_genes + np.array([one.size for one in cells])
        task = _Task(read, tails, labels, codes, cells, many, design.covariates, means, lengths)
        found = source.add_up(task, threads, "Adding up the moments", MOMENTS_CHUNK)
        moments, powers, others = map(list, zip(*found, strict=True))
        return cls(task, moments, np.array(powers), others)

    def compressed(self, k: int, excess: Callable[[Singles], Singles] | None = None) -> Compressed:
        """Cluster k, whose moments are then let go. Its products within blocks lose their `excess`,
        which is a function of those given the covariates."""
        task, n_genes, moments = self.task, self.powers.shape[2], self.moments[k]
        self.moments[k] = ()
        if not task.many[k]:
            table, weights = map(np.hstack, moments)
            return Compressed.of(table, n_genes, weights, k, task.codes[task.labels == k])
        gram, sums, weights = moments
        means = (sums / np.sqrt(weights)).astype(np.float32)
        gram -= means @ means.T
        if excess is not None:
            own, crossed = gram[:n_genes, :n_genes], gram[:n_genes, n_genes:]
            terms = gram[n_genes:, n_genes:] + _RIDGE * weights.sum() * np.eye(len(crossed.T))
            own -= excess(own - crossed @ np.linalg.solve(terms, crossed.T).astype(np.float32))
        root = square_root(gram)
        none, table = np.zeros(root.shape[1], np.int64), np.hstack([root, means])
        return Compressed.of(table, n_genes, np.r_[none, weights], k, np.r_[none, task.cells[k]])


@dataclass(frozen=True)
class _Task:
    read: Read
    tails: Tails
    labels: Ints
    codes: Ints
    cells: list[Ints]
    """The blocks that each cluster has."""
    many: Bools
    covariates: Floats
    means: Floats
    lengths: Floats

    def __call__(self, chunk: Chunk) -> tuple[Any, ...]:
        return tuple(self._of_cluster(chunk, k) for k in range(len(self.cells)))

    def _of_cluster(self, chunk: Chunk, k: int) -> tuple[Any, ...] | None:
        check_stop()
        if not (rows := np.flatnonzero(self.labels[chunk.rows] == k)).size:
            return None
        if self.many[k]:
            rows = rows[np.argsort(self.codes[chunk.rows][rows], kind="stable")]
        data, others = self.read(chunk, k, rows)
        covariates = self.covariates[chunk.rows][rows] - self.means[k]
        weights, n_genes = self.tails.weights(data, covariates), len(data)
        if covariates.size:
            data = np.vstack([data, (covariates / self.lengths).T.astype(np.float32)])

        cells = np.searchsorted(self.cells[k], self.codes[chunk.rows][rows])
        starts, roots = np.flatnonzero(np.diff(cells, prepend=-1)), np.sqrt(weights).astype("f4")
        sums = np.zeros((len(data), self.cells[k].size * self.many[k]), np.float32)
        powers = np.empty((3, len(data)))
        for part in blocks(len(data), _BLOCK_VALUES // rows.size):
            block = data[part]
            powers[:2, part] = block.sum(axis=1), np.vecdot(block, block)
            block *= roots
            squares = block * block
            powers[2, part] = np.vecdot(squares, squares)
            if self.many[k]:
                sums[part, cells[starts]] = np.add.reduceat(block * roots, starts, axis=1)
        if not self.many[k]:
            return ([data], [weights]), powers[:, :n_genes], others
        totals = np.bincount(cells, weights, self.cells[k].size)
        return (data @ data.T, sums, totals), powers[:, :n_genes], others
