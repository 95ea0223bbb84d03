"""The estimated null of Liang and Zhang (2008), fitted to a histogram.

Scores are mapped to s = Φ⁻¹(1 − p), which is standard normal under the theoretical null, and
modelled as a mixture of two generalised normals. The lower one is the null.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mggm.core.runtime.jit import kernel
from mggm.core.runtime.linalg import solve
from mggm.core.types import Floats, Ints

MIN_SCORES = 2000
"""With fewer scores, seven parameters can't be told apart, and the theoretical null is used."""

_GRID = np.r_[np.arange(-2.4, 8, 0.1), np.arange(8, 20, 0.5), np.arange(20, 66, 2.0)]
"""Bin edges for s. The fit ignores what lies below: 1% of a null, and all exact zeros."""
_GRID_SCORES = -special.ndtri_exp(special.log_ndtr(-_GRID) - math.log(2))
_START_TAIL = 0.01
_MAX_STEPS = 100
_TOLERANCE = 1e-6
"""Gain in log-likelihood per score at which the search stops."""
_SEPARATION = 0.5
"""The upper component lies at least this many null deviations higher, so the two can't swap."""
# Location, log scale and log shape of each component, then the log odds of the upper one.
_LOWER = np.array([-3, -2, 0, -3, -1, 0, -20.0])
_UPPER = np.array([30, 3, 1.4, 64, 4, 1.4, 0.0])


@dataclass(frozen=True)
class Null:
    """A share of the scores with density ∝ exp(−(|s − location| / scale) ^ shape)."""

    share: float
    location: float
    scale: float
    shape: float

    def pvalues(self, scores: Floats) -> Floats:
        s = probit_scores(scores)
        reach = (np.abs(s - self.location) / self.scale) ** self.shape
        half = special.gammaincc(1 / self.shape, reach) / 2
        return np.asarray(np.where(s > self.location, half, 1 - half))


@dataclass(frozen=True)
class NormalNull:
    """Every score is null, and normal with this standard deviation."""

    deviation: float
    share: float = 1.0

    def pvalues(self, scores: Floats) -> Floats:
        return np.asarray(2 * special.ndtr(-np.abs(scores) / self.deviation))


def probit_scores(scores: Floats) -> Floats:
    """s = Φ⁻¹(1 − 2Φ(−|z|)), in log space so that large scores stay finite."""
    log_p = np.minimum(special.log_ndtr(-np.abs(scores)) + math.log(2), -1e-12)
    return np.asarray(-special.ndtri_exp(log_p))


@kernel
def _component(s: float, parameters: Floats, gradient: Floats) -> float:
    """The density at `s`. Writes the gradient of its logarithm in the three parameters."""
    location, log_scale, shape = parameters[0], parameters[1], math.exp(parameters[2])
    distance = abs(s - location) + 1e-9
    log_reach = math.log(distance) - log_scale
    power = math.exp(shape * log_reach)
    log_gamma = math.lgamma(1 / shape)
    digamma = (math.lgamma(1 / shape + 1e-7) - log_gamma) / 1e-7
    gradient[0] = math.copysign(shape * power / distance, s - location)
    gradient[1] = shape * power - 1
    gradient[2] = 1 + digamma / shape - shape * power * log_reach
    return shape / 2 * math.exp(-log_scale - log_gamma - min(power, 600))


@kernel
def _bin_model(
    s: Floats, widths: Floats, shares: Floats, parameters: Floats
) -> tuple[float, Floats, Floats]:
    """The log-likelihood under one component or two, its gradient and its information."""
    size = len(parameters)
    mass, gradients = np.empty(len(s)), np.empty((len(s), size))
    total, centre = 0.0, np.zeros(size)
    for b in range(len(s)):
        density = _component(s[b], parameters, gradients[b])
        if size > 3:
            share = 1 / (1 + math.exp(-parameters[6]))
            upper = share * _component(s[b], parameters[3:], gradients[b, 3:])
            density = (1 - share) * density + upper
            for a in range(3):
                gradients[b, a] *= 1 - upper / density
                gradients[b, a + 3] *= upper / density
            gradients[b, 6] = upper / density - share
        mass[b] = density * widths[b]
        total += mass[b]
        for a in range(size):
            centre[a] += mass[b] * gradients[b, a]
    value, slope, information = 0.0, np.zeros(size), np.zeros((size, size))
    for b in range(len(s)):
        value += shares[b] * math.log(mass[b] / total)
        weight = max(mass[b] / total, shares[b])
        for a in range(size):
            gradients[b, a] -= centre[a] / total
            slope[a] += shares[b] * gradients[b, a]
            for c in range(a + 1):
                information[a, c] += weight * gradients[b, a] * gradients[b, c]
    return value, slope, information


@kernel
def _moved(parameters: Floats, step: Floats, length: float) -> Floats:
    """The parameters after a step, kept within their bounds."""
    result = np.empty(len(parameters))
    for a in range(len(result)):
        result[a] = min(max(parameters[a] + length * step[a], _LOWER[a]), _UPPER[a])
    if len(result) > 3:
        shape = math.exp(result[2])
        deviation = math.exp(result[1] + (math.lgamma(3 / shape) - math.lgamma(1 / shape)) / 2)
        result[3] = max(result[3], result[0] + _SEPARATION * deviation)
    return result


@kernel
def _maximise(s: Floats, widths: Floats, shares: Floats, start: Floats) -> tuple[Floats, float]:
    """Damped Fisher scoring on the binned likelihood; returns it per score."""
    size, damping = len(start), 1e-2
    parameters = _moved(start, start, 0.0)
    value, slope, information = _bin_model(s, widths, shares, parameters)
    step, system = np.empty(size), np.empty((size, size))
    for _ in range(_MAX_STEPS):
        for a in range(size):
            step[a] = math.copysign(1e-6, slope[a])
        bounded = _moved(parameters, step, 1.0)
        for a in range(size):
            free = abs(bounded[a] - parameters[a] - step[a]) < 5e-7
            step[a] = slope[a] * free  # a parameter that presses against its bound is held there
            for c in range(a):
                system[a, c] = information[a, c] * (step[a] != 0) * (step[c] != 0)
            system[a, a] = information[a, a] * (1 + damping) + 1e-12
        solve(system, size, step)
        longest = 1.0
        for a in range(size):
            longest = max(longest, abs(step[a]))
        trial = _moved(parameters, step, 1 / longest)
        found = _bin_model(s, widths, shares, trial)
        gain = found[0] - value
        if gain > 0:
            parameters, (value, slope, information) = trial, found
        if abs(gain) < _TOLERANCE or damping > 1e3:
            break
        damping *= 0.3 if gain > 0 else 10
    return parameters, value


def _normal_start(s: Floats, weights: Floats) -> list[float]:
    mean = weights @ s / weights.sum()
    variance = weights @ (s - mean) ** 2 / weights.sum() + 0.01
    return [mean, math.log(2 * variance) / 2, math.log(2)]


def fit_null(edges: Floats, counts: Ints) -> Null | NormalNull:
    """Fit the mixture to `counts` of |z| between `edges`.

    If BIC doesn't support a second component, there is no signal and all scores are null.
    """
    cuts = np.unique(np.minimum(np.searchsorted(edges, _GRID_SCORES), len(edges) - 1))
    binned = np.diff(np.r_[0, np.cumsum(counts)][cuts])
    total = int(binned.sum())
    if total < MIN_SCORES // 2 or np.count_nonzero(binned) < 10:
        return NormalNull(1.0)
    # Empty bins above the largest score tell the fit that nothing lies there.
    bounds = probit_scores(edges[cuts])
    bounds = np.r_[bounds, _GRID[bounds[-1] + 0.01 < _GRID]]
    s, widths = (bounds[1:] + bounds[:-1]) / 2, np.diff(bounds)
    shares = np.r_[binned, np.zeros(s.size - binned.size)] / total
    top = np.clip(np.cumsum(shares) - (1 - _START_TAIL), 0, shares)
    lower = _normal_start(s, shares - top)
    start = [*lower, *_normal_start(s, top), special.logit(_START_TAIL)]
    single, single_value = _maximise(s, widths, shares, np.array(lower))
    double, double_value = _maximise(s, widths, shares, np.array(start))
    price = math.log(total) / (2 * total)  # of one parameter, by BIC
    # Normal scores that are merely too wide give a skewed s, which would pass for two components.
    normal = NormalNull(math.sqrt(counts @ ((edges[1:] + edges[:-1]) / 2) ** 2 / counts.sum()))
    tails = normal.pvalues(edges[cuts])
    normal_value = shares[: binned.size] @ np.log(-np.diff(tails) / tails[0] + 1e-300)
    if normal_value - price >= max(single_value - 3 * price, double_value - 7 * price):
        return normal
    if double_value - single_value > 4 * price:
        return Null(float(special.expit(-double[6])), double[0], *np.exp(double[1:3]))
    return Null(1.0, single[0], *np.exp(single[1:3]))
