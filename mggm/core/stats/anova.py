"""One-way analysis of variance for many genes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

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


def _decorrelated(table: Floats, blocks: Ints, correlation: float) -> Floats:
    """Make samples independent that share `correlation` within blocks, keeping the intercept."""
    codes = np.unique(blocks, return_inverse=True)[1]
    sizes, table = np.bincount(codes)[codes], _centred(table)
    means = (sparse.csr_array((1 / sizes, (codes, np.arange(codes.size)))) @ table)[codes]
    kept = np.sqrt((1 - correlation) / (1 + (sizes - 1) * correlation))
    table = table - (1 - kept)[:, None] * means
    # The intercept has become `kept`. A reflection turns it back into a constant.
    mirror = kept / np.linalg.norm(kept) + 1 / np.sqrt(kept.size)
    return np.asarray(table - np.outer(mirror, 2 * mirror @ table / (mirror @ mirror)))


def _unexplained(values: Floats, members: Floats, covariates: Floats) -> tuple[Floats, int, int]:
    """The share of variance within clusters, and the degrees of freedom within and between."""
    without, small_rank = residuals(values, covariates)
    within, rank = residuals(values, np.hstack([covariates, members]))
    total, unexplained = (without**2).sum(axis=0), (within**2).sum(axis=0)
    varies = total > _ROUNDING * (_centred(values) ** 2).sum(axis=0)
    share = np.clip(unexplained / np.where(varies, total, np.nan), _ROUNDING, 1)
    return share, len(values) - rank, rank - small_rank


def one_way(
    values: Floats,
    labels: Ints,
    covariates: Floats,
    blocks: Ints | None = None,
    correlation: float = 0.0,
) -> Anova:
    """Test whether the clusters' means differ, once the covariates are allowed for.

    A gene is tested in the samples where it is not NaN. Samples of one block share `correlation`,
    and the test is then that of generalised least squares.
    """
    members = (labels[:, None] == np.unique(labels)).astype(np.float64)
    if min(_unexplained(values[:, :0], members, covariates)[1:]) < 1:
        raise ValueError(
            "cluster means cannot be compared: that takes two clusters that the covariates do not "
            "already determine, and more samples than clusters"
        )
    seen, (share, a, b) = ~np.isnan(values), np.full((3, values.shape[1]), np.nan)
    whole = seen.all(axis=0)
    for genes in (np.flatnonzero(whole), *np.flatnonzero(~whole & seen.any(axis=0))[:, None]):
        rows = seen[:, genes].all(axis=1)
        parts = [values[np.ix_(rows, genes)], members[rows], covariates[rows]]
        if blocks is not None:
            parts = [_decorrelated(part, blocks[rows], correlation) for part in parts]
        found, df_within, df_between = _unexplained(*parts)
        if min(df_within, df_between) >= 1:
            share[genes], a[genes], b[genes] = found, df_within / 2, df_between / 2

    pvalue = special.betainc(a, b, share)
    log_p = np.log(np.maximum(pvalue, _SMALLEST_P))
    # Far in the tail, the incomplete beta function by its hypergeometric series.
    far, statistic = pvalue < _SMALLEST_P, (1 - share) / share * a / b
    x, a, b = share[far], a[far], b[far]
    series = np.log(special.hyp2f1(a + b, 1, a + 1, x) / a)
    log_p[far] = a * np.log(x) + b * np.log1p(-x) - special.betaln(a, b) + series
    return Anova(statistic, pvalue, log_p / np.log(10), 1 - share)
