"""One linear model for many genes or scores, under every test of a mean.

A value is the terms' effects, plus an effect of its block, plus noise. The samples of a block that
agree in the compared terms are averaged first, so a donor's cells in one condition are one unit.
The two variances are each gene's own, by analysis of variance (Henderson's third method). Terms
are then tested by generalised least squares, on Satterthwaite's degrees of freedom. Without blocks
that is `lm`, or limma if it is moderated; for pairs it is the paired t-test; and in balanced
designs it is nlme's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from mggm.core.design import Design
from mggm.core.moments import Moments
from mggm.core.stats import moderation, tails
from mggm.core.stats.least_squares import (
    ROUNDING,
    basis,
    batches,
    centred,
    fitted,
    projection,
    times,
    unit_terms,
)
from mggm.core.types import Bools, Floats, Ints

_LARGEST_RATIO = 1e8
"""Of the variance between blocks to that within, which is zero between copies of a sample."""


@dataclass(frozen=True)
class Tests:
    """NaN where nothing varies, or where the other terms determine the tested one."""

    estimates: Floats
    """Genes × tested terms, like the next three."""
    errors: Floats
    df: Floats
    pvalues: Floats
    statistic: Floats
    """For each gene, like the next two: the F of all the tested terms together."""
    log_pvalue: Floats
    variance_explained: Floats
    """By the tested terms, of what the others leave."""

    @property
    def pvalue(self) -> Floats:
        return self.pvalues[:, 0] if self.pvalues.shape[1] == 1 else np.exp(self.log_pvalue)

    @property
    def margins(self) -> Floats:
        """Half of each estimate's 95% interval."""
        return np.asarray(special.stdtrit(self.df, 0.975) * self.errors)


@np.errstate(divide="ignore", invalid="ignore")
def linear_model(
    values: Floats,
    tested: Any,
    design: Design,
    others: Floats | None = None,
    *,
    moderated: bool = False,
) -> Tests:
    """Test terms in samples × genes, given the design and any `others`. NaN is left out.

    If `moderated`, the genes' variances borrow from each other, which suits genes on one scale.
    """
    units = _Units.of(values, np.reshape(tested, (len(values), -1)).astype(float), design, others)
    shrink = moderation.moderated if moderated else lambda variances, df: (variances, df)
    if units.related:
        within, df_within, between, df_between, size = _mean_squares(units)
        within, df_within = shrink(within, df_within)
        between, df_between = shrink(between, df_between)
        within = np.where(df_within > 0, np.maximum(within, between / _LARGEST_RATIO), between)
        between = np.maximum(between, within)
        found = _Fit.of(units, np.nan_to_num((between / within - 1) / size))
        # How much of each estimate's variance rests on the mean square between blocks.
        share = found.block_variances / found.variances * (between / within / size)[:, None]
        share = np.where(df_within[:, None] > 0, np.round(np.minimum(share, 1), 9), 1)
        parts = share**2 / df_between[:, None], (1 - share) ** 2 / df_within[:, None]
        df = np.where(np.isnan(share), np.nan, 1 / np.nansum(parts, axis=0))
    else:
        found = _Fit.of(units, np.zeros(values.shape[1]))
        within, df = shrink(found.unexplained / np.maximum(found.df, 1), found.df)
        df = np.tile(df[:, None], units.lengths.size)

    df[~(df > 0)] = np.nan
    errors = np.sqrt(found.variances * within[:, None])
    statistic = found.explained / found.rank / within
    df_all = np.fmin.reduce(df, axis=1, initial=np.nan)
    return Tests(
        found.estimates / units.lengths,
        np.where(np.isnan(df + found.estimates), np.nan, errors / units.lengths),
        df,
        tails.t_pvalue(found.estimates / errors, df, found.skewness),
        np.where(np.isnan(df_all), np.nan, statistic),
        tails.f_log_pvalue(statistic, found.rank, df_all),
        found.explained / (found.explained + found.unexplained),
    )


@dataclass(frozen=True)
class _Units:
    values: Floats
    others: Floats
    """An orthonormal basis of the terms that are not tested."""
    tested: Floats
    """Centred, and divided by their `lengths`."""
    lengths: Floats
    blocks: Ints
    """Ascending."""

    @classmethod
    def of(cls, values: Floats, tested: Floats, design: Design, others: Floats | None) -> Self:
        compared = tested if others is None else np.hstack([tested, others])
        terms, blocks = np.hstack([compared, design.nuisance]), np.arange(len(values))
        if design.blocks.related:
            keys = np.column_stack([design.blocks.codes, compared])
            keys, unit = np.unique(keys, axis=0, return_inverse=True)
            values = Moments.of(centred(values), unit.ravel()).observed_means
            # A covariate that is balanced within every unit leaves nothing but rounding error.
            means = Moments.of(unit_terms(design.nuisance)[0], unit.ravel()).means
            terms = np.hstack([keys[:, 1:], means[:, means.var(axis=0) * unit.size > ROUNDING]])
            blocks = keys[:, 0].astype(np.int64)
        tested, others = np.hsplit(terms, [tested.shape[1]])
        return cls(values, basis(others), *unit_terms(tested), blocks)

    @property
    def related(self) -> bool:
        return bool(self.blocks[-1] + 1 < self.blocks.size)

    def batches(self) -> Iterator[tuple[Ints, Floats, Floats, Bools]]:
        """Genes; their values; the terms, the tested ones last; and which units have each gene."""
        terms = np.hstack([self.others, self.tested])
        for genes, rows, seen in batches(self.values, terms.shape[1]):
            yield genes, rows, terms * seen[..., None], seen

    def sums(self, table: Any) -> Floats:
        """Over each block, along the second axis."""
        starts = np.flatnonzero(np.diff(self.blocks, prepend=-1))
        return np.asarray(np.add.reduceat(table, starts, axis=1, dtype=np.float64))

    def less_means(self, table: Floats, seen: Bools, shares: Floats | float) -> Floats:
        """Subtract these shares of the blocks' means from genes × units × anything."""
        weights = (shares / np.maximum(self.sums(seen), 1))[..., None]
        return np.asarray(table - (weights * self.sums(table))[:, self.blocks] * seen[..., None])


def _mean_squares(units: _Units) -> Floats:
    """For each gene: the residual mean square within blocks and its degrees of freedom; the same
    between blocks; and how many times that holds the blocks' variance."""
    result = np.empty((5, units.values.shape[1]))
    for genes, rows, terms, seen in units.batches():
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
class _Fit:
    """Generalised least squares, in units of the variance within blocks."""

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
    def of(cls, units: _Units, ratios: Floats) -> Self:
        """`ratios` are the genes' variances between blocks over those within."""
        by_term, by_gene = (
            np.empty((4, ratios.size, units.lengths.size)),
            np.empty((4, ratios.size)),
        )
        for genes, rows, terms, seen in units.batches():
            n_units, whole, kept = seen.sum(axis=1), (rows**2).sum(axis=1), None
            if units.related:  # Fuller and Battese's transformation makes the units independent
                kept = (1 + ratios[genes, None] * units.sums(seen)) ** -0.5
                rows = units.less_means(rows[..., None], seen, 1 - kept)[..., 0]
                terms = units.less_means(terms, seen, 1 - kept)
            others, tested = np.split(terms, [units.others.shape[1]], axis=2)
            inverse, spent = projection(others)
            rows, tested = (
                rows - fitted(others, inverse, rows),
                tested - others @ (inverse @ tested),
            )
            weights, rank = projection(tested)
            estimates = times(weights, rows)
            explained = times(tested, estimates)
            left = rows - explained

            total = (rows**2).sum(axis=1)
            total[total <= ROUNDING * whole] = np.nan
            estimable = np.einsum("gij,gji->gi", weights, tested) > 1 - 1e-6
            estimable = np.where(estimable & ~np.isnan(total[:, None]), 1.0, np.nan)
            variances = (weights**2).sum(axis=2)
            skewness = tails.skewness(left, n_units)[:, None] * (weights**3).sum(axis=2)
            by_term[:, genes] = np.broadcast_arrays(
                estimates * estimable,
                variances,
                0 if kept is None else ((kept[..., None] * units.sums(weights.mT)) ** 2).sum(1),
                skewness / variances**1.5,
            )
            by_gene[:, genes] = np.broadcast_arrays(
                np.where((rank > 0) & ~np.isnan(total), (explained**2).sum(axis=1), np.nan),
                rank,
                np.maximum((left**2).sum(axis=1), ROUNDING * total),
                n_units - spent - rank,
            )
        return cls(*by_term, *by_gene)
