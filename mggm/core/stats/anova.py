"""One-way analysis of variance for many genes."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mggm.core.types import Floats, Ints

_ROUNDING = 1e-12
"""A sum of squares below this share of the gene's total is rounding error."""
_SMALLEST_P = 1e-300


@dataclass(frozen=True)
class Anova:
    """Per gene; NaN for a gene that does not vary."""

    statistic: Floats
    pvalue: Floats
    log10_pvalue: Floats
    """Finite even where the p-value underflows."""
    variance_explained: Floats


def residuals(values: Floats, design: Floats) -> tuple[Floats, int]:
    """Regress out an intercept and the columns of `design`; also return the rank of the two."""
    centred, basis = _centred(values), _basis(design)
    return centred - basis @ (basis.T @ centred), basis.shape[1] + 1


def leverages(design: Floats) -> Floats:
    """Return each sample's leverage in the regression of `residuals`."""
    return np.asarray(1 / len(design) + (_basis(design) ** 2).sum(axis=1))


def _basis(design: Floats) -> Floats:
    design = _centred(design)
    lengths = np.linalg.norm(design, axis=0)
    if not lengths.any():
        return design[:, :0]
    basis, singular, _ = np.linalg.svd(
        design[:, lengths > 0] / lengths[lengths > 0], full_matrices=False
    )
    return np.asarray(basis[:, singular**2 > _ROUNDING])


def _centred(columns: Floats) -> Floats:
    shifted = columns - columns[0]  # exactly zero for a constant, which a mean is not
    return np.asarray(shifted - shifted.mean(axis=0))


def one_way(values: Floats, labels: Ints, covariates: Floats) -> Anova:
    """Test whether the clusters' means differ, once the covariates are allowed for."""
    members = (labels[:, None] == np.unique(labels)).astype(np.float64)
    without, small_rank = residuals(values, covariates)
    within, rank = residuals(values, np.hstack([covariates, members]))
    df_between, df_within = rank - small_rank, len(values) - rank
    if df_between < 1 or df_within < 1:
        raise ValueError(
            "cluster means cannot be compared: that takes two clusters that the covariates do not "
            "already determine, and more samples than clusters"
        )
    total, unexplained = (without**2).sum(axis=0), (within**2).sum(axis=0)
    varies = total > _ROUNDING * (_centred(values) ** 2).sum(axis=0)
    share = np.clip(unexplained / np.where(varies, total, np.nan), _ROUNDING, 1)

    a, b = df_within / 2, df_between / 2
    pvalue = special.betainc(a, b, share)
    log_p = np.log(np.maximum(pvalue, _SMALLEST_P))
    # Far in the tail, the incomplete beta function by its hypergeometric series.
    x = share[far := pvalue < _SMALLEST_P]
    series = np.log(special.hyp2f1(a + b, 1, a + 1, x) / a)
    log_p[far] = a * np.log(x) + b * np.log1p(-x) - special.betaln(a, b) + series
    return Anova((1 - share) / share * a / b, pvalue, log_p / np.log(10), 1 - share)
