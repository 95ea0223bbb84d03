"""The Poisson-lognormal model of one count, as tables.

A count is Poisson with mean m exp(x − σ²/2), where the level x is normal with mean 0 and standard
deviation σ. Nothing has a closed form, so it is summed on a grid once, and then looked up.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mggm.core.types import Floats, Ints, Singles

SPREADS = np.geomspace(0.1, 3.0, 25)
"""The values of σ. Below the first, counts of hundreds can't be told from Poisson ones."""
_STEP = 0.05
"""Of log m, and of the log of larger counts. Rounding to it adds a variance of 0.0002."""
_LOG_MEANS = np.arange(-240, 181) * _STEP
_EXACT = round(1 / _STEP)
COUNTS = np.r_[np.arange(_EXACT), _EXACT * np.exp(_STEP * np.arange(160))]
_LOG_RATES = np.arange(-560, 241) * _STEP


@dataclass(frozen=True)
class Tables:
    log_likelihoods: Floats
    """Cells × spreads, where a cell is a pair of m and a count."""
    levels: Singles
    """Spreads × cells: the posterior mean of x."""
    reliabilities: Singles
    """Spreads × means: the share of the variance of x that a count reveals."""


def mean_places(log_means: Floats) -> Ints:
    places = np.rint((log_means - _LOG_MEANS[0]) / _STEP)
    return np.asarray(places.clip(0, _LOG_MEANS.size - 1), dtype=np.int64)


def count_places(counts: Floats) -> Ints:
    places, large = counts.astype(np.int64), counts > _EXACT
    places[large] = _EXACT + np.rint(np.log(counts[large] / _EXACT) / _STEP)
    return np.asarray(np.minimum(places, COUNTS.size - 1))


def cells(means: Ints, counts: NDArray[np.uint8]) -> Ints:
    """From the places of m and of the count."""
    return np.asarray(means * COUNTS.size + counts)


@cache
def tables() -> Tables:
    poisson = np.outer(_LOG_RATES, COUNTS) - np.exp(_LOG_RATES)[:, None]
    poisson = _exp(poisson - special.gammaln(COUNTS + 1))
    log_likelihoods, levels, reliabilities = [], [], []
    for spread in SPREADS:
        level = _LOG_RATES - _LOG_MEANS[:, None] + spread**2 / 2
        prior = _exp(-((level / spread) ** 2) / 2)
        marginal = prior @ poisson
        mean = (prior * level) @ poisson / marginal
        log_likelihoods.append(np.log(marginal / prior.sum(axis=1, keepdims=True)).ravel())
        levels.append(mean.ravel())
        chances = marginal * np.gradient(COUNTS)
        reliabilities.append((chances * mean**2).sum(axis=1) / chances.sum(axis=1) / spread**2)
    shares = np.clip(reliabilities, 1e-12, 1).astype(np.float32)
    return Tables(np.column_stack(log_likelihoods), np.array(levels, np.float32), shares)


def _exp(powers: Floats) -> Floats:
    """Never so small that a product of two would underflow."""
    return np.asarray(np.exp(np.maximum(powers, -340)))
