"""Missing values, drawn from the model and then learnt from, as the paper does its labels.

The model here is one cluster with factors, which hold the clusters' differences too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from mggm.core.factors.gibbs import draw_missing
from mggm.core.factors.joint import ROUGH_ROUNDS, pooled_hidden
from mggm.core.network.seen import SeenValues
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.settings import kept_draws
from mggm.core.stats.scaling import Standardised, standardise
from mggm.core.types import Floats, Ints, Singles

_MAX_BURN_IN, _FORGOTTEN = 6, 0.02
_COUNT_AT = {0: 0, 1: ROUGH_ROUNDS, 4: ROUGH_ROUNDS}
"""The rounds of burn-in that count the factors afresh, and in how many steps; the others only refit
them. The first takes a plain factor analysis, since the start has blurred every link."""


@dataclass(frozen=True)
class Missing:
    """Where they are, ordered by sample."""

    genes: Ints
    """Positions in the problem's order."""
    samples: Ints
    limits: Floats
    """What each lies below, in the input's units."""

    def standardised(self, values: Floats, problem: Problem, samples: Standardised) -> Floats:
        return (values - self._expected(problem, samples)) / samples.scaling.scale[self.genes]

    def in_units(self, values: Floats, problem: Problem, samples: Standardised) -> Floats:
        return values * samples.scaling.scale[self.genes] + self._expected(problem, samples)

    def _expected(self, problem: Problem, samples: Standardised) -> Floats:
        expected = samples.scaling.centre[self.genes]
        for covariate, effects in zip(problem.covariates.T, samples.scaling.effects, strict=True):
            expected += covariate[self.samples] * effects[self.genes]
        return expected


@dataclass(frozen=True)
class Filled:
    problem: Problem
    """With the last draw for each missing value."""
    gaps: Missing | None = None
    kept: tuple[Floats, ...] = ()
    """The draws after burn-in."""
    means: Floats | None = None
    """Each missing value's posterior mean."""
    seen: SeenValues | None = None

    def draws(self, samples: Standardised) -> Iterator[Singles]:
        """The standardised data, completed by each draw."""
        if self.gaps is None:
            yield samples.data
            return
        for draw in self.kept:
            data = samples.data.copy()
            values = self.gaps.standardised(draw, self.problem, samples)
            data[self.gaps.genes, self.gaps.samples] = values
            yield data

    def completed(self) -> Floats:
        """Samples × genes as given, with the posterior means for the missing values."""
        if self.gaps is None:
            return self.problem.values
        values = self.problem.values.copy()
        values[self.gaps.samples, self.problem.columns[self.gaps.genes]] = self.means
        return values


def impute(problem: Problem, threads: int) -> Filled:
    if problem.missing is None or not problem.missing[:, problem.columns].any():
        return Filled(problem)
    rng = np.random.default_rng([problem.settings.seed, 0, 0, 1])
    problem = replace(problem, values=problem.values.copy())
    gaps, draw = _first_draw(problem, rng)
    places = gaps.samples, problem.columns[gaps.genes]
    n_draws = kept_draws(len(problem.values) * problem.columns.size)
    kept, means, unseen = [], np.zeros(draw.size), np.zeros(draw.size)
    links = sparse.csr_matrix((problem.columns.size,) * 2)
    burn_in = _burn_in(
        np.bincount(gaps.genes).max() / len(problem.values), problem.settings.missing == "low"
    )
    progress.stage("Drawing the missing values", burn_in + n_draws)
    for step in range(burn_in + n_draws):
        problem.values[places] = draw
        samples = standardise(
            problem.values, problem.columns, problem.covariates, problem.groups, threads
        )
        if step in _COUNT_AT and step < burn_in:
            with progress.reporting_to(None):
                hidden = pooled_hidden(problem, samples, _COUNT_AT[step], threads)
        else:
            hidden = hidden.refitted(samples.data, threads)
        model = hidden.whitener.matrix, hidden.components.predictive(hidden.dof)
        limits = gaps.standardised(gaps.limits, problem, samples)
        draw, mean, left = draw_missing(
            samples.data, *model, (gaps.genes, gaps.samples), limits, rng, threads
        )
        draw = gaps.in_units(draw, problem, samples)
        if step >= burn_in:
            links = links + hidden.whitener.links / n_draws
            kept.append(draw)
            means += gaps.in_units(mean, problem, samples) / n_draws
            unseen += left / n_draws
        progress.advance()
    problem.values[places] = draw
    seen = np.ones((problem.columns.size, len(problem.values)), dtype=np.float32)
    seen[gaps.genes, gaps.samples] = np.round(1 - unseen, 6)
    return Filled(problem, gaps, tuple(kept), means, SeenValues(seen, links.tocsr(), n_draws))


def _burn_in(share: float, low: bool) -> int:
    """The rounds after which the start is forgotten, if a gene lacks at most this `share`.

    As in EM, each round leaves the share of a pair's information that is missing. Low values are
    extreme ones, and hold more of it than their number says.
    """
    if low:
        share += math.exp(-(special.ndtri(share) ** 2) / 2) / math.sqrt(2 * math.pi)
    lost = 1 - (1 - min(share, 1)) ** 2
    return next((k for k in range(3, _MAX_BURN_IN) if lost**k < _FORGOTTEN), _MAX_BURN_IN)


def _first_draw(problem: Problem, rng: np.random.Generator) -> tuple[Missing, Floats]:
    """From each gene's own normal. For low values that is the one whose upper part was observed."""
    assert problem.missing is not None
    absent = problem.missing.take(problem.columns, axis=1)
    values = problem.values.take(problem.columns, axis=1)
    samples, genes = map(np.ascontiguousarray, np.nonzero(absent))
    mean, spread = values.mean(axis=0, where=~absent), values.std(axis=0, where=~absent)
    limits = np.full(mean.size, np.inf)
    if problem.settings.missing == "low":
        limits = values.min(axis=0, where=~absent, initial=np.inf)
        share = np.maximum(absent.mean(axis=0), 1e-12)
        cut = special.ndtri(share)
        lift = np.exp(-(cut**2) / 2) / math.sqrt(2 * math.pi) / (1 - share)
        spread /= np.sqrt(1 + lift * (cut - lift))
        mean -= spread * lift
    log_shares = special.log_ndtr(np.minimum((limits - mean) / spread, 30))
    draw = special.ndtri_exp(log_shares[genes] - rng.exponential(size=genes.size) - 1e-12)
    return Missing(genes, samples, limits[genes]), mean[genes] + spread[genes] * draw
