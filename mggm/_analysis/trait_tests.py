"""Clusters against a trait: all of them at once, and each against each category."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray
from scipy import special

from mggm._analysis.traits import Trait
from mggm._store.design import stored_design
from mggm.core.design import Design
from mggm.core.linear_model import linear_model
from mggm.core.stats.enrichment import upper_tail
from mggm.core.stats.fdr import tested_qvalues
from mggm.core.stats.least_squares import ROUNDING, residuals
from mggm.core.stats.ranks import ranks
from mggm.core.types import Bools, Floats, Ints

SHUFFLES = 19_999
_MAX_LEVELS = 20
_MIN_EXPECTED = 5
"""Below this count in any cell, the χ² distribution is not to be trusted."""


@dataclass(frozen=True)
class Comparison:
    name: str
    table: pd.DataFrame
    """Counts by category, or the quartiles of a measurement; a column per cluster."""
    is_counts: bool
    n_samples: int
    test: str
    pvalue: float
    rank: float
    """Orders the columns, also where shuffling gives several the same smallest p-value."""
    qvalue: float = np.nan


def compare_all(
    adata: AnnData, key: str, traits: list[Trait], labels: pd.Series
) -> list[Comparison]:
    """Those of the traits that can be tested."""
    found = (_compare(one, labels, stored_design(adata, key, without=one.name)) for one in traits)
    tested = [result for result in found if result]
    adjusted = tested_qvalues(np.array([result.pvalue for result in tested]))
    return [replace(r, qvalue=float(q)) for r, q in zip(tested, adjusted, strict=True)]


def partial_correlations(columns: NDArray[Any], trait: NDArray[Any], design: Design) -> Floats:
    """Of each column with the trait, given the covariates and cohorts."""
    both = np.column_stack([trait, columns]).astype(np.float64)
    left = residuals(both, design.nuisance)
    squares = (left**2).sum(axis=0)
    left /= np.sqrt(np.where(squares > ROUNDING * len(both) * both.var(axis=0), squares, np.nan))
    return np.asarray(np.clip(left[:, 0] @ left[:, 1:], -1, 1))


def compare_each(members: Bools, inside: Bools, design: Design) -> dict[str, NDArray[Any]]:
    """Each column of samples × clusters against one category.

    Under a design the test is the linear model's. That is too bold for small counts, so Fisher's
    test of the count that would have its effect is a floor.
    """
    sizes, counts, n_level = members.sum(axis=0), members[inside].sum(axis=0), int(inside.sum())
    pvalues = _fisher(counts, sizes, n_level, inside.size)
    if not design.is_plain:
        found = linear_model(members.astype(np.float64), inside, design)
        alike = inside.mean() * (sizes + np.nan_to_num(found.estimates[:, 0]) * (~inside).sum())
        alike = np.clip(
            np.rint(alike), np.maximum(sizes - (~inside).sum(), 0), sizes.clip(0, n_level)
        )
        pvalues = np.maximum(found.pvalue, _fisher(alike.astype(int), sizes, n_level, inside.size))
    return {
        "n_samples": counts,
        "share": counts / np.where(sizes > 0, sizes, np.nan),
        "coverage": counts / n_level,
        "correlation": partial_correlations(members, inside, design),
        "pvalue": pvalues,
    }


def _fisher(counts: Ints, sizes: Ints, n_level: int, n_samples: int) -> Floats:
    """Fisher's exact test, as twice the smaller tail."""
    many = upper_tail(counts, sizes, n_level, n_samples)
    few = upper_tail(sizes - counts, sizes, n_samples - n_level, n_samples)
    return np.asarray(np.minimum(2 * np.minimum(many, few), 1))


def _compare(trait: Trait, labels: pd.Series, design: Design) -> Comparison | None:
    labelled = labels.notna().to_numpy()
    values, known = trait.values[labelled[trait.known]], trait.known & labelled
    labels = labels[known].cat.remove_unused_categories()
    codes, clusters = labels.cat.codes.to_numpy(), [str(name) for name in labels.cat.categories]
    present = np.unique(values)
    if min(present.size, len(clusters)) < 2 or len(trait.levels) > _MAX_LEVELS:
        return None
    members = codes[:, None] == np.arange(len(clusters))
    columns: NDArray[Any]
    if trait.levels:
        columns = values[:, None] == present
        counts = columns.T.astype(np.int64) @ members
        table = pd.DataFrame(counts, [trait.levels[int(k)] for k in present], clusters)
        test = _independence(counts)
    else:
        columns, groups = ranks(values)[:, None], [values[rows] for rows in members.T]
        quartiles = np.transpose([np.percentile(group, [50, 25, 75]) for group in groups])
        table = pd.DataFrame(quartiles, ["Median", "Lower quartile", "Upper quartile"], clusters)
        p = _kruskal_wallis(columns[:, 0], members)
        test = "Kruskal-Wallis", p, p
    if not (design := design.take(known)).is_plain:
        # Each cluster against the trait, by Bonferroni's rule; of two, one says it all.
        members = members[:, 1:] if len(clusters) == 2 else members
        pvalues = linear_model(members.astype(np.float64), columns, design).pvalue
        if np.isnan(pvalues).all():
            return None
        p = float(np.clip(pvalues.size * np.nanmin(pvalues), test[1], 1))
        test = "blocks as units" if design.blocks.related else "adjusted", p, p
    return Comparison(trait.name, table, bool(trait.levels), len(values), *test)


def _kruskal_wallis(ranked: Floats, members: Bools) -> float:
    """The statistic is n − 1 times the share of the ranks' variance that lies between groups."""
    centred = ranked - ranked.mean()
    share = ((centred @ members) ** 2 / members.sum(axis=0)).sum() / (centred @ centred)
    return float(special.chdtrc(members.shape[1] - 1, (ranked.size - 1) * share))


def _independence(counts: Ints) -> tuple[str, float, float]:
    """Return the test's name, its p-value, and the p-value of the χ² distribution."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic = ((counts - expected) ** 2 / expected).sum()
    rough = float(special.chdtrc((len(counts) - 1) * (counts.shape[1] - 1), statistic))
    if expected.min() >= _MIN_EXPECTED:
        return "χ²", rough, rough
    from scipy.stats import random_table

    margins = counts.sum(axis=1), counts.sum(axis=0)
    tables = random_table(*margins, seed=0).rvs(SHUFFLES)
    shuffled = ((tables - expected) ** 2 / expected).sum(axis=(1, 2))
    as_large = int((shuffled >= statistic * (1 - 1e-12)).sum())
    name = "χ² by shuffling" + ("" if as_large else ", at the smallest p that it can give")
    return name, (as_large + 1) / (SHUFFLES + 1), rough
