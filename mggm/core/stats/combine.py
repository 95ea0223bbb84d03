"""One score from the scores of several clusters, without regard to their signs."""

import numpy as np
from scipy import special

from mggm.core.types import Floats, Singles

COMBINATIONS = ("stouffer", "chisq")

_FAR_TAIL = 1e-280


def chi_square_scores(squares: Floats | Singles, terms: Floats) -> Floats:
    """The |z| that is as extreme as a sum of `terms` squared normal scores."""
    shape, half = np.maximum(terms, 1) / 2, np.asarray(squares, dtype=np.float64) / 2
    tails = special.gammaincc(shape, half)
    logs = np.log(np.maximum(tails, _FAR_TAIL))
    far = tails < _FAR_TAIL  # the leading term of the tail's expansion takes over
    logs[far] = (shape[far] - 1) * np.log(half[far]) - half[far] - special.gammaln(shape[far])
    return np.asarray(-special.ndtri_exp(logs - np.log(2)))
