"""The tree of clusters: nested levels, each with one cluster more than the last."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mggm.core.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Fork:
    """The k-th fork takes cluster k + 1 out of cluster `parent`."""

    parent: int
    kind: str
    separate: bool


@dataclass(frozen=True)
class Tree:
    leaves: Ints
    """Each sample's cluster on the lowest level."""
    forks: list[Fork]
    stabilities: list[Floats]
    """Of each cluster on each level."""
    supported: int
    """The number of clusters that the data ask for; above the limit if that stopped them."""
    crossing: list[Ints] = field(default_factory=list)
    """The sides of each split that crosses the clusters."""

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

    def separate(self, number: int) -> Bools:
        """For each cluster of a level, whether all the forks that made it were separate."""
        result = [True]
        for fork in self.forks[: number - 1]:
            result[fork.parent] &= fork.separate
            result.append(result[fork.parent])
        return np.array(result)

    def networks_differ(self, number: int) -> bool:
        return any(fork.kind == "network" for fork in self.forks[: number - 1])

    def following(self, labels: Ints, number: int, densities: Floats) -> Self:
        """With these labels on one level. A sample that moved joins the likeliest leaf below, by
        `densities`, which is leaves × samples."""
        moved, leaves = np.flatnonzero(labels != self.labels(number)), self.leaves.copy()
        allowed = self.ancestors(number)[:, None] == labels[moved]
        leaves[moved] = np.where(allowed, densities[:, moved], -np.inf).argmax(axis=0)
        return replace(self, leaves=leaves)
