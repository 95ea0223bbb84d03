"""Variances that borrow from each other, as in limma (Smyth 2004)."""

import numpy as np
from scipy import optimize, special

from mggm.core.types import Floats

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
    prior_df = 2 * optimize.brentq(lambda half: special.polygamma(1, half) - excess, 1e-6, 1e10)
    return float(np.exp(logs.mean() + bias(prior_df))), prior_df


def moderated(variances: Floats, df: Floats) -> tuple[Floats, Floats]:
    """The posterior variances and their degrees of freedom. NaN stays, and lends nothing."""
    known = (df > 0) & ~np.isnan(variances)
    prior, prior_df = variance_prior(variances[known], df[known])
    if not prior_df:
        return variances, df
    own = df / (df + prior_df)
    return own * variances + (1 - own) * prior, np.minimum(df + prior_df, df[known].sum())
