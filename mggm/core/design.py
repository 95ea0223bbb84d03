"""What is known of the samples besides their values. The fit, each refit and each test read it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mggm.core.stats import least_squares
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import indicators
from mggm.core.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Design:
    """Each part has a row for every sample. Codes count from 0, and none is unused."""

    covariates: Floats
    """Samples × terms, without an intercept."""
    blocks: Blocks
    """Of related samples. Without any, each sample is its own."""
    cohorts: Ints | None = None
    groups: Ints | None = None
    """The clusters, if they are known."""
    embedding: Floats | None = None
    """The user's own coordinates, in which clusters are sought."""

    @classmethod
    def plain(cls, n_samples: int, blocks: Ints | None = None) -> Self:
        related = Blocks.singletons(n_samples) if blocks is None else Blocks(blocks)
        return cls(np.empty((n_samples, 0)), related)

    @property
    def is_plain(self) -> bool:
        """Whether the samples are exchangeable, so that the textbook's tests hold."""
        return not (self.nuisance.size or self.blocks.related)

    @property
    def strata(self) -> Ints:
        """The cohorts, or one for all."""
        return np.zeros(len(self.covariates), np.int64) if self.cohorts is None else self.cohorts

    @property
    def nuisance(self) -> Floats:
        """The covariates, and an indicator for each cohort but the first."""
        return np.hstack([self.covariates, indicators(self.strata)[1:].T])

    def take(self, rows: Ints | Bools) -> Self:
        def renumbered(codes: Ints | None) -> Any:
            return None if codes is None else np.unique(codes[rows], return_inverse=True)[1]

        return type(self)(
            self.covariates[rows],
            self.blocks.take(np.arange(len(self.covariates))[rows]),
            renumbered(self.cohorts),
            renumbered(self.groups),
            None if self.embedding is None else self.embedding[rows],
        )

    def adjusted(self, values: Floats, labels: Ints) -> Floats:
        """Samples × anything, less the effects that covariates and cohorts have within clusters.

        The clusters' differences stay, also where a covariate is out of balance between them.
        """
        return least_squares.adjusted(values, self.nuisance, indicators(labels).T)

    def residuals(self, values: Floats, labels: Ints) -> Floats:
        """The same, less the clusters' means as well."""
        return least_squares.residuals(values, np.hstack([self.nuisance, indicators(labels).T]))
