"""One Cox model with several terms, strata and related samples. Ties are Efron's."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from mggm.core.types import Bools, Floats, Ints

_STEPS, _SETTLED = 30, 1e-11
_RUNAWAY = 100.0
"""A standard error, for a standardised term, beyond which its estimate is heading for infinity."""


@dataclass(frozen=True)
class Hazards:
    """For each term; NaN where it has no finite estimate."""

    coefficients: Floats
    errors: Floats
    proportional: Floats
    """The p-value of Grambsch and Therneau's score test, against 1 − Kaplan-Meier."""


@dataclass(frozen=True)
class _Stratum:
    terms: Floats
    """By falling time."""
    rows: Ints
    events: Ints
    ends: Ints
    """For each event, the last sample at risk."""
    ties: Ints
    """For each event, its group of tied events."""
    fractions: Floats

    @classmethod
    def of(cls, terms: Floats, time: Floats, event: Bools, rows: Ints) -> Self:
        rows = rows[np.argsort(-time[rows], kind="stable")]
        falling, events = -time[rows], np.flatnonzero(event[rows])
        _, firsts, ties, sizes = np.unique(falling[events], True, True, True)
        ends = np.searchsorted(falling, falling[events], side="right") - 1
        fractions = (np.arange(events.size) - firsts[ties]) / sizes[ties]
        return cls(terms[rows], rows, events, ends, ties, fractions)

    def _tied(self, table: Floats) -> Floats:
        sums = np.zeros((self.ties[-1] + 1, table.shape[1]))
        np.add.at(sums, self.ties, table)
        return np.asarray(sums[self.ties])

    def _while_at_risk(self, table: Floats) -> Floats:
        """For each sample, the sum over the events at which it is at risk."""
        sums = np.zeros((len(self.terms), table.shape[1]))
        np.add.at(sums, self.ends, table)
        sums = np.cumsum(sums[::-1], axis=0)[::-1]
        sums[self.events] -= self._tied(table * self.fractions[:, None])
        return np.asarray(sums)

    def at(self, coefficients: Floats, weights: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood; each sample's score; the information. `weights` are by sample."""
        predictor, own = self.terms @ coefficients, weights[self.rows][self.events, None]
        risks = np.exp(predictor := predictor - predictor.max())[:, None]
        table = np.hstack([risks, risks * self.terms])
        sums = np.cumsum(table, axis=0)[self.ends]
        sums -= self.fractions[:, None] * self._tied(table[self.events])
        totals = np.maximum(sums[:, :1], 1e-300)
        means = sums[:, 1:] / totals
        exposed = risks * self._while_at_risk(np.hstack([own, own * means]) / totals)
        scores = exposed[:, 1:] - exposed[:, :1] * self.terms
        scores[self.events] += own * (
            self.terms[self.events] - self._tied(means) / self._tied(own**0)
        )
        information = (self.terms * exposed[:, :1]).T @ self.terms - (own * means).T @ means
        return float(predictor[self.events].sum() - np.log(totals).sum()), scores, information


def cox_model(
    terms: Floats, time: Floats, event: Bools, strata: Ints, blocks: Ints | None = None
) -> Hazards:
    """With `blocks`, the errors are robust. A term that earlier ones determine gets NaN."""
    result, centred = Hazards(*np.full((3, terms.shape[1]), np.nan)), terms - terms[0]
    groups = [np.flatnonzero(strata == k) for k in np.unique(strata[event])]
    if not groups:
        return result
    for rows in groups:
        centred[rows] -= centred[rows].mean(axis=0)
    used = np.concatenate(groups)
    spreads = centred[used].std(axis=0)
    kept: list[int] = []
    for j in np.flatnonzero(spreads > 1e-12 * np.abs(terms).max(axis=0)).tolist():
        trial = centred[used][:, [*kept, j]] / spreads[[*kept, j]]
        kept += [j] * int(np.linalg.matrix_rank(trial, rtol=1e-7) > len(kept))
    if not kept:
        return result
    parts = [_Stratum.of(centred[:, kept] / spreads[kept], time, event, rows) for rows in groups]

    def at(coefficients: Floats, weights: Floats | None = None) -> tuple[float, Floats, Floats]:
        found = [
            one.at(coefficients, np.ones(time.size) if weights is None else weights)
            for one in parts
        ]
        values, scores, informations = zip(*found, strict=True)
        return sum(values), np.vstack(scores), np.sum(informations, axis=0)

    coefficients = np.zeros(len(kept))
    value, scores, information = at(coefficients)
    for _ in range(_STEPS):
        step = _inverse(information) @ scores.sum(axis=0)
        while (trial_fit := at(coefficients + step))[0] < value - _SETTLED * abs(value):
            step /= 2
        coefficients, gain = coefficients + step, trial_fit[0] - value
        value, scores, information = trial_fit
        if gain < _SETTLED * max(abs(value), 1):
            break

    covariance = _inverse(information)
    finite, errors = covariance.diagonal() < _RUNAWAY**2, np.sqrt(covariance.diagonal())
    if blocks is not None:
        owners = blocks[np.concatenate([one.rows for one in parts])]
        sums = np.array([np.bincount(owners, column) for column in (scores @ covariance).T])
        errors = np.linalg.norm(sums, axis=1)
    trend = _trend(time, event)
    (_, drift, cross), squared = at(coefficients, trend), at(coefficients, trend**2)[2]
    variances = np.maximum((squared - cross @ covariance @ cross).diagonal(), 1e-300)
    places = np.array(kept)[finite]
    result.coefficients[places] = (coefficients / spreads[kept])[finite]
    result.errors[places] = (errors / spreads[kept])[finite]
    result.proportional[places] = special.chdtrc(1, drift.sum(axis=0) ** 2 / variances)[finite]
    return result


def _inverse(information: Floats) -> Floats:
    return np.asarray(np.linalg.inv(information + 1e-12 * np.eye(len(information))), np.float64)


def _trend(time: Floats, event: Bools) -> Floats:
    """One less the Kaplan-Meier estimate just before each sample's time, centred on the events."""
    _, step, leaving = np.unique(time, return_inverse=True, return_counts=True)
    survival = np.cumprod(1 - np.bincount(step, event) / np.cumsum(leaving[::-1])[::-1])
    trend = 1 - np.r_[1, survival][step]
    return np.asarray(trend - trend[event].mean())
