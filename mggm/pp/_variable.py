"""The most variable genes, where variance means something."""

from functools import partial
from typing import Any

import numpy as np

from mggm._user.messages import warn
from mggm.core.moments import Moments
from mggm.core.source import Chunk
from mggm.core.tally import Entries, Extent
from mggm.core.types import Bools, Floats
from mggm.pp._layers import add_up, tally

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
    found = tally(matrix)
    factors = np.median(found.totals) / np.maximum(found.totals, 1) if found.are_counts else None
    means, variances, ranges = _moments(matrix, factors, -np.inf)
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
        chosen = top(
            _moments(matrix, factors, np.quantile(means[eligible], _FLOOR))[1], n_top, eligible
        )
    return chosen


def _are_scaled(means: Floats, spreads: Floats, ranges: Floats, chosen: Bools) -> bool:
    equal = np.median(spreads[chosen]) < _EQUAL * np.median(spreads[~chosen])
    typical = np.quantile(np.maximum(np.abs(means), np.abs(spreads - 1)), 0.6)
    narrow, wide = np.quantile(ranges, [0.05, 0.95])
    return bool(equal or typical < _NEAR_UNIT or wide < _EQUAL * narrow)


def _moments(matrix: Any, factors: Floats | None, floor: float) -> tuple[Floats, Floats, Floats]:
    """Each gene's mean, variance and range; with `factors`, of log(1 + count × its sample's)."""
    found, extent = add_up(matrix, partial(_of_chunk, factors, floor), "Ranking the genes")
    return found.means[0], (found.squares / np.maximum(found.df, 1))[0], extent.ranges


def _of_chunk(factors: Floats | None, floor: float, chunk: Chunk) -> tuple[Moments, Extent]:
    entries = Entries.of(chunk)
    values = np.where(np.isinf(entries.values), np.nan, entries.values)
    if factors is not None:
        values = np.log1p(values * entries.of_samples(factors[chunk.rows]))
    return entries.moments(np.maximum(values, floor), max(floor, 0)), Extent.of(entries, values)


def logged(values: Floats) -> Floats:
    """Counts as log(1 + count at the median depth), and other values as they are."""
    if not (np.nan_to_num(values) == np.abs(np.round(np.nan_to_num(values)))).all():
        return values
    depth = np.nansum(values, axis=1)
    return np.asarray(np.log1p(values * (np.median(depth) / np.maximum(depth, 1))[:, None]))
