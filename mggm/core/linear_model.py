"""One linear model for many genes or scores, under every test of a mean.

A value is the terms' effects, plus an effect of its block, plus noise. The samples of a block that
agree in the compared terms are averaged first, so a donor's parts in one condition are one unit.
The two variances are each gene's own, by analysis of variance (Henderson's third method). Terms
are then tested by generalised least squares, on Satterthwaite's degrees of freedom. Without blocks
that is `lm`, or limma if it is moderated; for pairs it is the paired t-test; and in balanced
designs it is nlme's.

The values are read in chunks: for the units' means, or without blocks for `regress`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from mggm.core.design import Design
from mggm.core.evidence import Evidence
from mggm.core.runtime.parallel import blocks
from mggm.core.source import Source
from mggm.core.stats import moderation, tails
from mggm.core.stats.mixed import Shrink, Units, Variances, generalised, mean_squares
from mggm.core.stats.regression import Fit, Terms, regress
from mggm.core.types import Floats, Ints

_STAGE = "Testing the genes"
_HELD_VALUES = 2**23
"""Of the units' means. Where a term differs from cell to cell, a pass takes only a few genes."""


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


@dataclass(frozen=True)
class Comparison:
    """Terms to test, given the design and any `others`. Each has a row for each of its samples."""

    tested: Any
    design: Design
    others: Floats | None = None
    apart: bool = False
    """Whether each tested term is a model of its own, as each cluster is against the rest."""

    @property
    def columns(self) -> Any:
        return np.reshape(self.tested, (len(self.design.covariates), -1))

    @property
    def given(self) -> Floats:
        return np.empty((len(self.design.covariates), 0)) if self.others is None else self.others


def linear_model(
    values: Floats,
    tested: Any,
    design: Design,
    others: Floats | None = None,
    *,
    moderated: bool = False,
) -> Tests:
    """One comparison of samples × genes in memory. NaN is left out."""
    comparison = Comparison(tested, design, others)
    return linear_models(Evidence.of(Source.of(values)), [comparison], moderated=moderated)[0][0]


@np.errstate(divide="ignore", invalid="ignore")
def linear_models(
    evidence: Evidence, comparisons: Sequence[Comparison], *, moderated: bool = False
) -> list[list[Tests]]:
    """Each comparison is of the evidence's group in the same place, and has tests for each model.

    If `moderated`, the genes' variances borrow from each other, which suits genes on one scale.
    """
    shrink = moderation.moderated if moderated else lambda variances, df: (variances, df)
    plain, averaged = {}, {}
    parts, n_parts = np.zeros(evidence.shape[0], np.int64), 1  # the first is of all other samples
    for k, one in enumerate(comparisons):
        rows = np.flatnonzero(evidence.recipe.groups == k)
        if one.design.blocks.related:
            sets = np.hsplit(one.columns, one.columns.shape[1]) if one.apart else [one.columns]
            about = one.design.blocks.codes, sets, one.given, one.design.nuisance
            own, averaged[k] = Units.of(*about, n_parts)
            parts[rows], n_parts = own, int(own.max()) + 1
        else:
            others = np.hstack([one.given, one.design.nuisance])
            plain[k] = Terms.of(rows, one.columns, others, apart=one.apart)
    fits = iter(regress(evidence, list(plain.values()), _STAGE) if plain else ())
    tests = {
        k: [_ordinary(next(fits), x.lengths[own], shrink) for own in x.sets]
        for k, x in plain.items()
    }
    mixed = iter(_mixed(evidence, parts, [x for own in averaged.values() for x in own], shrink))
    tests |= {k: [next(mixed) for _ in own] for k, own in averaged.items()}
    return [tests[k] for k in range(len(comparisons))]


def _ordinary(found: Fit, lengths: Floats, shrink: Shrink) -> Tests:
    within, df = shrink(found.unexplained / np.maximum(found.df, 1), found.df)
    return _tests(found, lengths, within, np.tile(df[:, None], lengths.size))


def _mixed(evidence: Evidence, parts: Ints, models: list[Units], shrink: Shrink) -> list[Tests]:
    """The mean squares of all genes come first, since they borrow from each other."""
    n_genes = evidence.shape[1]
    batches = blocks(n_genes, _HELD_VALUES // (int(parts.max()) + 1)) if models else []

    @lru_cache(1)
    def sums(batch: int) -> Floats:
        return evidence.of_genes(np.arange(n_genes)[batches[batch]]).sums(parts, _STAGE)

    def each(related: bool) -> Iterator[tuple[slice, int, Floats]]:
        for batch, genes in enumerate(batches):
            for k, units in enumerate(models):
                if units.related or not related:
                    yield genes, k, units.means(sums(batch))

    squares = np.empty((len(models), 5, n_genes))
    for genes, k, values in each(related=True):
        squares[k, :, genes] = mean_squares(models[k], values)
    variances = {k: Variances.of(squares[k], shrink) for k, x in enumerate(models) if x.related}
    fits = [Fit.empty(n_genes, units.lengths.size) for units in models]
    for genes, k, values in each(related=False):
        if k in variances:
            fits[k].put(genes, generalised(models[k], values, variances[k].ratios[genes]))
        else:
            terms = Terms.of(np.arange(len(values)), models[k].tested, models[k].others[:, 1:])
            fits[k].put(genes, regress(Evidence.of(Source.of(values)), [terms])[0])
    return [
        _tests(fit, units.lengths, variances[k].within, variances[k].df(fit))
        if k in variances
        else _ordinary(fit, units.lengths, shrink)
        for k, (fit, units) in enumerate(zip(fits, models, strict=True))
    ]


def _tests(found: Fit, lengths: Floats, within: Floats, df: Floats) -> Tests:
    df[~(df > 0)] = np.nan
    errors = np.sqrt(found.variances * within[:, None])
    statistic = found.explained / found.rank / within
    df_all = np.fmin.reduce(df, axis=1, initial=np.nan)
    return Tests(
        found.estimates / lengths,
        np.where(np.isnan(df + found.estimates), np.nan, errors / lengths),
        df,
        tails.t_pvalue(found.estimates / errors, df, found.skewness),
        np.where(np.isnan(df_all), np.nan, statistic),
        tails.f_log_pvalue(statistic, found.rank, df_all),
        found.explained / (found.explained + found.unexplained),
    )
