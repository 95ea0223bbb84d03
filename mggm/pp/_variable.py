"""The most variable genes, where variance means something."""

from typing import Any

import numpy as np

from mggm._user.messages import warn
from mggm.core.types import Bools, Floats
from mggm.pp._layers import gene_blocks

_EQUAL = 1.02
"""A ratio of standard deviations that rounding and ties can make."""
_NEAR_UNIT = 0.25
"""How far from 0 and 1 the means and standard deviations of z-scores get when they were clipped,
or computed in other samples."""


def most_variable(matrix: Any, n_top: int, eligible: Bools, hint: str) -> Bools:
    """Choose among the eligible genes. `hint` ends the warning that the choice means nothing."""
    means, variances, ranges = _moments(matrix)
    chosen = np.zeros(eligible.size, dtype=bool)
    chosen[np.argsort(-np.where(eligible, variances, -np.inf), kind="stable")[:n_top]] = True
    chosen &= eligible
    if n_top < eligible.sum() and _are_scaled(
        means[eligible], np.sqrt(variances[eligible]), ranges[eligible], chosen[eligible]
    ):
        warn(
            "the genes all have about the same variance or range, as z-scores and ranks do, so the "
            f"{n_top:,} most variable are an arbitrary choice; rank the values as they were before "
            f"scaling, or keep all genes or a list of your own{hint}"
        )
    return chosen


def _are_scaled(means: Floats, spreads: Floats, ranges: Floats, chosen: Bools) -> bool:
    equal = np.median(spreads[chosen]) < _EQUAL * np.median(spreads[~chosen])
    typical = np.quantile(np.maximum(np.abs(means), np.abs(spreads - 1)), 0.6)
    narrow, wide = np.quantile(ranges, [0.05, 0.95])
    return bool(equal or typical < _NEAR_UNIT or wide < _EQUAL * narrow)


def _moments(matrix: Any) -> tuple[Floats, Floats, Floats]:
    """Each gene's mean, variance and range; for counts, of log(1 + count at the median depth)."""
    depth, are_counts = np.zeros(1), True
    for values in map(np.nan_to_num, gene_blocks(matrix)):
        depth = depth + values.sum(axis=1)
        if not (are_counts := bool((values == np.abs(np.round(values))).all())):
            break
    factors = (np.median(depth) / np.maximum(depth, 1))[:, None]
    moments = []
    for values in gene_blocks(matrix):
        seen = np.ma.masked_invalid(np.log1p(values * factors) if are_counts else values)
        parts = seen.mean(axis=0), seen.var(axis=0, ddof=1), seen.ptp(axis=0)
        moments.append([part.filled(0) for part in parts])
    means, variances, ranges = np.concatenate(moments, axis=1)
    return means, variances, ranges
