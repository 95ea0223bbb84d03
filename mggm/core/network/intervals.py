"""Intervals for the edges' partial correlations, which allow for their having been selected."""

import numpy as np
from scipy import special

from mggm.core.types import Floats

_TAIL = 0.025


def selective_intervals(correlations: Floats, scores: Floats, dofs: Floats) -> Floats:
    """The 95% limits, 2 × edges, on Fisher's scale with `dofs` degrees of freedom.

    An edge is listed because its score passed a cut, so a weak one is overestimated. The limits are
    those for the mean of a normal score, given that it passed. The inner one is no wider than
    Benjamini and Yekutieli's (2005), and has the standard error that the score implies, so it
    excludes zero as the test did, unless the estimate and the score differ in sign.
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
    below, above = np.maximum(means - sizes, [[-cut], [-special.ndtri(_TAIL)]])
    centres = np.sign(scores) * np.arctanh(np.clip(correlations, -0.999999, 0.999999))
    errors = 1 / np.sqrt(np.maximum(dofs, 1))
    implied = np.where(centres > 0, centres / sizes, errors)
    limits = centres + np.array([below * implied, above * np.maximum(errors, implied)])
    return np.sort(np.tanh(np.sign(scores) * limits), axis=0)
