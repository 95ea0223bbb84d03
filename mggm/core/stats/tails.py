"""Tail probabilities of the linear model's statistics."""

import numpy as np
from scipy import special

from mggm.core.types import Floats

_SMALLEST_P = 1e-300


def skewness(squares: Floats, cubes: Floats, n_samples: Floats) -> Floats:
    """From the sums of residuals' powers, less two of the standard errors of Gaussian ones."""
    found = np.sqrt(n_samples) * np.clip(cubes / np.maximum(squares, 1e-100) ** 1.5, -1, 1)
    return np.asarray(np.sign(found) * np.maximum(np.abs(found) - 2 * np.sqrt(6 / n_samples), 0))


def t_pvalue(t: Floats, df: Floats, skew: Floats) -> Floats:
    """Two-sided. On the side to which the estimate is skewed, the tail is a gamma's.

    That is Wilson and Hilferty's cube root. Without it, one large value in a small group would
    be significant. It changes nothing for Gaussian values, or for groups of one size.
    """
    root = np.cbrt(1 + np.maximum(skew * t, 0) / 2)
    return np.asarray(2 * special.stdtr(df, -3 * np.abs(t) / (1 + root + root**2)))


def f_log_pvalue(statistic: Floats, df_tested: Floats, df_residual: Floats) -> Floats:
    """Finite even where the p-value underflows."""
    a, b = df_residual / 2, df_tested / 2
    x = a / (a + b * statistic)
    pvalue = special.betainc(a, b, x)
    logs = np.log(np.maximum(pvalue, _SMALLEST_P))
    # Far in the tail, the incomplete beta function by its hypergeometric series.
    far = pvalue < _SMALLEST_P
    x, a, b = x[far], a[far], b[far]
    series = special.hyp2f1(1 - b, 1, a + 1, x / (x - 1)) / (a * (1 - x))
    logs[far] = a * np.log(x) + b * np.log1p(-x) - special.betaln(a, b) + np.log(series)
    return np.asarray(logs)
