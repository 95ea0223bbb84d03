"""The most variable genes, where variance means something."""

from typing import Any

import numpy as np

from mggm._user.messages import warn
from mggm.core.types import Bools, Floats
from mggm.pp._layers import gene_blocks

_FLOOR = 0.4
_EQUAL = 1.02
"""A ratio of standard deviations that rounding and ties can make."""
_NEAR_UNIT = 0.25
"""How far from 0 and 1 the means and standard deviations of z-scores get when they were clipped,
or computed in other samples."""


def top(scores: Floats, n_top: int, eligible: Bools) -> Bools:
    chosen = np.zeros(eligible.size, dtype=bool)
    chosen[np.argsort(-np.where(eligible, scores, -np.inf), kind="stable")[:n_top]] = True
    return chosen & eligible


def most_variable(
    matrix: Any, n_top: int, eligible: Bools, hint: str, *, floored: bool = False
) -> Bools:
    """Choose among the eligible genes. `hint` ends the warning that the choice means nothing.

    `floored` first raises all values to the 40th percentile of the genes' means. Logs are noisiest
    where a gene is off, and genes that are off in most samples would fill the list.
    """
    means, variances, ranges = _moments(matrix, -np.inf)
    chosen = top(variances, n_top, eligible)
    if n_top < eligible.sum() and _are_scaled(
        means[eligible], np.sqrt(variances[eligible]), ranges[eligible], chosen[eligible]
    ):
        warn(
            "the genes all have about the same variance or range, as z-scores and ranks do, so the "
            f"{n_top:,} most variable are an arbitrary choice; rank the values as they were before "
            f"scaling, or keep all genes or a list of your own{hint}"
        )
    elif floored:
        chosen = top(_moments(matrix, np.quantile(means[eligible], _FLOOR))[1], n_top, eligible)
    return chosen


def _are_scaled(means: Floats, spreads: Floats, ranges: Floats, chosen: Bools) -> bool:
    equal = np.median(spreads[chosen]) < _EQUAL * np.median(spreads[~chosen])
    typical = np.quantile(np.maximum(np.abs(means), np.abs(spreads - 1)), 0.6)
    narrow, wide = np.quantile(ranges, [0.05, 0.95])
    return bool(equal or typical < _NEAR_UNIT or wide < _EQUAL * narrow)


def _moments(matrix: Any, floor: float) -> tuple[Floats, Floats, Floats]:
    """Each gene's mean, variance and range; for counts, of log(1 + count at the median depth)."""
    depth, are_counts = np.zeros(1), True
    for values in map(np.nan_to_num, gene_blocks(matrix)):
        depth = depth + values.sum(axis=1)
        if not (are_counts := bool((values == np.abs(np.round(values))).all())):
            break
    factors = (np.median(depth) / np.maximum(depth, 1))[:, None]
    moments = []
    for values in gene_blocks(matrix):
        seen = np.ma.masked_invalid(
            np.maximum(np.log1p(values * factors) if are_counts else values, floor)
        )
        parts = seen.mean(axis=0), seen.var(axis=0, ddof=1), seen.ptp(axis=0)
        moments.append([part.filled(0) for part in parts])
    means, variances, ranges = np.concatenate(moments, axis=1)
    return means, variances, ranges


def logged(values: Floats) -> Floats:
    """Counts as log(1 + count at the median depth), and other values as they are."""
    if not (np.nan_to_num(values) == np.abs(np.round(np.nan_to_num(values)))).all():
        return values
    depth = np.nansum(values, axis=1)
    return np.asarray(np.log1p(values * (np.median(depth) / np.maximum(depth, 1))[:, None]))
