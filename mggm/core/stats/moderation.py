"""Variances that borrow from each other, as in limma (Smyth 2004)."""

import numpy as np
from scipy import special

from mggm.core.types import Floats

_NEWTON_STEPS = 50
_SMALLEST = 1e-5
"""limma's floor, as a share of the median: a variance of zero has no log."""


def variance_prior(variances: Floats, df: Floats | float) -> tuple[float, float]:
    """The scale and degrees of freedom of their inverse χ² prior, by the moments of their logs."""

    def bias(df: Floats | float) -> Floats:
        return np.asarray(special.digamma(df / 2) - np.log(df / 2))

    if variances.size < 2:
        return 1.0, 0.0
    variances = np.maximum(variances, _SMALLEST * (np.median(variances) or 1))
    logs = np.log(variances) - bias(df)
    excess = logs.var(ddof=1) - special.polygamma(1, df / 2).mean()
    if excess <= 1e-9:
        return float(variances.mean()), np.inf
    prior_df = 2 * _inverse_trigamma(excess)
    return float(np.exp(logs.mean() + bias(prior_df))), prior_df


def _inverse_trigamma(value: float) -> float:
    """By Newton's method on the reciprocal, which is nearly linear (Smyth 2004, appendix)."""
    found = 0.5 + 1 / value
    for _ in range(_NEWTON_STEPS):
        slope, curvature = special.polygamma([1, 2], found)
        found += (step := slope * (1 - slope / value) / curvature)
        if abs(step) < 1e-13 * found:
            break
    return float(found)


def moderated(variances: Floats, df: Floats) -> tuple[Floats, Floats]:
    """The posterior variances and their degrees of freedom. NaN stays, and lends nothing."""
    known = (df > 0) & ~np.isnan(variances)
    prior, prior_df = variance_prior(variances[known], df[known])
    if not prior_df:
        return variances, df
    own = df / (df + prior_df)
    return own * variances + (1 - own) * prior, np.minimum(df + prior_df, df[known].sum())
