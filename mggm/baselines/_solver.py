"""The graphical lasso of Friedman, Hastie and Tibshirani (2008), with warm starts.

scikit-learn's solver can't start from an earlier answer, and a penalised EM needs hundreds of
answers that each lie close to the last. The tests hold this one to scikit-learn's and to R's.
"""

from dataclasses import dataclass

import numpy as np

from mggm.core.runtime.jit import kernel
from mggm.core.types import Floats

# The largest change of a covariance in the last sweep. The first nearly always serves; the others
# are for problems so ill-conditioned that a rough answer isn't positive definite.
_TOLERANCES = (1e-3, 1e-5, 1e-8)
_MAX_SWEEPS = 200
_MAX_PASSES = 1000
# Each gene's lasso must be solved more exactly than the whole, or the sweeps wander.
_INNER_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Solution:
    precision: Floats
    covariance: Floats
    slopes: Floats
    """Row j regresses gene j on the others."""
    converged: bool


def solve(sample: Floats, penalty: float, start: Solution | None = None) -> Solution:
    """Minimise tr(SC) − log|C| + penalty × Σ|Cᵢⱼ| over i ≠ j, for S on about a unit scale."""
    for tolerance in _TOLERANCES:
        covariance = _feasible_start(sample, penalty, start)
        slopes = np.zeros_like(sample) if start is None else start.slopes.copy()
        converged = _sweeps(sample, penalty, covariance, slopes, tolerance)
        variances = np.diag(covariance) - np.sum(slopes * covariance, axis=1)
        precision = (np.eye(len(sample)) - slopes) / variances[:, None]
        precision = (precision + precision.T) / 2
        if _is_positive_definite(precision):
            return Solution(precision, covariance, slopes, converged)
        start = None
    raise ValueError(
        f"the graphical lasso has no stable answer at penalty {penalty:.3g}: the genes are too "
        "nearly collinear; use larger penalties"
    )


def _is_positive_definite(matrix: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrix)).all())
    except np.linalg.LinAlgError:
        return False


def _feasible_start(sample: Floats, penalty: float, start: Solution | None) -> Floats:
    """Sweeps stay positive definite only from a start that is, within `penalty` of S."""
    diagonal = np.diag(np.diag(sample))
    if start is not None:
        gap = start.covariance - sample
        np.fill_diagonal(gap, 0)
        if _is_positive_definite(warm := sample + np.clip(gap, -penalty, penalty)):
            return warm
    share = penalty / max(np.abs(sample - diagonal).max(), penalty)
    return np.asarray((1 - share) * sample + share * diagonal)


@kernel
def _sweeps(
    sample: Floats, penalty: float, covariance: Floats, slopes: Floats, tolerance: float
) -> bool:
    n_genes = len(sample)
    fitted = np.empty(n_genes)
    for _ in range(_MAX_SWEEPS):
        largest = 0.0
        for gene in range(n_genes):
            _lasso(sample, penalty, covariance, slopes, gene, fitted, tolerance * _INNER_SHARE)
            for other in range(n_genes):
                if other != gene:
                    largest = max(largest, abs(fitted[other] - covariance[gene, other]))
                    covariance[gene, other] = covariance[other, gene] = fitted[other]
        if largest < tolerance:
            return True
    return False


@kernel
def _lasso(
    sample: Floats,
    penalty: float,
    covariance: Floats,
    slopes: Floats,
    gene: int,
    fitted: Floats,
    tolerance: float,
) -> None:
    """Update one gene's slopes by coordinate descent; leave covariance × slopes in `fitted`."""
    n_genes = len(sample)
    fitted[:] = 0
    for other in range(n_genes):
        slope = slopes[gene, other]
        if slope != 0:
            for i in range(n_genes):
                fitted[i] += slope * covariance[other, i]
    for _ in range(_MAX_PASSES):
        largest = 0.0
        for other in range(n_genes):
            slope, pull = slopes[gene, other], sample[gene, other] - fitted[other]
            if other == gene or (slope == 0 and abs(pull) <= penalty):
                continue
            variance = covariance[other, other]
            pull += variance * slope
            updated = np.sign(pull) * max(abs(pull) - penalty, 0.0) / variance
            slopes[gene, other] = updated
            largest = max(largest, abs(updated - slope) * variance)
            for i in range(n_genes):
                fitted[i] += (updated - slope) * covariance[other, i]
        if largest < tolerance:
            return
