"""Related samples: the units that they are averaged into, and a random effect for each block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from mggm.core.moments import Moments
from mggm.core.stats import tails
from mggm.core.stats.least_squares import (
    ROUNDING,
    basis,
    batches,
    fitted,
    projection,
    times,
    unit_terms,
)
from mggm.core.stats.regression import Fit
from mggm.core.types import Bools, Floats, Ints

Shrink = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From variances and their degrees of freedom to moderated ones."""
_LARGEST_RATIO = 1e8
"""Of the variance between blocks to that within, which is zero between copies of a sample."""


def distinct_rows(*tables: Any) -> tuple[Ints, Ints]:
    """For tables side by side: one place of each distinct row, in their order, and each row's."""
    codes = np.zeros(len(tables[0]), np.int64)
    for column in (column for table in tables for column in table.T):
        levels, own = np.unique(column, return_inverse=True)
        if codes.max() > np.iinfo(np.int64).max // (2 * levels.size):
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * levels.size + own
    _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
    return first, codes


@dataclass(frozen=True)
class Units:
    """The samples of a block that agree in the compared terms. A unit has one part or several,
    whose sums several models can share."""

    parts: slice
    members: sparse.csr_array
    """Units × those parts."""
    others: Floats
    """An orthonormal basis of the terms that are not tested."""
    tested: Floats
    """Centred, and divided by their `lengths`."""
    lengths: Floats
    blocks: Ints
    """Ascending."""

    @classmethod
    def of(
        cls, blocks: Ints, tested: list[Any], others: Floats, nuisance: Floats, start: int
    ) -> tuple[Ints, list[Self]]:
        """Each sample's part, from `start` on, and the units for each set of `tested` terms."""
        first, parts = distinct_rows(blocks[:, None], *tested, others)
        sizes, covariates = np.bincount(parts), Moments.of(unit_terms(nuisance)[0], parts).means
        found = []
        for terms in tested:
            places, unit = distinct_rows(blocks[first, None], terms[first], others[first])
            members, rows = (
                sparse.csr_array((np.ones(unit.size), (unit, np.arange(unit.size)))),
                first[places],
            )
            means = members @ (covariates * sizes[:, None]) / (members @ sizes)[:, None]
            # A covariate that is balanced within every unit leaves nothing but rounding error.
            given = basis(
                np.hstack([others[rows], means[:, means.var(axis=0) * parts.size > ROUNDING]])
            )
            own = slice(start, start + first.size)
            found.append(cls(own, members, given, *unit_terms(terms[rows]), blocks[rows]))
        return parts + start, found

    def means(self, sums: Floats) -> Floats:
        """Units × genes, from the counts and sums of all parts; NaN for a unit without a value."""
        counts, totals = (self.members @ table[self.parts] for table in sums)
        return np.asarray(totals / np.where(counts > 0, counts, np.nan))

    @property
    def related(self) -> bool:
        return bool(self.blocks[-1] + 1 < self.blocks.size)

    def batches(self, values: Floats) -> Iterator[tuple[Ints, Floats, Floats, Bools]]:
        """Genes; their values; the terms, the tested ones last; and which units have each gene."""
        terms = np.hstack([self.others, self.tested])
        for genes, rows, seen in batches(values, terms.shape[1]):
            yield genes, rows, terms * seen[..., None], seen

    def sums(self, table: Any) -> Floats:
        """Over each block, along the second axis."""
        starts = np.flatnonzero(np.diff(self.blocks, prepend=-1))
        return np.asarray(np.add.reduceat(table, starts, axis=1, dtype=np.float64))

    def less_means(self, table: Floats, seen: Bools, shares: Floats | float) -> Floats:
        """Subtract these shares of the blocks' means from genes × units × anything."""
        weights = (shares / np.maximum(self.sums(seen), 1))[..., None]
        return np.asarray(table - (weights * self.sums(table))[:, self.blocks] * seen[..., None])


def mean_squares(units: Units, values: Floats) -> Floats:
    """For each gene: the residual mean square within blocks and its degrees of freedom; the same
    between blocks; and how many times that holds the blocks' variance."""
    result = np.empty((5, values.shape[1]))
    for genes, rows, terms, seen in units.batches(values):
        (inverse, rank), n_units = projection(terms), seen.sum(axis=1)
        total = ((rows - fitted(terms, inverse, rows)) ** 2).sum(axis=1)
        trace = n_units - (units.sums(terms) * units.sums(inverse.mT)).sum(axis=(1, 2))
        varies = rows.any(axis=1)

        rows, terms = (units.less_means(x, seen, 1.0) for x in (rows[..., None], terms))
        inverse, rank_within = projection(terms)
        within = ((rows[..., 0] - fitted(terms, inverse, rows[..., 0])) ** 2).sum(axis=1)
        df_within = n_units - np.count_nonzero(units.sums(seen), axis=1) - rank_within
        df_between = n_units - rank - df_within
        result[:, genes] = np.broadcast_arrays(
            np.where(varies, within / np.maximum(df_within, 1), np.nan),
            df_within,
            np.where(varies, np.maximum(total - within, 0) / np.maximum(df_between, 1), np.nan),
            df_between,
            np.where(df_between > 0, trace / df_between, 1),
        )
    return result


@dataclass(frozen=True)
class Variances:
    """For each gene."""

    within: Floats
    df_within: Floats
    between: Floats
    df_between: Floats
    size: Floats

    @classmethod
    def of(cls, squares: Floats, shrink: Shrink) -> Self:
        """From the `mean_squares`."""
        (within, df_within), (between, df_between) = shrink(*squares[:2]), shrink(*squares[2:4])
        within = np.where(df_within > 0, np.maximum(within, between / _LARGEST_RATIO), between)
        return cls(within, df_within, np.maximum(between, within), df_between, squares[4])

    @property
    def ratios(self) -> Floats:
        """Of the blocks' variance to that within them."""
        return np.nan_to_num((self.between / self.within - 1) / self.size)

    def df(self, found: Fit) -> Floats:
        """Satterthwaite's, by how much of an estimate's variance rests on each mean square."""
        share = (
            found.block_variances
            / found.variances
            * (self.between / self.within / self.size)[:, None]
        )
        share = np.where(self.df_within[:, None] > 0, np.round(np.minimum(share, 1), 9), 1)
        parts = share**2 / self.df_between[:, None], (1 - share) ** 2 / self.df_within[:, None]
        return np.where(np.isnan(share), np.nan, 1 / np.nansum(parts, axis=0))


def generalised(units: Units, values: Floats, ratios: Floats) -> Fit:
    """Generalised least squares, in units of the variance within blocks."""
    found = Fit.empty(ratios.size, units.lengths.size)
    for genes, rows, terms, seen in units.batches(values):
        n_units, whole = seen.sum(axis=1), (rows**2).sum(axis=1)
        # Fuller and Battese's transformation makes the units independent.
        kept = (1 + ratios[genes, None] * units.sums(seen)) ** -0.5
        rows = units.less_means(rows[..., None], seen, 1 - kept)[..., 0]
        terms = units.less_means(terms, seen, 1 - kept)
        others, tested = np.split(terms, [units.others.shape[1]], axis=2)
        inverse, spent = projection(others)
        rows, tested = rows - fitted(others, inverse, rows), tested - others @ (inverse @ tested)
        weights, rank = projection(tested)
        estimates = times(weights, rows)
        explained = times(tested, estimates)
        left = rows - explained

        total, squares = (rows**2).sum(axis=1), left * left
        total[total <= ROUNDING * whole] = np.nan
        estimable = np.einsum("gij,gji->gi", weights, tested) > 1 - 1e-6
        variances = (weights**2).sum(axis=2)
        skewness = tails.skewness(squares.sum(axis=1), (squares * left).sum(axis=1), n_units)
        part = Fit(
            np.where(estimable & ~np.isnan(total[:, None]), estimates, np.nan),
            variances,
            ((kept[..., None] * units.sums(weights.mT)) ** 2).sum(axis=1),
            skewness[:, None] * (weights * weights * weights).sum(axis=2) / variances**1.5,
            np.where((rank > 0) & ~np.isnan(total), (explained**2).sum(axis=1), np.nan),
            rank.astype(np.float64),
            np.maximum(squares.sum(axis=1), ROUNDING * total),
            n_units - spent - rank,
        )
        found.put(genes, part)
    return found
