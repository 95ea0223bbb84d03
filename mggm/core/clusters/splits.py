"""The best way to split some samples in two, and how sure it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.clusters.cuts import cut
from mggm.core.clusters.humps import Humps, find_humps
from mggm.core.clusters.networks import Networks, clearly_positive
from mggm.core.clusters.part import Part, Samples
from mggm.core.resample import subsamples
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_CLUSTER_SIZE, MIN_SPLIT_SIZE, Settings
from mggm.core.stats.agreement import agreement
from mggm.core.stats.blocks import Blocks
from mggm.core.types import Floats, Ints, Singles

KINDS = ("cut", "shoulder", "network", "gap")
"""From the weakest claim to the strongest. A cut makes none, and "auto" never takes one."""
_SHOULDER_SAMPLES, _SHOULDER_VARIANCE = 0.05, 0.03
"""Real data are skewed along many directions. Without a valley, a group must hold this share of
all samples, and explain this share of the variance among those that it is split from."""
_FOLDS = 5
_BLURRED = 0.5
"""The stability below which groups of different networks are not believed."""
_APART = 0.99
"""Their mean membership, from which they count as separate."""


@dataclass(frozen=True)
class Split:
    kind: str
    labels: Ints
    explained: float
    gains: Floats
    """Each sample's log density, less that without the split and its share of the price."""
    stability: Callable[[], float]
    """The mean adjusted Rand index with subsamples. Only splits that are used need it."""
    separate: bool = False

    @property
    def rank(self) -> tuple[int, float]:
        return KINDS.index(self.kind), self.explained


@dataclass(frozen=True)
class Search:
    samples: Samples
    noise: Singles
    """The genes that have links, free of the factors; none if they can't be freed of them."""
    blocks: Blocks
    settings: Settings
    workers: Workers
    linked: bool
    """Whether there is a network that could differ between groups."""

    def take(self, rows: Ints) -> Self:
        samples, noise = self.samples.take(rows), self.noise.take(rows, axis=1)
        return replace(self, samples=samples, noise=noise, blocks=self.blocks.take(rows))

    def split(self, rows: Ints) -> Split | None:
        if rows.size < MIN_SPLIT_SIZE:
            return None
        own = self.take(rows)
        part = Part.of(own.samples, self.workers.threads)
        if not part.data.size:
            return None
        is_clear, found = bool(self.noise.size), sorted(find_humps(part), key=lambda one: -one.gain)
        found = [one for one in found if is_clear or (one.gain > 0 and part.is_broad(one.labels))]
        better = [one for one in found if one.gain > 0]
        if gaps := [one for one in better if one.has_gap]:
            return own._of_humps("gap", part, gaps[0])
        fewest = math.ceil(_SHOULDER_SAMPLES * self.blocks.codes.size)
        if not is_clear:
            return own._of_tissue(part, [one.widened(part, fewest) for one in better], fewest)
        if flat := [one for one in better if one.smaller >= fewest and one.is_flat]:
            return own._of_humps("shoulder", part, flat[0])

        if self.linked and (networks := own._of_networks(part)) is not None:
            return networks
        nearly = found and found[0].gain > -found[0].price / 2
        return own._of_humps("cut", part, found[0]) if nearly else own._cut(part)

    def _of_tissue(self, part: Part, found: list[Humps], fewest: int) -> Split:
        """No hump of tissue is quite normal, so a shoulder must beat one hump by a margin."""
        least = _SHOULDER_VARIANCE * part.variances.sum() * self.blocks.codes.size
        for one in sorted(found, key=lambda one: -one.gain):
            large = one.smaller >= fewest and part.explained(one.labels) > least
            if one.gain > 0 and large and part.is_broad(one.labels):
                return self._of_humps("shoulder" if one.gain > one.price / 2 else "cut", part, one)
        return self._cut(part)

    def _subsamples(self, labels: Ints, count: int = _FOLDS) -> list[Ints]:
        """They are the same for every seed, which should not sway a result."""
        codes = self.blocks.codes if self.blocks.count >= _FOLDS else np.arange(labels.size)
        return subsamples(codes, count, _FOLDS, np.random.default_rng(0), labels)

    def _of_humps(self, kind: str, part: Part, found: Humps) -> Split:
        def stability() -> float:
            rows = self._subsamples(found.labels)
            again = [found.repeated(part.samples.design, one) for one in rows]
            return _agreement(found.labels, rows, again)

        explained = part.explained(found.labels)
        return Split(
            kind, found.labels, explained, found.gains, stability, kind != "cut" and found.has_dip
        )

    def _cut(self, part: Part) -> Split:
        components = part.above_noise
        labels = cut(components)

        def stability() -> float:
            rows = self._subsamples(labels)
            return _agreement(labels, rows, [cut(components[one]) for one in rows])

        gains = Humps.given(part, labels).gains
        return Split("cut", labels, part.explained(labels), gains, stability)

    def _of_networks(self, part: Part) -> Split | None:
        """If they hold; or else, where the part has no component to cut along, as its cut."""
        # A sample that is left out would still be flattered by its relatives, so they are thinned.
        rows, seed = self.blocks.thinned(self.blocks.codes.size), self.settings.seed
        if rows.size < MIN_SPLIT_SIZE:
            return None
        found = Networks.of(self.noise, rows, list(range(self.settings.n_init)), seed, self.workers)
        labels, holds = found.labels, clearly_positive(found.gains)
        if np.bincount(labels, minlength=2).min() < MIN_CLUSTER_SIZE:
            return None

        def stability() -> float:
            parts = [np.intersect1d(one, rows) for one in self._subsamples(labels, 2)]
            again = [
                Networks.of(self.noise, one, [found.start], seed, self.workers) for one in parts
            ]
            return _agreement(
                labels, parts, [a.labels[p] for a, p in zip(again, parts, strict=True)]
            )

        if holds and (stable := stability()) >= _BLURRED:
            apart = bool(found.memberships.max(axis=0).mean() > _APART)
            return Split("network", labels, found.gains.sum(), found.gains, lambda: stable, apart)
        if part.beyond_network[1]:
            return None
        return Split("cut", labels, (found.gains - found.gains.min()).sum(), found.gains, stability)


def _agreement(labels: Ints, subsamples: list[Ints], found: list[Ints]) -> float:
    pairs = zip(subsamples, found, strict=True)
    return max(float(np.mean([agreement(labels[rows], one) for rows, one in pairs])), 0.0)
