"""Tests of many scores or genes against a trait, for independent samples or related ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from mggm.core.stats.anova import residuals
from mggm.core.stats.fdr import step_up
from mggm.core.types import Bools, Floats, Ints

_DETERMINED = 1e-6


@dataclass(frozen=True)
class Tests:
    """NaN where nothing varies."""

    effect: Floats
    statistic: Floats
    pvalue: Floats


def _two_sided(t: Floats, df: Floats | float) -> Floats:
    return np.asarray(2 * special.stdtr(df, -np.abs(t)))


@np.errstate(divide="ignore", invalid="ignore")
def correlate(columns: NDArray[Any], trait: NDArray[Any], blocks: Ints | None) -> Tests:
    """Pearson's correlation of each column with the trait.

    The samples of a block may be related in any way. Each block then adds up its share of the
    covariance, and a t-test asks whether those shares have mean zero. For pairs with one sample
    on either side, that is the paired t-test.
    """
    centred = residuals(np.column_stack([trait, columns]).astype(float), np.empty((len(trait), 0)))[
        0
    ]
    centred /= np.linalg.norm(centred, axis=0)
    products = centred[:, 1:] * centred[:, :1]
    r = np.clip(products.sum(axis=0), -1, 1)
    if blocks is None:
        t = r * np.sqrt((len(trait) - 2) / (1 - r**2))
        return Tests(r, t, _two_sided(t, len(trait) - 2))
    codes = np.unique(blocks, return_inverse=True)[1]
    shares = sparse.csr_array((np.ones(codes.size), (codes, np.arange(codes.size)))) @ products
    t = shares.mean(axis=0) / shares.std(axis=0) * np.sqrt(len(shares) - 1)
    return Tests(r, t, _two_sided(t, len(shares) - 1))


@np.errstate(divide="ignore", invalid="ignore")
def contrast(values: Floats, inside: Bools, blocks: Ints | None) -> tuple[Floats, Tests]:
    """Compare some samples with the rest, leaving out NaN.

    Returns the difference of means, and Cohen's d with Welch's test unless samples are in blocks.
    """
    centred = values - np.fmax.reduce(values, axis=0)  # exactly 0 for a constant, unlike a mean
    groups = centred[inside], centred[~inside]
    sizes = np.array([(~np.isnan(group)).sum(axis=0) for group in groups])
    means = np.array([np.nansum(group, axis=0) for group in groups]) / sizes
    squares = np.array([np.nansum((groups[k] - means[k]) ** 2, axis=0) for k in (0, 1)])
    difference = means[0] - means[1]
    effect = difference / np.sqrt(squares.sum(axis=0) / (sizes.sum(axis=0) - 2))
    if blocks is not None:  # a gap at the gene's mean adds nothing to its block's share
        overall = np.nansum(centred, axis=0) / sizes.sum(axis=0)
        tests = correlate(np.nan_to_num(centred - overall), inside, blocks)
        untested = np.where(np.isnan(difference), np.nan, 0)
        return difference, Tests(effect, tests.statistic + untested, tests.pvalue + untested)
    errors = squares / (sizes * (sizes - 1))
    t = difference / np.sqrt(errors.sum(axis=0))
    df = errors.sum(axis=0) ** 2 / (errors**2 / (sizes - 1)).sum(axis=0)
    return difference, Tests(effect, t, np.where(np.isinf(t), 0, _two_sided(t, df)))


def excess_events(time: Floats, event: Bools) -> Floats:
    """Each sample's events less those expected by its time: martingale residuals of no model."""
    _, step, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return np.asarray(event - np.cumsum(np.bincount(step, event) / at_risk)[step])


def without_covariates(values: Floats, labels: Ints, covariates: Floats) -> Floats:
    """Subtract the effects that the covariates have within the clusters."""
    if covariates.shape[1] == 0:
        return values
    members = (labels[:, None] == np.unique(labels)).astype(np.float64)
    centred = covariates - covariates.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    centred /= np.where(lengths > 0, lengths, 1)
    # What the clusters determine of a covariate can't be told from them, and is left to them.
    basis, singular, axes = np.linalg.svd(residuals(centred, members)[0], full_matrices=False)
    free = singular > _DETERMINED
    effects = axes[free].T / singular[free] @ (basis[:, free].T @ (values - values[0]))
    return np.asarray(values - centred @ effects)


def tested_qvalues(pvalues: Floats) -> Floats:
    """Benjamini and Hochberg's q-values, where NaN is no test."""
    result, tested = np.full(pvalues.size, np.nan), ~np.isnan(pvalues)
    result[tested] = step_up(pvalues[tested], int(tested.sum()))
    return result
