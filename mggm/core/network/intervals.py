"""Intervals for the edges' partial correlations, which allow for their having been selected."""

import numpy as np
from scipy import special

from mggm.core.types import Floats

_TAIL = 0.025


def selective_intervals(correlations: Floats, scores: Floats, dofs: Floats) -> Floats:
    """The 95% limits, 2 × edges, on Fisher's scale with `dofs` degrees of freedom.

    An edge is listed because its score passed a cut, so a weak one is overestimated. The limits are
    those for the mean of a normal score, given that it passed.
    """
    sizes = np.abs(scores)
    cut = sizes.min(initial=np.inf) * (1 - 1e-3)
    levels = np.array([[_TAIL], [1 - _TAIL]])
    low, high = np.full((2, sizes.size), -10.0), np.tile(sizes + 10, (2, 1))
    for _ in range(30):
        means = (low + high) / 2
        passing = np.logaddexp(special.log_ndtr(means - cut), special.log_ndtr(-means - cut))
        too_high = np.exp(special.log_ndtr(means - sizes) - passing) > levels
        low, high = np.where(too_high, low, means), np.where(too_high, means, high)
    # Just past the cut, the upper limit would fall below the estimate itself.
    shifts = np.maximum(means - sizes, [[-np.inf], [-special.ndtri(_TAIL)]])
    centres = np.arctanh(np.clip(correlations, -0.999999, 0.999999))
    limits = centres + np.sign(scores) * shifts / np.sqrt(np.maximum(dofs, 1))
    return np.sort(np.tanh(limits), axis=0)
