"""The Cox solver: regressions of many genes at once, each adjusted for the same covariates.

The genes of a block share every pass over the samples, so the work is a few matrix products.
Arrays are samples × genes, with the samples by stratum and falling time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.types import Bools, Floats, Ints

_BLOCK_VALUES = 2**17
"""Samples × genes in a block: small enough to stay in the processor's cache."""
_MAX_ITERATIONS = 100
"""Halved steps count too. An infinite coefficient needs about 25 to flatten the likelihood."""
_FLAT = 1e-9
"""A Newton step that promises less than this gain in twice the log-likelihood is the last."""
_ROUNDING = 1e-12
"""A step may lose this share of the log-likelihood without being halved."""
_DAMPING = 1e-9
"""Added to the covariates' information, which vanishes for a category without events."""
_UNIDENTIFIED = 1e-8
"""A gene left with less than this share of its information is a blend of the covariates."""
_STILL_MOVING = 1e-4
"""A coefficient whose next step exceeds this share of it, on a flat likelihood, is infinite."""


@dataclass(frozen=True)
class CoxFits:
    """Each gene's log hazard ratio per unit and its standard error; NaN if it has no estimate."""

    coefficients: Floats
    standard_errors: Floats


@dataclass(frozen=True)
class RiskSets:
    """Step k is the k-th distinct event time of a stratum, counted from the latest."""

    rows: Ints
    """The samples in that order. Whoever leaves before their stratum's first event is in no set."""
    events: Ints
    entry: Ints
    """The step at which each sample joins the risk set."""
    strata: list[slice]
    """Their steps."""
    tie_shares: Floats
    """Efron's r/d for the r-th of d tied events, as a column."""
    joining: sparse.csr_array
    """Steps × samples: who joins when."""
    failing: sparse.csr_array
    """Steps × events: who fails when."""

    @classmethod
    def of(cls, time: Floats, event: Bools, strata: Ints) -> Self:
        def by_step(members: Ints) -> sparse.csr_array:
            return sparse.csr_array((np.ones(members.size), (members, np.arange(members.size))))

        keys = strata * time.size + np.unique(-time, return_inverse=True)[1]
        steps, ties = np.unique(keys[event], return_counts=True)
        owners, entry = steps // time.size, np.searchsorted(steps, keys)
        rows = np.flatnonzero(np.append(owners, -1)[entry] == strata)
        rows = rows[np.argsort(keys[rows], kind="stable")]
        entry, events = entry[rows], np.flatnonzero(event[rows])
        ranks = np.arange(events.size) - (np.cumsum(ties) - ties)[entry[events]]
        ends = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
        spans, shares = list(map(slice, ends[:-1], ends[1:])), ranks / ties[entry[events]]
        return cls(
            rows, events, entry, spans, shares[:, None], by_step(entry), by_step(entry[events])
        )

    def risk_sums(self, values: Floats) -> Floats:
        """Sum over each event's risk set, less Efron's share of the events tied with it."""
        steps, at_risk = self.entry[self.events], self.joining @ values
        for span in self.strata:
            np.cumsum(at_risk[span], axis=0, out=at_risk[span])
        tied = self.failing @ values[self.events]
        return np.asarray(at_risk[steps] - self.tie_shares * tied[steps])

    def while_at_risk(self, table: Floats) -> Floats:
        """For each sample, the sum of events × anything over the events at which it is at risk."""
        total = self.failing @ table
        for span in self.strata:
            total[span] = np.cumsum(total[span][::-1], axis=0)[::-1]
        total = total[self.entry]
        total[self.events] -= (self.failing @ (self.tie_shares * table))[self.entry[self.events]]
        return np.asarray(total)


@dataclass(frozen=True)
class _Newton:
    """The partial likelihood at some coefficients (gene first), and the step from there."""

    log_likelihood: Floats
    step: Floats
    gain: Floats
    information: Floats
    """About the gene's coefficient, after allowing for the covariates'; NaN if there is none."""


def screen(
    values: Floats, time: Floats, event: Bools, covariates: Floats, strata: Ints | None = None
) -> CoxFits:
    """Fit `Surv(time, event) ~ gene + covariates` for each column of `values`, with Efron ties."""
    sets = RiskSets.of(time, event, np.zeros(time.size, np.int64) if strata is None else strata)
    rows, event = sets.rows, event[sets.rows]
    covariates = _standardised(covariates[rows], event)[0]
    start = np.r_[0.0, maximum(sets, covariates)]

    n_genes = values.shape[1]
    coefficients, errors = np.empty(n_genes), np.empty(n_genes)
    width = max(16, _BLOCK_VALUES // rows.size)
    for first in range(0, n_genes, width):
        block = slice(first, first + width)
        genes, scales = _standardised(values[rows, block], event)
        estimates, information = _maximise(sets, covariates, genes, start)
        coefficients[block] = np.where(np.isnan(information), np.nan, estimates[:, 0] / scales)
        errors[block] = 1 / (np.sqrt(information) * scales)
    return CoxFits(coefficients, errors)


def _standardised(columns: Floats, event: Bools) -> tuple[Floats, Floats]:
    """Centre on the events, near which the risk sets' means end up, so that little cancels."""
    centred = columns - columns[event][0]  # exactly zero for a constant, which a mean is not
    centred -= centred[event].mean(axis=0)
    scales = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(centred))
    scales[scales == 0] = 1
    return centred / scales, scales


def maximum(sets: RiskSets, terms: Floats) -> Floats:
    """The coefficients of one model of standardised terms: the first stands in as the gene."""
    start = np.zeros(terms.shape[1])
    return _maximise(sets, terms[:, 1:], terms[:, :1], start)[0][0] if start.size else start


def _maximise(
    sets: RiskSets, covariates: Floats, genes: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """Run Newton's method with step-halving. The information is NaN where it finds no maximum."""
    n_genes = genes.shape[1]
    estimates = np.tile(start, (n_genes, 1))
    steps = np.zeros_like(estimates)
    best, gains = np.full(n_genes, -np.inf), np.full(n_genes, np.inf)
    information = np.full(n_genes, np.nan)
    active = np.arange(n_genes)
    for _ in range(_MAX_ITERATIONS):
        own, ahead = genes.take(active, axis=1), estimates[active] + steps[active]
        trial = _newton(sets, covariates, own, ahead)
        better = trial.log_likelihood >= best[active] * (1 + _ROUNDING)
        better &= np.isfinite(trial.log_likelihood) & np.isfinite(trial.gain)
        moved = active[better]
        finished = better & (gains[active] < _FLAT)

        steps[active[~better]] /= 2
        estimates[moved] += steps[moved]
        steps[moved], gains[moved] = trial.step[better], trial.gain[better]
        best[moved] = trial.log_likelihood[better]
        information[active[finished]] = trial.information[finished]
        if not (active := active[~finished]).size:
            break
    information[np.abs(steps[:, 0]) > _STILL_MOVING * (1 + np.abs(estimates[:, 0]))] = np.nan
    return estimates, information


# A step that overshoots may empty a risk sum; its likelihood is then not finite, and it is halved.
@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _newton(sets: RiskSets, covariates: Floats, genes: Floats, coefficients: Floats) -> _Newton:
    n_genes, width = genes.shape[1], covariates.shape[1]
    predictor = genes * coefficients[:, 0] + covariates @ coefficients[:, 1:].T
    predictor -= predictor.max(axis=0)
    weights = np.exp(predictor)
    risk = sets.risk_sums(weights)
    log_likelihood = (predictor[sets.events] - np.log(risk)).sum(axis=0)

    # Summing second moments over risk sets is the same as weighting by expected events.
    expected = weights * sets.while_at_risk(1 / risk)
    weighted_genes = expected * genes
    gene_moment = np.einsum("ij,ij->j", weighted_genes, genes)
    moments = np.empty((n_genes, width + 1, width + 1))
    moments[:, 0, 0] = gene_moment
    moments[:, 0, 1:] = moments[:, 1:, 0] = weighted_genes.T @ covariates
    products = (covariates[:, :, None] * covariates[:, None, :]).reshape(len(genes), -1)
    moments[:, 1:, 1:] = (expected.T @ products).reshape(n_genes, width, width)

    columns = [genes, *covariates.T[:, :, None]]
    means = np.stack([(sets.risk_sums(weights * column) / risk).T for column in columns], axis=1)
    observed = [np.broadcast_to(column[sets.events].sum(axis=0), n_genes) for column in columns]
    gradient = np.stack(observed, axis=1) - means.sum(axis=2)
    step, information = _solve(moments - means @ means.transpose(0, 2, 1), gradient, gene_moment)
    return _Newton(log_likelihood, step, (step * gradient).sum(axis=1), information)


def _solve(hessian: Floats, gradient: Floats, gene_moment: Floats) -> tuple[Floats, Floats]:
    """Eliminate the covariates first, so that a gene without information just stays put."""
    hessian = np.where(np.isfinite(hessian).all(axis=(1, 2), keepdims=True), hessian, 0)
    cross = hessian[:, 1:, 0]
    shared = hessian[:, 1:, 1:] + _DAMPING * np.eye(cross.shape[1])
    solved = np.linalg.solve(shared, np.stack([cross, gradient[:, 1:]], axis=2))
    slopes, plain_step = solved[:, :, 0], solved[:, :, 1]
    information = hessian[:, 0, 0] - (cross * slopes).sum(axis=1)
    identified = information > _UNIDENTIFIED * gene_moment
    score = gradient[:, 0] - (cross * plain_step).sum(axis=1)
    gene_step = np.where(identified, score / information, 0)
    step = np.column_stack([gene_step, plain_step - slopes * gene_step[:, None]])
    return step, np.where(identified, information, np.nan)
