"""Missing values, drawn from the model and then learnt from, as the paper does its labels.

The model here is one cluster with factors, which hold the clusters' differences too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from mggm.core.factors.joint import pooled_hidden
from mggm.core.network.seen import SeenValues
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import check_stop
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Floats, Ints, Singles

_BURN_IN = 5
_COUNT_AT = (0, 3)
"""The rounds that count the factors afresh; the others only refit them."""
_DRAWS = 6
_STACK_VALUES = 2**26
"""Of large data fewer draws are kept, since the network holds them all at once."""
_SWEEPS = 3


@dataclass(frozen=True)
class Missing:
    """Where they are, ordered by gene."""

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
    n_draws = max(2, min(_DRAWS, _STACK_VALUES // (len(problem.values) * problem.columns.size)))
    kept, means, unseen = [], np.zeros(draw.size), np.zeros(draw.size)
    links = sparse.csr_matrix((problem.columns.size,) * 2)
    progress.stage("Drawing the missing values", _BURN_IN + n_draws)
    for step in range(_BURN_IN + n_draws):
        problem.values[places] = draw
        samples = problem.standardise(problem.groups)
        if step in _COUNT_AT:
            with progress.reporting_to(None):
                hidden = pooled_hidden(problem, samples, threads)
        hidden = hidden.refitted(samples.data, threads)
        factor, loadings = hidden.whitener.matrix, hidden.components.predictive(hidden.dof)
        limits = gaps.standardised(gaps.limits, problem, samples)
        found = _gibbs(samples.data, (factor.T @ factor).tocsr(), loadings, gaps, limits, rng)
        draw = gaps.in_units(found.draw, problem, samples)
        if step >= _BURN_IN:
            links = links + hidden.whitener.links / n_draws
            kept.append(draw)
            means += gaps.in_units(found.mean, problem, samples) / n_draws
            unseen += found.unseen / n_draws
        progress.advance()
    problem.values[places] = draw
    seen = np.ones((problem.columns.size, len(problem.values)), dtype=np.float32)
    seen[gaps.genes, gaps.samples] = np.round(1 - unseen, 6)
    return Filled(problem, gaps, tuple(kept), means, SeenValues(seen, links.tocsr(), n_draws))


@dataclass(frozen=True)
class _Conditional:
    draw: Floats
    mean: Floats
    unseen: Floats
    """The share of its variance that is left once it is known to lie below its limit."""


def _below(mean: Floats, spread: Floats, limit: Floats, rng: np.random.Generator) -> _Conditional:
    """Normals cut off above `limit`, which may be infinite."""
    reach = np.minimum((limit - mean) / spread, 30)
    log_share = special.log_ndtr(reach)
    draw = special.ndtri_exp(log_share - rng.exponential(size=mean.size) - 1e-12)
    pull = np.exp(-(reach**2) / 2 - log_share) / math.sqrt(2 * math.pi)
    unseen = np.clip(1 - pull * (reach + pull), 0, 1)
    return _Conditional(mean + spread * draw, mean - spread * pull, unseen)


def _first_draw(problem: Problem, rng: np.random.Generator) -> tuple[Missing, Floats]:
    """From each gene's own normal. For low values that is the one whose upper part was observed."""
    assert problem.missing is not None
    absent = problem.missing[:, problem.columns]
    genes, samples = np.nonzero(absent.T)
    values = np.where(absent, np.nan, problem.values[:, problem.columns])
    mean, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    limits = np.full(mean.size, np.inf)
    if problem.settings.missing == "low":
        limits, share = np.nanmin(values, axis=0), np.maximum(absent.mean(axis=0), 1e-12)
        cut = special.ndtri(share)
        lift = np.exp(-(cut**2) / 2) / math.sqrt(2 * math.pi) / (1 - share)
        spread /= np.sqrt(1 + lift * (cut - lift))
        mean -= spread * lift
    draw = _below(mean[genes], spread[genes], limits[genes], rng).draw
    return Missing(genes, samples, limits[genes]), draw


def _colours(precision: sparse.csr_matrix) -> Ints:
    """Genes of one colour are not linked, so they can be drawn together."""
    colours = [-1] * precision.shape[0]
    starts, linked = precision.indptr.tolist(), precision.indices.tolist()
    for gene in range(len(colours)):
        taken = {colours[other] for other in linked[starts[gene] : starts[gene + 1]]}
        colours[gene] = min(set(range(len(taken) + 1)) - taken)
    return np.array(colours)


def _gibbs(
    data: Singles,
    precision: sparse.csr_matrix,
    loadings: Floats,
    gaps: Missing,
    limits: Floats,
    rng: np.random.Generator,
) -> _Conditional:
    """Draw the factors given all values, and then each missing value given the rest."""
    values, own, colours = data.astype(np.float64), precision.diagonal(), _colours(precision)
    pulled = precision @ loadings
    root = np.linalg.inv(np.linalg.cholesky(np.eye(loadings.shape[1]) + loadings.T @ pulled))
    means, unseen = np.zeros((2, gaps.genes.size))
    for _ in range(_SWEEPS):
        scores = root @ (pulled.T @ values)
        factors = root.T @ (scores + rng.standard_normal(scores.shape))
        for colour in range(colours.max() + 1):
            check_stop()
            rows, here = np.flatnonzero(colours == colour), colours[gaps.genes] == colour
            genes, samples = gaps.genes[here], gaps.samples[here]
            slopes = precision[rows] @ values - pulled[rows] @ factors
            centre = values[genes, samples]
            centre -= slopes[np.searchsorted(rows, genes), samples] / own[genes]
            found = _below(centre, own[genes] ** -0.5, limits[here], rng)
            values[genes, samples] = found.draw
            means[here] += found.mean / _SWEEPS
            unseen[here] += found.unseen / _SWEEPS
    return _Conditional(values[gaps.genes, gaps.samples], means, unseen)
