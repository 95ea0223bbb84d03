"""The share of edges that hold, from estimates that may each be too noisy to tell.

An edge holds with probability π. Its estimate, signed so that the reference's is positive, is then
normal about a · direct + b · indirect, and otherwise about b · indirect. The edges share π, the
strength a, b, and the variation of those that hold, which are all integrated over a grid.
An indirect part that opposes the edge only adds to the error. Were it subtracted where it is in
fact gone, absent edges would look like weak ones.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy import special

from mggm.core.types import Floats

_SHARES = np.linspace(0, 1, 101)
_STRENGTHS = 2 ** np.linspace(-2, 1.5, 29)
"""There must be a least one: all edges holding at no strength is the same as none holding."""
_INDIRECT_WEIGHTS = np.linspace(0, 1.5, 4)
_VARIATIONS = (0.1, 0.2, 0.35, 0.5)
"""How much an edge that holds differs between cohorts, beside its size."""
INDIRECT_ERROR = 0.5
"""The standard error of an indirect part, beside its size: it may as well be gone, or doubled."""
_MAX_EDGES = 3000
"""More would not narrow the interval below what the model's own faults allow."""


@dataclass(frozen=True)
class Evidence:
    """For each edge, on Fisher's scale and in the direction of the reference's sign."""

    estimates: Floats
    errors: Floats
    direct: Floats
    direct_errors: Floats
    indirect: Floats

    def log_densities(
        self, strength: float, weight: float, variation: float
    ) -> tuple[Floats, Floats]:
        """If the edge is not there, and if it holds."""
        left = self.estimates - weight * np.maximum(self.indirect, 0)
        noise = self.errors**2 + (INDIRECT_ERROR * weight * self.indirect) ** 2
        spread = noise + strength**2 * (self.direct_errors**2 + (variation * self.direct) ** 2)
        return _log_normal(left, noise), _log_normal(left - strength * self.direct, spread)


def _log_normal(residuals: Floats, variances: Floats) -> Floats:
    return np.asarray(-(residuals**2 / variances + np.log(variances)) / 2)


def _log_likelihood(log_ratios: Floats) -> Floats:
    """Of each of `_SHARES`, less that of no edge holding."""
    top = np.maximum(log_ratios, 0)
    mixed = np.outer(1 - _SHARES, np.exp(-top)) + np.outer(_SHARES, np.exp(log_ratios - top))
    return np.asarray(np.log(np.maximum(mixed, np.finfo(float).tiny)).sum(axis=1) + top.sum())


@dataclass(frozen=True)
class Share:
    """The posterior's mode and its shortest 95% interval."""

    estimate: float
    lower: float
    upper: float
    strength: float
    log_ratios: Floats
    """Each edge's evidence that it holds."""

    @classmethod
    def of(cls, evidence: Evidence) -> Self:
        if not (n_edges := evidence.estimates.size):
            return cls(np.nan, np.nan, np.nan, np.nan, np.empty(0))
        some = np.linspace(0, n_edges - 1, min(n_edges, _MAX_EDGES)).astype(int)
        points, grid = list(product(_STRENGTHS, _INDIRECT_WEIGHTS, _VARIATIONS)), []
        for point in points:
            null, held = (x[some] for x in evidence.log_densities(*point))
            log_prior = -(np.log2(point[0]) ** 2) / 2  # a factor of two is one standard deviation
            grid.append(log_prior + null.sum() + _log_likelihood(held - null))
        joint = special.softmax(grid)
        posterior, best = joint.sum(axis=0), points[joint.sum(axis=1).argmax()]
        order = np.argsort(-posterior, kind="stable")
        inside = _SHARES[order[: np.searchsorted(np.cumsum(posterior[order]), 0.95) + 1]]
        null, held = evidence.log_densities(*best)
        return cls(inside[0], inside.min(), inside.max(), float(best[0]), held - null)


def most_hold(log_ratios: Floats) -> float:
    """The probability that the share among these edges is above a half, from a flat prior."""
    return float(special.softmax(_log_likelihood(log_ratios)) @ np.heaviside(_SHARES - 0.5, 0.5))
