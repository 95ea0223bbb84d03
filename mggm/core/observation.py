"""How the values arose from the genes' expression: as Gaussian values or counts, some missing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.counts.logs import CountLogs
from mggm.core.omics import Omics
from mggm.core.types import Floats, Ints

_STEP, _KNOTS, _TINY = 0.5, 16, 1e-300
_LOG_GRID = np.arange(-28, 8) * _STEP
"""Of s. Below it the integrand is the same at every depth, and above it nothing is left."""


@dataclass(frozen=True)
class Observation:
    missing: str | None = None
    """Why a value may be NaN: `"random"`, or `"low"` if it is below detection."""
    counts: CountLogs | None = None
    """If the values are the logs of counts."""
    omics: Omics | None = None
    """Of the input's columns, if they are of several."""

    def take(self, rows: Ints) -> Self:
        return self if self.counts is None else replace(self, counts=self.counts.take(rows))

    def limited(self, measured: Floats) -> Floats:
        """A value below detection counts as its gene's least, and any other that is missing or
        infinite is NaN. Imputed values are no evidence: they repeat the fit."""
        values = np.where(np.isinf(measured), np.nan, measured)
        if self.missing != "low":
            return values
        return np.where(np.isnan(values), np.fmin.reduce(values, axis=0), values)

    def evidence(self, measured: Floats) -> Floats:
        """What a test of means reads: those values, less what depth does to the log of a count."""
        values, form = self.limited(measured), self.counts
        if form is None:
            return values
        if form.measured is None or form.cohorts is None:
            return values - _depth_effects(values, form)
        for cohort in np.unique(form.cohorts):
            rows = np.flatnonzero(form.cohorts == cohort)
            logs = np.where(np.isnan(values[rows]), np.nan, form.measured[rows])
            units = _ranges(values[rows]) / np.maximum(_ranges(logs), _TINY)
            values[rows] -= units * _depth_effects(logs, form.take(rows))
        return values


def _ranges(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0))


def _depth_effects(logs: Floats, form: CountLogs) -> Floats:
    """Samples × genes, centred. The mean of log(1 + count / depth) rises with the depth.

    It is taken under each gene's negative binomial, through its Laplace transform and Frullani's
    integral: log(1 + x) = ∫ (1 − exp(−sx)) exp(−s) ds / s.
    """
    counts, depths = form.counts(np.nan_to_num(logs)), form.depths[:, None] * ~np.isnan(logs)
    rates = counts.sum(axis=0) / np.maximum(depths.sum(axis=0), _TINY)
    means = depths * rates
    excess = ((counts - means) ** 2 - means).sum(axis=0) / np.maximum((means**2).sum(axis=0), _TINY)
    dispersions = np.maximum(excess, 1e-6)

    places = np.log(form.depths)
    knots, s = np.linspace(places.min(), places.max() + _STEP, _KNOTS), np.exp(_LOG_GRID)
    at = np.exp(knots)[:, None, None]
    transforms = np.exp(
        -np.log1p(-dispersions * rates * at * np.expm1(-s[:, None] / at)) / dispersions
    )
    expected = _STEP * np.exp(-s) @ (1 - transforms) / np.log(form.base)
    weights = np.maximum(1 - np.abs(places[:, None] - knots) / (knots[1] - knots[0]), 0)
    return np.asarray((weights - weights.mean(axis=0)) @ expected)
