"""A programme's score: the weighted sum of its standardised genes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.stats.correlation import unit_columns
from mggm.core.types import Floats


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


def projected(standardised: Floats, weights: Floats, correlations: Floats) -> Floats:
    """The scores of other samples × genes, from the values that are not NaN.

    A gene is expected at its correlation times the score. So the weighted sum of those correlations
    keeps a score on its scale whichever genes are there; with all, it is the sum's SD.
    """
    seen = ~np.isnan(standardised)
    scales = seen @ (weights * correlations).T
    sums = np.where(seen, standardised, 0) @ weights.T
    return np.asarray(sums / np.where(scales > 0, scales, np.nan))
