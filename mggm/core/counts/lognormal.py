"""The Poisson-lognormal model of one count, as tables.

A count is Poisson with mean m exp(x − σ²/2), where the latent expression x is normal with mean 0
and standard deviation σ. For small counts nothing has a closed form, so it is summed on a grid
once, and then looked up. A large count's likelihood is as good as normal in x.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from mggm.core.types import Floats, Ints, Singles

SPREADS = np.geomspace(0.1, 3.0, 25)
"""The values of σ. Below the first, counts of hundreds can't be told from Poisson ones."""
_STEP = 0.05
"""Of log m, and of the log of larger counts. Rounding to it adds a variance of 0.0002."""
_LOG_MEANS = np.arange(-240, 181) * _STEP
_DEEP = 400.0
"""Beyond this mean, counts in proportion to it tell σ alike, and noise falls as 1 / m."""
_EXACT = round(1 / _STEP)
COUNTS = np.r_[np.arange(_EXACT), _EXACT * np.exp(_STEP * np.arange(160))]
_LOG_RATES = np.arange(-560, 241) * _STEP


@dataclass(frozen=True)
class Tables:
    log_likelihoods: Floats
    """Cells × spreads, where a cell is a pair of m and a count."""
    posterior_means: Singles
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


def cells(means: Ints, counts: Ints) -> Ints:
    """From the places of m and of the count."""
    return np.asarray(means * COUNTS.size + counts)


def likelihood_cells(means: Floats, counts: Floats) -> Ints:
    shallower = np.minimum(_DEEP / means, 1)
    return cells(mean_places(np.log(means * shallower)), count_places(np.rint(counts * shallower)))


def reliabilities(spreads: Ints, means: Floats) -> Floats:
    """The share of the variance of x that a count reveals. `spreads` are places in `SPREADS`."""
    shallower = np.minimum(_DEEP / means, 1)
    found = tables().reliabilities[spreads, mean_places(np.log(means * shallower))]
    return np.asarray(1 - shallower + shallower * found)


def posterior_means(spreads: Ints, means: Floats, counts: Floats) -> Floats:
    logs, large = np.log(means), counts >= _EXACT
    found = tables().posterior_means[spreads, cells(mean_places(logs), count_places(counts))]
    count, variance = counts[large], SPREADS[spreads[large]] ** 2
    # The likelihood, expanded about the posterior's mode, which Newton's steps find.
    rate = logs[large] - variance / 2
    mode = (np.log(count) - rate) * variance / (variance + 1 / count)
    for _ in range(3):
        expected = np.exp(rate + mode)
        mode += (count - expected - mode / variance) / (expected + 1 / variance)
    found[large] = mode - expected / (expected + 1 / variance) ** 2 / 2
    return np.asarray(found, dtype=np.float64)


@cache
def tables() -> Tables:
    poisson = np.outer(_LOG_RATES, COUNTS) - np.exp(_LOG_RATES)[:, None]
    poisson = _exp(poisson - special.gammaln(COUNTS + 1))
    # A large count's likelihood is narrower than the grid. Its integral is 1 / count.
    poisson[:, _EXACT:] /= _STEP * COUNTS[_EXACT:] * poisson[:, _EXACT:].sum(axis=0)
    log_likelihoods, posterior_means, reliabilities = [], [], []
    for spread in SPREADS:
        latent = _LOG_RATES - _LOG_MEANS[:, None] + spread**2 / 2
        prior = _exp(-((latent / spread) ** 2) / 2)
        marginal = prior @ poisson
        mean = (prior * latent) @ poisson / marginal
        log_likelihoods.append(np.log(marginal / prior.sum(axis=1, keepdims=True)).ravel())
        posterior_means.append(mean.ravel())
        chances = marginal * np.gradient(COUNTS)
        reliabilities.append((chances * mean**2).sum(axis=1) / chances.sum(axis=1) / spread**2)
    shares = np.clip(reliabilities, 1e-12, 1).astype(np.float32)
    return Tables(np.column_stack(log_likelihoods), np.array(posterior_means, np.float32), shares)


def _exp(powers: Floats) -> Floats:
    """Never so small that a product of two would underflow."""
    return np.asarray(np.exp(np.maximum(powers, -340)))
