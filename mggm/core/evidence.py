"""What a test of means reads, in chunks: the values, less what depth and covariates do to them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any, Self, TypeVar

import numpy as np
from scipy import sparse

from mggm.core.counts.logs import CountLogs
from mggm.core.moments import Moments
from mggm.core.source import Chunk, Source
from mggm.core.tally import Entries, Extent, own_columns
from mggm.core.types import Bools, Floats, Ints

Sum = TypeVar("Sum")

_STEP, _KNOTS, _TINY = 0.5, 16, 1e-300
_LOG_GRID = np.arange(-28, 8) * _STEP
"""Of s. Below it the integrand is the same at every depth, and above it nothing is left."""
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Recipe:
    """From rows as they are stored to evidence. It travels to Dask's workers."""

    groups: Ints
    centres: Floats
    """Groups × genes, like the next: about the means, and exactly a constant gene's value."""
    fills: Floats
    """What a value that is not finite counts as."""
    incomplete: Bools
    """For each gene: whether it has such values."""
    effects: tuple[tuple[Any, Floats], ...] = ()
    """Samples × terms and terms × genes, whose products are subtracted."""

    def apply(self, values: Floats, rows: slice | Ints) -> Floats:
        if self.incomplete.any():
            values = np.where(np.isfinite(values), values, self._of_groups(self.fills, rows))
        for terms, effects in self.effects:
            values -= terms[rows] @ effects
        return values

    def run(self, function: Callable[[slice, Floats], Sum], chunk: Chunk) -> Sum:
        values = self.apply(chunk.dense(), chunk.rows)
        values -= self._of_groups(self.centres, chunk.rows)
        return function(chunk.rows, values)

    def _of_groups(self, table: Floats, rows: slice | Ints) -> Floats:
        return table if len(table) == 1 else table[self.groups[rows]]


@dataclass(frozen=True)
class Evidence:
    """A value below detection counts as its gene's least, and any other that is missing or
    infinite is NaN. Imputed values are no evidence: they repeat the fit."""

    source: Source
    recipe: _Recipe
    threads: int = 1

    @classmethod
    def of(
        cls,
        source: Source,
        missing: str | None = None,
        counts: CountLogs | None = None,
        groups: Ints | None = None,
        threads: int = 1,
    ) -> Self:
        """One pass. Each of the `groups` of samples is read as if it were alone.

        With `counts`, what depth does to the log of a count is taken out, in each cohort apart.
        """
        groups = np.zeros(source.shape[0], np.int64) if groups is None else groups
        cohorts = 0 if counts is None or counts.cohorts is None else counts.cohorts
        _, first, strata = np.unique(groups * (np.max(cohorts) + 1) + cohorts, True, True)
        owners, fills = groups[first], np.full((groups.max(initial=0) + 1, source.shape[1]), np.nan)

        def read(matrix: Source, form: CountLogs | None) -> tuple[tuple[Extent, Any], ...]:
            form = None if form is None else CountLogs(form.depths, form.base)
            task = partial(_summaries, strata, fills[owners], form)
            return matrix.add_up(task, threads, "Reading the values")

        def by_group(found: tuple[tuple[Extent, Any], ...]) -> list[Extent]:
            parts = [[found[s][0] for s in np.flatnonzero(owners == g)] for g in range(len(fills))]
            return [reduce(add, extents) for extents in parts]

        rescaled = None if counts is None or counts.cohorts is None else counts.measured
        found = read(source, counts if rescaled is None else None)
        incomplete = np.sum([extent.counts for extent, _ in found], axis=0) < groups.size
        if missing == "low" and incomplete.any():
            fills = np.array([np.where(x.counts > 0, x.lowest, np.nan) for x in by_group(found)])
            found = read(source, counts if rescaled is None else None)
        recipe = _Recipe(groups, np.array([x.means for x in by_group(found)]), fills, incomplete)
        if counts is not None:
            logs, units = found, [np.ones(1)] * owners.size
            if rescaled is not None:
                logs = read(
                    rescaled if isinstance(rescaled, Source) else Source.of(rescaled), counts
                )
                pairs = zip(found, logs, strict=True)
                units = [own.ranges / np.maximum(log.ranges, _TINY) for (own, _), (log, _) in pairs]
            effects = _depth_effects(counts, strata, [sums for _, sums in logs], units)
            recipe = replace(recipe, effects=(effects,))
        return cls(source, recipe, threads)

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape

    @property
    def means(self) -> Floats:
        """Of evidence in one group; NaN for a gene without a value."""
        if not self.recipe.incomplete.any():
            return np.asarray(self.recipe.centres[0])
        return np.asarray(self.moments(self.recipe.groups).observed_means[0])

    def of_genes(self, genes: Ints) -> Self:
        """Some of its genes, by their positions here."""
        old, effects = self.recipe, tuple((terms, x[:, genes]) for terms, x in self.recipe.effects)
        parts = old.centres[:, genes], old.fills[:, genes], old.incomplete[genes]
        source = replace(self.source, columns=self.source.columns[genes])
        return replace(self, source=source, recipe=_Recipe(old.groups, *parts, effects))

    def less(self, terms: Floats, effects: Floats) -> Self:
        """`terms` are centred."""
        every = (*self.recipe.effects, (terms, effects))
        return replace(self, recipe=replace(self.recipe, effects=every))

    def uncorrected(self) -> Self:
        return replace(self, recipe=replace(self.recipe, effects=()))

    def add_up(self, function: Callable[[slice, Floats], Sum], stage: str | None = None) -> Sum:
        """A pass of `function(rows, values)`, which owns the values. They are less their group's
        `centres`, so that little cancels in their sums."""
        return self.source.add_up(partial(self.recipe.run, function), self.threads, stage)

    def read(self) -> Floats:
        return self.recipe.apply(self.source.read(), slice(None))

    def sums(self, labels: Ints, stage: str | None = None, powers: int = 2) -> Floats:
        """Powers × labels × genes: the sums of the centred values' zeroth, first, … powers."""
        return self.add_up(partial(_sums, labels, int(labels.max()) + 1, powers), stage)

    def moments(self, labels: Ints, stage: str | None = None) -> Moments:
        """Of evidence in one group."""
        counts, sums, squares = self.sums(labels, stage, 3)
        means = sums / np.maximum(counts, 1)
        left = squares - sums * means
        means = np.where(counts > 0, means + self.recipe.centres, 0)
        return Moments(counts, means, np.where(left > _ROUNDING * squares, left, 0))


def _sums(labels: Ints, n_labels: int, powers: int, rows: slice, values: Floats) -> Floats:
    present, own = np.unique(labels[rows], return_inverse=True)
    members = sparse.csr_array((np.ones(own.size), (own, np.arange(own.size))))
    result, sums = np.zeros((powers, n_labels, values.shape[1])), members @ values
    result[0, present] = np.bincount(own)[:, None]
    if np.isnan(sums).any():
        result[0, present] = members @ ~np.isnan(values)
        sums = members @ np.nan_to_num(values, copy=False)
    result[1, present] = sums
    if powers > 2:
        result[2, present] = members @ np.square(values, out=values)
    return result


def _summaries(
    strata: Ints, fills: Floats, form: CountLogs | None, chunk: Chunk
) -> tuple[tuple[Extent, Any], ...]:
    """For each stratum: its extent, and the sums that its negative binomials need."""
    matrix, found = own_columns(chunk), []
    for stratum, fill in enumerate(fills):
        rows = np.flatnonzero(strata[chunk.rows] == stratum)
        entries = Entries(matrix if rows.size == matrix.shape[0] else matrix[rows])
        values = entries.values
        if not np.isnan(fill).all():
            values = np.where(np.isfinite(values), values, entries.of_genes(fill))
        sums = (
            0 if form is None else _count_sums(entries, values, form.take(chunk.rows.start + rows))
        )
        found.append((Extent.of(entries, values), sums))
    return tuple(found)


def _count_sums(entries: Entries, logs: Floats, form: CountLogs) -> Floats:
    """With c a count and d its depth, each gene's sums of c, c², cd, d and d²."""
    depths, absent = entries.of_samples(form.depths), ~np.isfinite(logs)
    counts = np.maximum(np.rint(np.expm1(logs * np.log(form.base)) * depths), 0)
    of_depths = np.outer([form.depths.sum(), form.depths @ form.depths], np.ones(entries.n_genes))
    if absent.any():
        counts[absent] = 0
        of_depths -= [entries.gene_sums(absent * depths**power) for power in (1, 2)]
    of_counts = [entries.gene_sums(x) for x in (counts, counts * counts, counts * depths)]
    return np.vstack([of_counts, of_depths])


def _depth_effects(
    form: CountLogs, strata: Ints, sums: list[Floats], units: list[Floats]
) -> tuple[sparse.csr_array, Floats]:
    """Samples × knots and knots × genes, whose product is centred in each stratum.

    The mean of log(1 + count / depth) rises with the depth, and is linear between the knots.
    """
    places, effects = np.log(form.depths), []
    for stratum, (own, unit) in enumerate(zip(sums, units, strict=True)):
        logs = places[rows := np.flatnonzero(strata == stratum)]
        knots = np.linspace(logs.min(), logs.max() + _STEP, _KNOTS)
        places[rows] = between = (logs - knots[0]) / (knots[1] - knots[0])
        expected = _expected_logs(own, np.exp(knots)) / np.log(form.base)
        effects.append(unit * (expected - _weights(between, 0, 1).mean(axis=0) @ expected))
    return _weights(places, strata, len(sums)), np.vstack(effects)


def _weights(places: Floats, strata: Ints | int, n_strata: int) -> sparse.csr_array:
    lower, shares = np.divmod(places, 1)
    knots = (lower.astype(np.int64) + _KNOTS * strata)[:, None] + [0, 1]
    entries = np.column_stack([1 - shares, shares]).ravel(), knots.ravel()
    starts = np.arange(0, 2 * places.size + 1, 2)
    return sparse.csr_array((*entries, starts), (places.size, _KNOTS * n_strata))


def _expected_logs(sums: Floats, depths: Floats) -> Floats:
    """Depths × genes, under each gene's negative binomial, through its Laplace transform and
    Frullani's integral: log(1 + x) = ∫ (1 − exp(−sx)) exp(−s) ds / s."""
    counts, squares, products, total, total_squares = sums
    rates = counts / np.maximum(total, _TINY)
    means = rates**2 * total_squares
    excess = (squares - 2 * rates * products + means - counts) / np.maximum(means, _TINY)
    dispersions, s, at = np.maximum(excess, 1e-6), np.exp(_LOG_GRID), depths[:, None, None]
    transforms = np.exp(
        -np.log1p(-dispersions * rates * at * np.expm1(-s[:, None] / at)) / dispersions
    )
    return np.asarray(_STEP * np.exp(-s) @ (1 - transforms))
