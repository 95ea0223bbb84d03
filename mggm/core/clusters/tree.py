"""The tree of clusters: split the samples, search each part again, and take the best split next."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.clusters.part import GENES, Samples
from mggm.core.clusters.shared import without_differences
from mggm.core.clusters.splits import Search, Split
from mggm.core.design import Design
from mggm.core.estimate import Level
from mggm.core.factors.joint import Hidden, pooled_hidden
from mggm.core.network.correlations import by_falling_size
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.linalg import row_products
from mggm.core.runtime.workers import Workers
from mggm.core.settings import SEARCH_SAMPLES
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import normalise
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.types import Bools, Floats, Ints, Singles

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
    scores: Floats
    """Each sample's log density under one cluster."""
    places: Singles
    """Factors × samples, by which a sample finds its nearest leaf."""

    @property
    def depth(self) -> int:
        return len(self.forks) + 1

    @property
    def numbers(self) -> range:
        return range(1, self.depth + 1)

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
        offered = sorted({min(m, self.depth) for m in numbers or self.numbers})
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

    def separate(self, number: int) -> Bools:
        return np.array([all(fork.separate for fork in path) for path in self.paths(number)])

    def networks_differ(self, number: int) -> bool:
        return any(fork.kind == "network" for fork in self.forks[: number - 1])

    def level(self, number: int) -> Level:
        labels, forks = self.labels(number), self.forks[: number - 1]
        stability, scores = self.stabilities(number)[labels].mean(), self.scores
        scores, kind = scores + sum(fork.gains for fork in forks), forks[-1].kind if forks else ""
        return Level(by_falling_size(labels)[0], None, float(stability), scores, kind)

    def following(self, labels: Ints, number: int) -> Self:
        """With these labels on one level. A sample that moved joins the nearest leaf below."""
        moved, leaves = np.flatnonzero(labels != self.labels(number)), self.leaves.copy()
        distances = _distances(self.places, self.leaves, self.places[:, moved])
        distances[self.ancestors(number)[:, None] != labels[moved]] = np.inf
        leaves[moved] = distances.argmin(axis=0)
        return replace(self, leaves=leaves)


def grow_tree(problem: Problem, workers: Workers) -> Tree:
    samples, n_samples = problem.standardise(), len(problem.values)
    if problem.cohorts is not None:
        shared = without_differences(samples.data, problem.cohorts, workers.threads)
        samples = replace(samples, data=shared)
    rows = Blocks.singletons(n_samples).thinned(SEARCH_SAMPLES)
    searched = replace(
        samples, data=samples.data.take(rows, axis=1), leverage=samples.leverage[rows]
    )
    codes = Blocks(problem.blocks).take(rows).codes
    hidden = pooled_hidden(
        replace(problem, design=Design.plain(codes.size, codes)), searched, workers.threads
    )
    leaves, forks, supported = _grown(_search(problem, rows, searched, hidden, workers))

    scores = normalise(hidden.density().log_joint(samples.data))[1] - samples.scaling.log_volume
    places = hidden.components.scores(samples.data) if hidden.components.count else samples.data
    places = places.astype(np.float32, copy=False)
    # Samples that were not searched join the nearest leaf, until the model places them.
    everyone = _distances(places[:, rows], leaves, places).argmin(axis=0)
    everyone[rows] = leaves
    forks = [replace(fork, gains=_placed(fork.gains, rows, n_samples)) for fork in forks]
    return Tree(everyone, forks, supported, scores, places)


def _search(
    problem: Problem, rows: Ints, samples: Standardised, hidden: Hidden, workers: Workers
) -> Search:
    data, named = samples.data, problem.cluster_genes
    allowed = np.ones(len(data), dtype=bool) if named is None else named[problem.columns]
    # Where factors fade into the noise, as in tissue, what is left of them would pass for a
    # difference between networks, and the weaker ones are skewed in many ways. So would the steps
    # between small counts.
    clear = not hidden.components.fade and allowed.all() and problem.counts is None
    factors = hidden.components.scores(data).T if allowed.all() else np.empty((rows.size, 0))
    spreads, covariates = samples.scaling.scale[allowed], problem.covariates[rows]
    ground = Samples(data[allowed], spreads, covariates, hidden.blocks.codes, factors)
    noise = _noise(hidden, data) if clear else data[:0]
    linked = 10 * hidden.whitener.n_slopes >= min(len(data), GENES)
    return Search(ground, noise, hidden.blocks, problem.settings, workers, linked)


def _noise(hidden: Hidden, data: Singles) -> Singles:
    matrix = hidden.whitener.matrix
    slopes = np.ravel(abs(matrix).sum(axis=1)) / matrix.diagonal()
    return hidden.components.clean(data)[np.sort(np.argsort(-slopes, kind="stable")[:GENES])]


def _grown(search: Search) -> tuple[Ints, list[Fork], int]:
    """The leaves, the forks, and the number of clusters that the data support."""
    numbers, limit = search.settings.numbers, search.settings.max_clusters
    leaves, forks, supported = np.zeros(search.blocks.codes.size, dtype=np.int64), list[Fork](), 0
    last = numbers[-1] if numbers else limit or leaves.size
    progress.stage("Finding clusters", last if numbers else 2 * _BEYOND)
    splits: dict[int, Split | None] = {}
    for number in range(1, last + (not numbers)):
        if supported and not numbers and number >= supported + _BEYOND:
            break
        for new in sorted(set(range(number)) - set(splits)):
            splits[new] = search.split(np.flatnonzero(leaves == new))
        offers = [(split, k) for k, split in splits.items() if split is not None]
        if not offers:
            break
        split, parent = max(offers, key=lambda offer: offer[0].rank)
        supported = supported or number * (split.kind == "cut")
        if number == last:
            return leaves, forks, supported or number + 1
        rows = np.flatnonzero(leaves == parent)
        leaves[rows[split.labels == 1]] = number
        gains = _placed(split.gains, rows, leaves.size)
        forks.append(Fork(parent, split.kind, split.separate, split.stability(), gains))
        del splits[parent]
        progress.advance()
    return leaves, forks, supported or len(forks) + 1


def _placed(values: Floats, rows: Ints, size: int) -> Floats:
    result = np.zeros(size)
    result[rows] = values
    return result


def _distances(known: Singles, labels: Ints, points: Singles) -> Floats:
    """Clusters × points: squared distances from the means, up to each point's constant."""
    members = indicators(labels)
    means = row_products(members / members.sum(axis=1, keepdims=True), known)
    return np.asarray((means**2).sum(axis=1)[:, None] - 2 * row_products(means, points.T))
