"""The sizes, means and sums of squares of groups of samples. They add up over chunks of rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Moments:
    """Groups × genes, of the values that are not NaN; 0 where there are none."""

    counts: Floats
    means: Floats
    squares: Floats
    """About the means."""

    @classmethod
    def of(cls, values: Floats, groups: Ints, n_groups: int | None = None) -> Self:
        shape = int(groups.max()) + 1 if n_groups is None else n_groups, groups.size
        members = sparse.csr_array((np.ones(groups.size), (groups, np.arange(groups.size))), shape)
        seen = ~np.isnan(values)
        counts = members @ seen
        means = members @ np.where(seen, values, 0) / np.maximum(counts, 1)
        return cls(counts, means, members @ np.where(seen, values - means[groups], 0) ** 2)

    def __add__(self, other: Self) -> Self:
        """By the update of Chan, Golub and LeVeque (1979), in which nothing cancels."""
        counts, step = self.counts + other.counts, other.means - self.means
        share = other.counts / np.maximum(counts, 1)
        squares = self.squares + other.squares + step**2 * self.counts * share
        return type(self)(counts, self.means + share * step, squares)

    @property
    def observed_means(self) -> Floats:
        """NaN where a group has no value."""
        return np.where(self.counts > 0, self.means, np.nan)

    @property
    def df(self) -> Floats:
        return np.maximum(self.counts - 1, 0)
