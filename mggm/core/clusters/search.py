"""The search for clusters in a bounded sample. docs/method.md gives the reasoning.

Two modes, or two networks, part the distinct groups. Within those, a graph of neighbours makes
the graded cuts.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np

from mggm.core.clusters.crossing import crossing_split
from mggm.core.clusters.graph import Neighbours
from mggm.core.clusters.modes import Modes, find_modes
from mggm.core.clusters.networks import Networks, clearly_positive
from mggm.core.clusters.part import FEW_GENES, Part
from mggm.core.clusters.tree import Fork, Tree
from mggm.core.factors.joint import ROUGH_ROUNDS, Hidden, find_hidden
from mggm.core.resample import subsamples
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import map_blocks
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_CLUSTER_SIZE, MIN_SPLIT_SIZE, Settings
from mggm.core.stats.agreement import agreement
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints, Singles

_BEYOND = 2
"""Levels that "auto" adds below its choice, for the user to read."""
_FEWEST, _PILOT, _SAMPLES_PER_FACTOR = 50, 150, 8
"""Between the first two numbers of samples, tissue shows a factor for every three to seven."""
_WHITENED = 2000
"""The most genes whose network is estimated for the search."""
_TESTABLE = 100
"""Fewer samples can't show that their components are normal."""
_MANY_FACTORS, _MOST_CROSSING = 10, 3
_FOLDS = 5
_BLURRED = 0.5
"""The stability below which groups of different networks are not believed."""
_APART = 0.99
"""Their mean membership, from which they count as separate."""
_KINDS = "cut", "network", "modes", "gap"
"""From the weakest claim to the strongest."""


@dataclass(frozen=True)
class Split:
    kind: str
    labels: Ints
    separate: bool
    size: float
    """What ranks it among splits of its kind."""
    stability: Callable[[], float]
    """The mean adjusted Rand index with subsamples. Only splits that are used need it."""

    @property
    def rank(self) -> tuple[int, float]:
        return _KINDS.index(self.kind), self.size


@dataclass(frozen=True)
class Search:
    part: Part
    settings: Settings
    workers: Workers
    noise: Singles | None = None
    """If networks are to be compared: the genes that have links, free of the factors."""
    correlation: float = 0.0
    """Within blocks."""
    most_crossing: int = _MOST_CROSSING
    many_types: bool = False
    """Whether distinct groups account for most components. A few genes may then mark a type."""

    def with_network(self) -> Self:
        """Where factors are few and the genes linked, groups may differ in their networks. And the
        network's own variance would hide a shift of the means, so the data are whitened by it."""
        part = self.part
        if part.embedded or part.size < _FEWEST:
            return self
        pilot = part.take(Blocks.singletons(part.size).thinned(_PILOT))
        count = self._hidden(pilot, pilot.genes[pilot.variable()]).components.count
        if count * _SAMPLES_PER_FACTOR > pilot.size:
            return self
        kept = part.variable(_WHITENED)
        hidden = self._hidden(part, genes := part.genes[kept])
        if 10 * hidden.whitener.n_slopes < min(kept.size, FEW_GENES):
            return self
        matrix, data = hidden.whitener.matrix, hidden.whitener.apply(genes, part.threads)
        slopes = np.ravel(abs(matrix).sum(axis=1)) / matrix.diagonal()
        linked = np.sort(np.argsort(-slopes, kind="stable")[:FEW_GENES])
        white = replace(part, data=data, spreads=part.weights[kept] / data.std(axis=1))
        noise = hidden.components.clean(genes, part.threads)[linked]
        return replace(self, part=white, noise=noise, correlation=hidden.blocks.correlation)

    def _hidden(self, part: Part, genes: Singles) -> Hidden:
        lost, threads = part.size - part.dof - 1, self.workers.threads
        return find_hidden(genes, part.blocks, lost, threads, factors=True, rounds=ROUGH_ROUNDS)

    @property
    def _many_factors(self) -> bool:
        """As in tissue, which has two modes for sex or a deletion, and flat directions too."""
        many = self.part.width >= min(self.part.room, _MANY_FACTORS)
        return many and self.noise is None and not self.part.embedded

    def tree(self, crossing: tuple[Ints, ...] = ()) -> Tree:
        """Each split that crosses the clusters becomes a covariate, and the search begins again."""
        part, modes = self.part, find_modes(self.part)
        found = crossing_split(part, modes, many_factors=self._many_factors)
        if found is not None and len(crossing) < self.most_crossing:
            part = replace(part, covariates=np.column_stack([part.covariates, found]))
            return replace(self, part=part).tree((*crossing, found))
        numbers = self.settings.numbers
        last = numbers[-1] if numbers else self.settings.max_clusters or part.size
        progress.stage("Finding clusters", last if numbers else 2 * _BEYOND)
        types = 2 * sum(one.separate for one in modes) > max(part.width, _MANY_FACTORS)
        tree, parts = replace(self, many_types=types)._distinct(modes, last)
        if tree.depth < last:
            tree = self._graded(tree, parts, last)
        return replace(tree, crossing=list(crossing))

    def _distinct(self, modes: list[Modes], last: int) -> tuple[Tree, list[Part]]:
        """Take the best split of any part, and search both its sides on their own components."""
        leaves, forks, told = (
            np.zeros(self.part.size, np.int64),
            list[Fork](),
            self.settings.numbers,
        )
        parts, stabilities = [self.part], [np.ones(1)]
        splits = {0: self._of_modes(self.part, modes) if last > 1 else None}
        unasked = [0] * (last > 1)
        while True:
            # Any two modes come before any two networks, which take long to find.
            by_modes = any(split and split.kind in {"modes", "gap"} for split in splits.values())
            if self.noise is not None and not (by_modes or (told and len(parts) == last)):
                unasked = [k for k in unasked if splits[k] is None]
                asked = [(parts[k], self.noise.compress(leaves == k, axis=1)) for k in unasked]
                found = map_blocks(lambda one: self._of_networks(*one), asked, self.part.threads)
                splits, unasked = splits | dict(zip(unasked, found, strict=True)), []
            offers = [(split, k) for k, split in splits.items() if split]
            if len(parts) == last or not offers:
                break
            (split, parent), new = max(offers, key=lambda offer: offer[0].rank), len(parts)
            # A doubtful difference between networks is the best cut only where nothing else shows.
            if split.kind == "cut" and (not told or any(part.width for part in parts)):
                break
            leaves[np.flatnonzero(leaves == parent)[split.labels == 1]] = new
            forks.append(Fork(parent, split.kind, split.separate))
            stabilities.append(np.r_[stabilities[-1], stabilities[-1][parent]])
            stabilities[-1][[parent, new]] *= split.stability()
            parts.append(parts[parent])
            for k in (parent, new):
                parts[k], splits[k] = self.part.take(np.flatnonzero(leaves == k)), None
            if not told or len(parts) < last:
                sides = parts[parent], parts[new]
                splits[parent], splits[new] = map_blocks(
                    lambda side: self._of_modes(side, find_modes(side)),
                    sides,
                    self.part.task_threads,
                )
                unasked = sorted({*unasked, parent, new})
            progress.advance()
        more = any(split.kind != "cut" for split, _ in offers)
        supported = 1 + sum(fork.kind != "cut" for fork in forks) + more
        return Tree(leaves, forks, stabilities, supported), parts

    def _graded(self, tree: Tree, parts: list[Part], last: int) -> Tree:
        """Go on with the graph's cuts, and see how well subsamples repeat each cluster.

        Parts that one normal population can't explain come first, and "auto" cuts only those.
        Those that hold nothing but noise come last.
        """
        doubt = self.part.size < _TESTABLE and not tree.forks and self.part.is_structured
        priorities = [
            1 + (doubt or not part.is_normal(part.components[-1])) if part.width else 0
            for part in parts
        ]
        # k clusters span k − 1 dimensions.
        most = sum(part.width for part, rank in zip(parts, priorities, strict=True) if rank == 2)
        neighbours, threads = Neighbours.of(self.part), self.part.task_threads
        folds, supported = _subsamples(self.part.blocks, tree.leaves), tree.supported
        graph, *others = neighbours.graphs(tree.leaves, folds, threads)
        if most:
            whole = neighbours.graphs(0 * tree.leaves, [], threads)[0] if tree.forks else graph
            supported = max(supported, min(whole.number, supported + most))

        depth = last if self.settings.numbers else min(supported + _BEYOND, last)
        leaves, forks, stabilities = tree.leaves.copy(), [*tree.forks], [*tree.stabilities]
        origins = list(range(tree.depth))
        repeats = [
            (rows, leaves[rows], other.cuts(priorities))
            for rows, other in zip(folds, others, strict=True)
        ]
        for parent, moved in islice(graph.cuts(priorities), depth - tree.depth):
            leaves[moved] = new = len(origins)
            forks.append(Fork(parent, "cut", False))
            origins.append(origins[parent])
            for _, labels, cuts in repeats:
                for _, moved_there in islice(cuts, 1):
                    labels[moved_there] = new
            matches = [_matches(leaves[rows], labels, new + 1) for rows, labels, _ in repeats]
            stabilities.append(tree.stabilities[-1][origins] * np.mean(matches, axis=0))
            progress.advance()
        return Tree(leaves, forks, stabilities, supported)

    def _of_modes(self, part: Part, modes: list[Modes]) -> Split | None:
        if self._many_factors:
            modes = [one for one in modes if one.separate]
            modes = [one for one in modes if self.many_types or part.is_broad(one.labels)]
        if not modes:
            return None
        valleys = [one for one in modes if one.separate]
        best = max(valleys, key=lambda one: one.explained, default=modes[0])

        def stability() -> float:
            folds = _subsamples(part.blocks, best.labels)
            return _agreement(best.labels, folds, [best.repeated(part.design, f) for f in folds])

        kind = "gap" if best.separate else "modes"
        return Split(kind, best.labels, best.separate, best.explained, stability)

    def _of_networks(self, part: Part, noise: Singles) -> Split | None:
        # A sample that is left out would still be flattered by its relatives, so they are thinned.
        rows, seed = Blocks(part.blocks, self.correlation).thinned(part.size), self.settings.seed
        if rows.size < MIN_SPLIT_SIZE:
            return None
        found = Networks.of(noise, rows, list(range(self.settings.n_init)), seed, self.workers)
        labels, gains = found.labels, found.gains
        if np.bincount(labels, minlength=2).min() < MIN_CLUSTER_SIZE:
            return None

        def stability() -> float:
            folds = [np.intersect1d(one, rows) for one in _subsamples(part.blocks, labels, 2)]
            again = [
                Networks.of(noise, f, [found.start], seed, self.workers).labels[f] for f in folds
            ]
            return _agreement(labels, folds, again)

        if clearly_positive(gains) and (stable := stability()) >= _BLURRED:
            apart = bool(found.memberships.max(axis=0).mean() > _APART)
            return Split("network", labels, apart, gains.sum(), lambda: stable)
        return Split("cut", labels, False, (gains - gains.min()).sum(), stability)


def _subsamples(blocks: Ints, labels: Ints, count: int = _FOLDS) -> list[Ints]:
    """They are the same for every seed, which should not sway a result."""
    codes = blocks if blocks.max() + 1 >= _FOLDS else np.arange(labels.size)
    return subsamples(codes, count, _FOLDS, np.random.default_rng(0), labels)


def _agreement(labels: Ints, folds: list[Ints], found: list[Ints]) -> float:
    pairs = zip(folds, found, strict=True)
    return max(float(np.mean([agreement(labels[rows], one) for rows, one in pairs])), 0.0)


def _matches(labels: Ints, found: Ints, number: int) -> Floats:
    """For each cluster against the rest, the adjusted Rand index with its best match."""
    own, theirs = np.eye(number, dtype=np.int64)[labels].T, indicators(found).astype(np.int64)
    best = (own @ theirs.T / np.maximum(np.add.outer(own.sum(1), theirs.sum(1)), 1)).argmax(axis=1)
    return np.maximum([agreement(one, theirs[k]) for one, k in zip(own, best, strict=True)], 0)
