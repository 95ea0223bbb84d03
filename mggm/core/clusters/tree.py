"""The tree of clusters: split the samples, search each part again, and take the best split next."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.clusters.part import GENES, Samples
from mggm.core.clusters.splits import Search
from mggm.core.factors.joint import Hidden
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.linalg import row_products
from mggm.core.runtime.workers import Workers
from mggm.core.settings import SEARCH_SAMPLES
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.types import Floats, Ints, Singles

_BEYOND = 2
"""Levels that "auto" adds below its choice, for the user to read."""


@dataclass(frozen=True)
class Fork:
    """The k-th fork takes cluster k + 1 out of cluster `parent`."""

    parent: int
    kind: str
    separate: bool
    stability: float
    gains: Floats


@dataclass(frozen=True)
class Tree:
    leaves: Ints
    """Each sample's cluster on the lowest level."""
    forks: list[Fork]
    supported: int
    """The number of clusters that the data ask for; one above the limit if that stopped them."""

    @property
    def depth(self) -> int:
        return len(self.forks) + 1

    def ancestors(self, number: int) -> Ints:
        """For each leaf, its cluster on the level with this `number` of them."""
        result = np.arange(self.depth)
        for leaf in range(number, self.depth):
            result[leaf] = result[self.forks[leaf - 1].parent]
        return result

    def labels(self, number: int) -> Ints:
        return self.ancestors(number)[self.leaves]

    def choice(self, numbers: tuple[int, ...]) -> tuple[list[int], int]:
        """The levels on offer, by default all, and the deepest of them that the data support."""
        offered = sorted({min(m, self.depth) for m in numbers or range(1, self.depth + 1)})
        return offered, max([m for m in offered if m <= self.supported] or offered[:1])

    def paths(self, number: int) -> list[list[Fork]]:
        """For each cluster of a level, the forks that made it."""
        paths: list[list[Fork]] = [[]]
        for fork in self.forks[: number - 1]:
            paths[fork.parent] = [*paths[fork.parent], fork]
            paths.append(paths[fork.parent])
        return paths

    def stabilities(self, number: int) -> Floats:
        return np.array([np.prod([f.stability for f in path]) for path in self.paths(number)])

    def following(self, labels: Ints, number: int, data: Singles) -> Self:
        """With these labels on one level. A sample that moved joins its new cluster's nearest leaf."""
        moved, leaves = np.flatnonzero(labels != self.labels(number)), self.leaves.copy()
        distances = _distances(data, self.leaves, data.take(moved, axis=1))
        distances[self.ancestors(number)[:, None] != labels[moved]] = np.inf
        leaves[moved] = distances.argmin(axis=0)
        return replace(self, leaves=leaves)


def grow_tree(problem: Problem, samples: Standardised, hidden: Hidden, workers: Workers) -> Tree:
    settings, n_samples = problem.settings, len(problem.values)
    if settings.numbers == (1,):
        return Tree(np.zeros(n_samples, dtype=np.int64), [], 1)
    rows = Blocks.singletons(n_samples).thinned(SEARCH_SAMPLES)
    allowed = np.ones(problem.columns.size, dtype=bool)
    if problem.cluster_genes is not None:
        allowed = problem.cluster_genes[problem.columns]
    data, blocks = samples.data.take(rows, axis=1), hidden.blocks.take(rows)
    linked = np.flatnonzero(allowed)
    strengths = abs(hidden.whitener.matrix).sum(axis=1).A1 / hidden.whitener.matrix.diagonal()
    linked = np.sort(linked[np.argsort(-strengths[linked], kind="stable")[:GENES]])
    spreads, covariates = samples.scaling.scale[allowed], problem.covariates[rows]
    ground = Samples(data[allowed], spreads, covariates, blocks.codes)
    tree = _grown(Search(ground, hidden.components.clean(data)[linked], blocks, settings, workers))
    if rows.size == n_samples:
        return tree
    # The others join the leaf that is nearest among the factors, until the model places them.
    scores = hidden.components.scores(samples.data) if hidden.components.count else samples.data
    points = scores.astype(np.float32)
    leaves = _distances(points[:, rows], tree.leaves, points).argmin(axis=0)
    leaves[rows] = tree.leaves
    forks = [replace(fork, gains=np.bincount(rows, fork.gains, n_samples)) for fork in tree.forks]
    return Tree(leaves, forks, tree.supported)


def _grown(search: Search) -> Tree:
    numbers, limit = search.settings.numbers, search.settings.max_clusters
    leaves, forks, supported = np.zeros(search.blocks.codes.size, dtype=np.int64), list[Fork](), 0
    progress.stage("Finding clusters", numbers[-1] if numbers else limit or 2 * _BEYOND)
    splits = {0: search.split(np.arange(leaves.size))}
    while ranks := {k: split.rank for k, split in splits.items() if split is not None}:
        parent, number = max(ranks, key=ranks.__getitem__), len(forks) + 1
        split, rows = splits[parent], np.flatnonzero(leaves == parent)
        assert split is not None
        if split.kind == "cut" and not supported:
            supported = number
        if number == (numbers[-1] if numbers else limit):
            return Tree(leaves, forks, supported or number + 1)
        leaves[rows[split.labels == 1]] = number
        gains = np.bincount(rows, split.gains, leaves.size)
        forks.append(Fork(parent, split.kind, split.separate, split.stability(), gains))
        progress.advance()
        if (number + 1,) == numbers or (
            not numbers and supported and number + 1 >= supported + _BEYOND
        ):
            break
        splits |= {k: search.split(np.flatnonzero(leaves == k)) for k in (parent, number)}
    return Tree(leaves, forks, supported or len(forks) + 1)


def _distances(known: Singles, labels: Ints, points: Singles) -> Floats:
    """Clusters × points: squared distances from the clusters' means, up to each point's constant."""
    members = indicators(labels)
    means = row_products(members / members.sum(axis=1, keepdims=True), known)
    return np.asarray((means**2).sum(axis=1)[:, None] - 2 * row_products(means, points.T))
