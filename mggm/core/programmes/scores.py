"""A programme's score: the weighted sum of its standardised genes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.stats.correlation import unit_columns
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Scores:
    values: Floats
    """Samples × programmes, with mean 0 and SD 1."""
    correlations: Floats
    """Programmes × genes."""

    @classmethod
    def of(cls, centred: Floats, weights: Floats) -> Self:
        genes = unit_columns(centred)
        unit = unit_columns(genes @ weights.T)
        return cls(unit * np.sqrt(len(unit) - 1), unit.T @ genes)


@dataclass(frozen=True)
class Weights:
    """What scores other samples. Its methods take their standardised genes, with NaN for none."""

    weights: Floats
    """Programmes × genes, and 0 but for the members."""
    correlations: Floats
    """Of the members with the score."""
    centre: Floats
    scale: Floats

    def n_found(self, values: Floats) -> Ints:
        return np.asarray(((self.weights > 0) & ~np.isnan(values).all(axis=0)).sum(axis=1))

    def scores(self, values: Floats) -> Floats:
        """A gene is expected at its correlation times the score. So the weighted sum of those
        correlations keeps a score on its scale whichever genes are there."""
        scales = ~np.isnan(values) @ (self.weights * self.correlations).T
        sums = np.nan_to_num(values) @ self.weights.T
        return np.asarray(sums / np.where(scales > 0, scales, np.nan))

    def offset(self, values: Floats) -> float:
        """How far a typical member is from where its programme's mean score would put it."""
        seen = ~np.isnan(values)
        means = np.nansum(values, axis=0) / np.where(seen.any(axis=0), seen.sum(axis=0), np.nan)
        scores = self.scores(means[None])[0]
        # Unrelated programmes don't all rise together, so a shift of all genes counts too.
        left = (means - scores[:, None] * self.correlations)[(self.weights > 0) & seen.any(axis=0)]
        return float(max(np.median(np.abs(left)), abs(np.nanmedian(means)))) if left.size else 0.0
