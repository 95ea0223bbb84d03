"""Least squares for every gene, from sums that add over chunks of samples.

A pass gives the cross-products of terms and genes, and from them the estimates. A second gives the
residuals' third moments, for the tails. A gene is fitted in the samples that have it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

import numpy as np

from mggm.core.evidence import Evidence
from mggm.core.runtime.parallel import blocks
from mggm.core.stats import tails
from mggm.core.stats.least_squares import ROUNDING, basis, pseudo_inverse, times, unit_terms
from mggm.core.types import Floats, Ints

_BATCH_VALUES = 2**23
_DETERMINED = 1e-10
"""A term of length 1 is determined by the others if they leave less than this of its square."""


@dataclass(frozen=True)
class Terms:
    rows: Ints
    """The samples, ascending. The matrices have a row for each."""
    others: Floats
    """An orthonormal basis of the terms that are not tested, the intercept first."""
    tested: Any
    """As they were given, since flags for a million cells take little room."""
    centres: Floats
    lengths: Floats
    apart: bool
    """Whether each tested term is fitted without the other tested ones."""

    @classmethod
    def of(cls, rows: Ints, tested: Any, others: Floats, *, apart: bool = False) -> Self:
        lengths = np.array([unit_terms(x[:, None].astype(float))[1][0] for x in tested.T])
        return cls(rows, basis(others), tested, tested.mean(axis=0), lengths, apart)

    @property
    def sets(self) -> list[slice]:
        """Of the tested terms that are fitted together."""
        return blocks(self.lengths.size, 1) if self.apart else [slice(0, self.lengths.size)]

    def of_chunk(self, rows: slice, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The others, the tested terms with length 1, and the values of its samples there."""
        own = slice(*np.searchsorted(self.rows, [rows.start, rows.stop]))
        if own.stop - own.start < len(values):
            values = values[self.rows[own] - rows.start]
        return self.others[own], (self.tested[own] - self.centres) / self.lengths, values


@dataclass(frozen=True)
class Fit:
    """Of terms with length 1, in units of the residual variance."""

    estimates: Floats
    """Genes × tested terms, like the next three."""
    variances: Floats
    block_variances: Floats
    """What each unit of the blocks' variance adds to those."""
    skewness: Floats
    explained: Floats
    """For each gene, like the next three: the sum of squares of the tested terms."""
    rank: Floats
    unexplained: Floats
    df: Floats

    @classmethod
    def empty(cls, n_genes: int, n_tested: int) -> Self:
        return cls(*np.empty((4, n_genes, n_tested)), *np.empty((4, n_genes)))

    def put(self, genes: Any, part: "Fit") -> None:
        for field in fields(self):
            getattr(self, field.name)[genes] = getattr(part, field.name)


def regress(evidence: Evidence, models: Sequence[Terms], stage: str | None = None) -> list[Fit]:
    """A fit for each set of each model. All share the passes."""
    fits = [Fit.empty(evidence.shape[1], own.stop - own.start) for m in models for own in m.sets]
    for genes, part, solutions in _solutions(evidence, models, stage):
        cubes = part.add_up(partial(_cubes, models, solutions), stage)
        found = (fit for one, own in zip(solutions, cubes, strict=True) for fit in one.fits(*own))
        for fit, own in zip(fits, found, strict=True):
            fit.put(genes, own)
    return fits


def adjusted(evidence: Evidence, terms: Floats, labels: Ints) -> Evidence:
    """Subtract the effects that `terms` have within the labels' groups, and leave the means."""
    if not terms.size:
        return evidence
    model = Terms.of(np.arange(labels.size), terms, labels[:, None] == np.unique(labels)[1:])
    effects = np.empty((terms.shape[1], evidence.shape[1]))
    for genes, _, (solution,) in _solutions(evidence, [model], "Adjusting for covariates"):
        effects[:, genes] = solution.estimates.T
    return evidence.less(unit_terms(terms)[0], effects)


@dataclass(frozen=True)
class _Solution:
    """Where a first axis is not of genes, it is of 1 if they are complete, and else of genes."""

    sets: list[slice]
    slopes: Floats
    """Genes × others, without the tested terms."""
    leaning: Floats
    """The slopes of the tested terms on the others."""
    free: Floats
    """The cross-products of what that leaves of the tested terms."""
    inverse: Floats
    """Of those, within each set."""
    cross: Floats
    """Genes × tested terms, of what the others leave of both."""
    total: Floats
    """The sum of squares that the others leave; NaN if nothing."""
    n_samples: Floats
    spent: Ints

    @classmethod
    def of(cls, model: Terms, gram: Floats, sums: Floats, squares: Floats) -> Self:
        width = model.others.shape[1]
        inverse, spent = pseudo_inverse(gram[:, :width, :width])
        slopes, leaning = times(inverse, sums[:, :width]), inverse @ gram[:, :width, width:]
        free = gram[:, width:, width:] - gram[:, width:, :width] @ leaning
        inverse = np.zeros_like(free)
        for own in model.sets:
            inverse[:, own, own] = pseudo_inverse(free[:, own, own], _DETERMINED)[0]
        cross = sums[:, width:] - times(leaning.mT, sums[:, :width])
        total = squares - (slopes * sums[:, :width]).sum(axis=1)
        total[total <= ROUNDING * squares] = np.nan
        n_samples = np.rint(gram[:, 0, 0] * model.rows.size)
        return cls(model.sets, slopes, leaning, free, inverse, cross, total, n_samples, spent)

    @property
    def estimates(self) -> Floats:
        return times(self.inverse, self.cross)

    def fits(self, residual_cubes: Floats, weight_cubes: Floats) -> Iterator[Fit]:
        estimates, variances = self.estimates, np.einsum("gii->gi", self.inverse)
        identified = np.einsum("gij,gji->gi", self.inverse, self.free)
        estimable = (identified > 1 - 1e-6) & ~np.isnan(self.total[:, None])
        for own, cubes in zip(self.sets, residual_cubes, strict=True):
            explained = np.clip((estimates * self.cross)[:, own].sum(axis=1), 0, self.total)
            rank = np.rint(identified[:, own].sum(axis=1))
            left = np.maximum(self.total - explained, ROUNDING * self.total)
            skewness = tails.skewness(left, cubes, self.n_samples)[:, None]
            yield Fit(
                np.where(estimable, estimates, np.nan)[:, own],
                variances[:, own],
                np.zeros(1),
                skewness * weight_cubes[:, own] / variances[:, own] ** 1.5,
                np.where(rank > 0, explained, np.nan),
                rank,
                left,
                self.n_samples - self.spent - rank,
            )


def _solutions(
    evidence: Evidence, models: Sequence[Terms], stage: str | None
) -> Iterator[tuple[Ints, Evidence, list[_Solution]]]:
    """The complete genes share the terms' cross-products. Each of the others has its own."""
    incomplete = np.flatnonzero(evidence.recipe.incomplete)
    size = sum((model.others.shape[1] + model.lengths.size) ** 2 for model in models)
    batches = [incomplete[part] for part in blocks(incomplete.size, _BATCH_VALUES // size)]
    for genes in [np.flatnonzero(~evidence.recipe.incomplete), *batches]:
        if genes.size:
            part = evidence.of_genes(genes)
            sums = part.add_up(partial(_products, models, bool(part.recipe.incomplete[0])), stage)
            yield genes, part, [_Solution.of(m, *own) for m, own in zip(models, sums, strict=True)]


def _products(
    models: Sequence[Terms], incomplete: bool, rows: slice, chunk: Floats
) -> tuple[tuple[Floats, Floats, Floats], ...]:
    found = []
    for model in models:
        *parts, values = model.of_chunk(rows, chunk)
        terms = np.hstack(parts)
        gram = (terms.T @ terms)[None]
        if incomplete:
            seen, values = (~np.isnan(values)).T.astype(np.float64), np.nan_to_num(values)
            gram = np.stack([seen @ (terms * term[:, None]) for term in terms.T], axis=1)
        found.append((gram, (terms.T @ values).T, np.einsum("ij,ij->j", values, values)))
    return tuple(found)


def _cubes(
    models: Sequence[Terms], solutions: Sequence[_Solution], rows: slice, chunk: Floats
) -> tuple[tuple[Floats, Floats], ...]:
    """Sums of cubes: of each set's residuals, and of the samples' weights in each estimate."""
    found = []
    for model, solution in zip(models, solutions, strict=True):
        others, tested, values = model.of_chunk(rows, chunk)
        left = others @ -solution.slopes.T
        left += values
        is_quick = model.apart and len(solution.free) == 1 and not np.isnan(left[:, 0]).any()
        found.append((_expanded if is_quick else _direct)(solution, others, tested, left))
    return tuple(found)


def _direct(
    found: _Solution, others: Floats, tested: Floats, left: Floats
) -> tuple[Floats, Floats]:
    def cubes(table: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij,ij->j", table, table, table))

    absent, terms = np.isnan(left), np.hstack([others, tested])
    own = np.broadcast_to(np.eye(tested.shape[1]), found.free.shape)
    freed = np.concatenate([-found.leaning, own], axis=1)
    residuals, weights = [], np.empty(found.free.shape[:2])
    for part in found.sets:
        table = left - terms @ times(freed[..., part], found.estimates[:, part]).T
        table[absent] = 0
        residuals.append(cubes(table))
    for term, row in enumerate(np.moveaxis(freed @ found.inverse, 2, 0)):
        weights[:, term] = cubes(terms @ row.T * ~absent[:, : len(row)])
    return np.array(residuals), weights


def _expanded(
    found: _Solution, others: Floats, tested: Floats, left: Floats
) -> tuple[Floats, Floats]:
    """The same by the binomial theorem, in which many single terms cost little more than one."""
    free, slopes, squares = (tested - others @ found.leaning[0]).T, found.estimates.T, left * left
    own = (free**3).sum(axis=1, keepdims=True)
    middle = 3 * (free @ squares) - slopes * (3 * (free**2 @ left) - slopes * own)
    return np.einsum("ij,ij->j", squares, left) - slopes * middle, own.T * found.inverse[
        0
    ].diagonal() ** 3
