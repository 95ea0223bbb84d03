"""One Cox model with several terms, strata and related samples: its errors and its tests."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from mggm.core.stats import cox
from mggm.core.stats.least_squares import ROUNDING, basis, residuals
from mggm.core.stats.scaling import indicators
from mggm.core.stats.survival import chi_squared
from mggm.core.types import Bools, Floats, Ints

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
class _Terms:
    """Standardised within the strata, without those that earlier ones determine."""

    sets: cox.RiskSets
    values: Floats
    kept: Ints
    spreads: Floats

    @classmethod
    def of(cls, terms: Floats, sets: cox.RiskSets, strata: Ints) -> Self:
        terms, strata = terms[sets.rows], np.unique(strata[sets.rows], return_inverse=True)[1]
        centred = residuals(terms, indicators(strata).T)
        spreads, kept = centred.std(axis=0), list[int]()
        for j in np.flatnonzero(spreads**2 > ROUNDING * terms.var(axis=0)).tolist():
            kept += [j] * (basis(centred[:, [*kept, j]]).shape[1] > len(kept) + 1)
        return cls(sets, centred[:, kept] / spreads[kept], np.array(kept, int), spreads[kept])

    def at(self, coefficients: Floats, weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Each sample's score, and the information. `weights` are the events'."""
        sets, terms = self.sets, self.values
        own = np.broadcast_to(weights, sets.events.shape)[:, None]
        predictor = terms @ coefficients
        risks = np.exp(predictor - predictor.max())[:, None]
        totals = np.maximum(sets.risk_sums(risks), 1e-300)
        means = sets.risk_sums(risks * terms) / totals
        exposed = risks * sets.while_at_risk(np.hstack([own, own * means]) / totals)
        scores = exposed[:, 1:] - exposed[:, :1] * terms
        tied = (sets.failing @ means / (sets.failing @ own**0))[sets.entry[sets.events]]
        scores[sets.events] += own * (terms[sets.events] - tied)
        return scores, (terms * exposed[:, :1]).T @ terms - (own * means).T @ means

    def by_block(self, table: Floats, blocks: Ints) -> Floats:
        return np.array([np.bincount(blocks[self.sets.rows], column) for column in table.T])


def cox_model(
    terms: Floats, time: Floats, event: Bools, strata: Ints, blocks: Ints | None = None
) -> Hazards:
    """With `blocks`, the errors are robust. A term that earlier ones determine gets NaN."""
    result = Hazards(*np.full((3, terms.shape[1]), np.nan))
    model = _Terms.of(terms, sets := cox.RiskSets.of(time, event, strata), strata)
    if not model.kept.size:
        return result
    scores, information = model.at(coefficients := cox.maximum(sets, model.values))
    covariance = _inverse(information)
    finite, errors = covariance.diagonal() < _RUNAWAY**2, np.sqrt(covariance.diagonal())
    if blocks is not None:
        errors = np.linalg.norm(model.by_block(scores @ covariance, blocks), axis=1)
    trend = _trend(time, event)[sets.rows[sets.events]]
    (drift, cross), squared = model.at(coefficients, trend), model.at(coefficients, trend**2)[1]
    variances = np.maximum((squared - cross @ covariance @ cross).diagonal(), 1e-300)
    places = model.kept[finite]
    result.coefficients[places] = (coefficients / model.spreads)[finite]
    result.errors[places] = (errors / model.spreads)[finite]
    result.proportional[places] = special.chdtrc(1, drift.sum(axis=0) ** 2 / variances)[finite]
    return result


def score_test(
    tested: Floats, given: Floats, time: Floats, event: Bools, strata: Ints, blocks: Ints | None
) -> tuple[float, int, float]:
    """χ², df and p of terms given others: for groups, the log-rank test adjusted for covariates."""
    sets = cox.RiskSets.of(time, event, strata)
    model = _Terms.of(np.hstack([given, tested]), sets, strata)
    known, coefficients = model.kept < given.shape[1], np.zeros(model.kept.size)
    coefficients[known] = cox.maximum(sets, model.values[:, known])
    scores, information = model.at(coefficients)
    slopes = _inverse(information[np.ix_(known, known)]) @ information[np.ix_(known, ~known)]
    variance = information[np.ix_(~known, ~known)] - information[np.ix_(~known, known)] @ slopes
    scores = scores[:, ~known] - scores[:, known] @ slopes
    if blocks is not None and scores.size:
        sums = model.by_block(scores, blocks)
        variance = sums @ sums.T
    return chi_squared(scores.sum(axis=0), variance)


def _inverse(information: Floats) -> Floats:
    return np.asarray(np.linalg.inv(information + 1e-12 * np.eye(len(information))), np.float64)


def _trend(time: Floats, event: Bools) -> Floats:
    """One less the Kaplan-Meier estimate just before each sample's time, centred on the events."""
    _, step, leaving = np.unique(time, return_inverse=True, return_counts=True)
    survival = np.cumprod(1 - np.bincount(step, event) / np.cumsum(leaving[::-1])[::-1])
    trend = 1 - np.r_[1, survival][step]
    return np.asarray(trend - trend[event].mean())
