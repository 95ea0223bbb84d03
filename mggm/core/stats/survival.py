"""Kaplan-Meier curves and the log-rank test."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mggm.core.types import Bools, Floats, Ints

_SAME_TIME = 1.5e-8
"""Times closer than this share of a typical time differ by rounding alone, as in R's survival."""
_Z_95 = float(special.ndtri(0.975))
_TOLERANCE = 1e-10
"""What counts as zero in a variance, or in the distance of a survival from one half."""


@dataclass(frozen=True)
class Curve:
    """A Kaplan-Meier estimate at each distinct time, with its pointwise 95% interval."""

    time: Floats
    at_risk: Ints
    events: Ints
    censored: Ints
    survival: Floats
    lower: Floats
    upper: Floats

    @property
    def median(self) -> float:
        """The time at which the curve passes one half; the middle of a stretch exactly on it."""
        reached = self.time[self.survival <= 0.5 + _TOLERANCE]
        passed = self.time[self.survival < 0.5 - _TOLERANCE]
        if not reached.size:
            return np.nan
        return float(reached[0] + passed[0]) / 2 if passed.size else float(reached[0])


@dataclass(frozen=True)
class LogRank:
    """The test, with each group's events; `df` is 0 and the rest NaN if nothing is comparable."""

    statistic: float
    df: int
    pvalue: float
    observed: Floats
    expected: Floats


def merge_near_ties(time: Floats) -> Floats:
    """Make times equal that differ only by rounding, as after converting days to months."""
    distinct, position = np.unique(time, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > _SAME_TIME * np.abs(distinct).mean()
    return np.asarray(distinct[is_new][np.cumsum(is_new) - 1][position])


def kaplan_meier(time: Floats, event: Bools) -> Curve:
    """Estimate survival. The interval is Greenwood's on the log scale, R's default."""
    times, at_risk, events, leaving = _life_table(time, event, np.zeros(time.size, np.int64), 1)
    at_risk, events, leaving = at_risk[:, 0], events[:, 0], leaving[:, 0]
    survival = np.cumprod(1 - events / at_risk, dtype=np.float64)
    survivors = np.where(at_risk > events, at_risk - events, np.nan)
    margin = np.exp(_Z_95 * np.sqrt(np.cumsum(events / (at_risk * survivors))))
    lower, upper = survival / margin, np.minimum(survival * margin, 1)
    return Curve(times, at_risk, events, leaving - events, survival, lower, upper)


def log_rank(
    time: Floats, event: Bools, groups: Ints, strata: Ints, blocks: Ints | None = None
) -> LogRank:
    """Test whether groups 0, 1, … share one hazard, comparing samples within their stratum.

    With `blocks` 0, 1, … of related samples, the variance is that of the blocks' summed residuals:
    the robust score test of Lin and Wei (1989).
    """
    n_groups = int(groups.max()) + 1
    observed, expected = np.zeros(n_groups), np.zeros(n_groups)
    variance = np.zeros((n_groups, n_groups))
    residuals = np.zeros((time.size, n_groups))
    for stratum in np.unique(strata):
        rows = strata == stratum
        times, at_risk, events, _ = _life_table(time[rows], event[rows], groups[rows], n_groups)
        total, failed = at_risk.sum(axis=1), events.sum(axis=1)
        shares = at_risk / total[:, None]
        spread = failed * (total - failed) / np.maximum(total - 1, 1)
        observed += events.sum(axis=0)
        expected += failed @ shares
        variance += np.diag(spread @ shares) - shares.T @ (shares * spread[:, None])
        last, own = np.searchsorted(times, time[rows]), np.eye(n_groups)[groups[rows]]
        hazard = (failed / total)[:, None]
        exposure = own * np.cumsum(hazard, axis=0)[last] - np.cumsum(hazard * shares, axis=0)[last]
        residuals[rows] = event[rows, None] * (own - shares[last]) - exposure
    if blocks is not None:
        sums = np.array([np.bincount(blocks, column) for column in residuals.T])
        variance = sums @ sums.T
    return LogRank(*chi_squared(observed - expected, variance), observed, expected)


def chi_squared(scores: Floats, variance: Floats) -> tuple[float, int, float]:
    """χ², df and p. A group that is never at risk beside another adds no degree of freedom."""
    eigenvalues, directions = np.linalg.eigh(variance)
    informative = eigenvalues > _TOLERANCE * eigenvalues.max(initial=1)
    if not (df := int(informative.sum())):
        return np.nan, 0, np.nan
    statistic = float(np.sum((scores @ directions[:, informative]) ** 2 / eigenvalues[informative]))
    return statistic, df, float(special.chdtrc(df, statistic))


def _life_table(
    time: Floats, event: Bools, groups: Ints, n_groups: int
) -> tuple[Floats, Ints, Ints, Ints]:
    """Return the distinct times and, by time and group, who is at risk, fails and leaves."""
    times, position = np.unique(time, return_inverse=True)
    cells, shape = position * n_groups + groups, (times.size, n_groups)
    leaving = np.bincount(cells, minlength=times.size * n_groups).reshape(shape)
    events = np.bincount(cells[event], minlength=times.size * n_groups).reshape(shape)
    return times, np.cumsum(leaving[::-1], axis=0)[::-1], events, leaving


def martingale_residuals(time: Floats, event: Bools, strata: Ints) -> Floats:
    """Each sample's events less those expected by its time, if all of a stratum are alike."""
    result = event.astype(np.float64)
    for rows in strata == np.unique(strata)[:, None]:
        _, step, leaving = np.unique(time[rows], return_inverse=True, return_counts=True)
        at_risk = np.cumsum(leaving[::-1])[::-1]
        result[rows] -= np.cumsum(np.bincount(step, event[rows]) / at_risk)[step]
    return result
