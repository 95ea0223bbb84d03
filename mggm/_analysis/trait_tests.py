"""Clusters against a trait: all of them at once, and each against each category."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from mggm._analysis.traits import Trait
from mggm.core.stats.association import correlate, tested_qvalues
from mggm.core.stats.enrichment import upper_tail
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


def compare_all(traits: list[Trait], labels: pd.Series, blocks: Ints | None) -> list[Comparison]:
    """Those of the traits that can be tested."""
    tested = [result for trait in traits if (result := _compare(trait, labels, blocks))]
    adjusted = tested_qvalues(np.array([result.pvalue for result in tested]))
    return [replace(r, qvalue=float(q)) for r, q in zip(tested, adjusted, strict=True)]


def compare_each(members: Bools, inside: Bools, blocks: Ints | None) -> dict[str, NDArray[Any]]:
    """Each column of samples × clusters against one category."""
    sizes, counts, tests = (
        members.sum(axis=0),
        members[inside].sum(axis=0),
        correlate(members, inside, blocks),
    )
    exact = _fisher(counts, sizes, int(inside.sum()), len(members))
    return {
        "n_samples": counts,
        "share": counts / np.where(sizes > 0, sizes, np.nan),
        "coverage": counts / inside.sum(),
        "correlation": tests.effect,
        "pvalue": exact if blocks is None else np.maximum(exact, tests.pvalue),
    }


def _fisher(counts: Ints, sizes: Ints, n_level: int, n_samples: int) -> Floats:
    """Fisher's exact test, as twice the smaller tail."""
    many = upper_tail(counts, sizes, n_level, n_samples)
    few = upper_tail(sizes - counts, sizes, n_samples - n_level, n_samples)
    return np.asarray(np.minimum(2 * np.minimum(many, few), 1))


def _compare(trait: Trait, labels: pd.Series, blocks: Ints | None) -> Comparison | None:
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
        columns, groups = stats.rankdata(values)[:, None], [values[rows] for rows in members.T]
        quartiles = np.transpose([np.percentile(group, [50, 25, 75]) for group in groups])
        table = pd.DataFrame(quartiles, ["Median", "Lower quartile", "Upper quartile"], clusters)
        p = float(stats.kruskal(*groups).pvalue)
        test = "Kruskal-Wallis", p, p
    if blocks is not None:
        test = _by_blocks(columns, members, blocks[known], test[1])
    return Comparison(trait.name, table, bool(trait.levels), len(values), *test)


def _by_blocks(
    columns: NDArray[Any], members: Bools, blocks: Ints, independent: float
) -> tuple[str, float, float]:
    """Test each cluster against each column, by Bonferroni's rule; of two, one says it all.

    The t distribution is too bold for rare categories, so the ordinary p-value is a floor.
    """
    columns, members = (part[:, :1] if part.shape[1] == 2 else part for part in (columns, members))
    pvalues = np.concatenate([correlate(columns, inside, blocks).pvalue for inside in members.T])
    p = float(np.clip(pvalues.size * np.nan_to_num(pvalues, nan=1).min(), independent, 1))
    return "blocks as units", p, p


def _independence(counts: Ints) -> tuple[str, float, float]:
    """Return the test's name, its p-value, and the p-value of the χ² distribution."""
    result = stats.chi2_contingency(counts, correction=False)
    expected, rough = result.expected_freq, float(result.pvalue)
    if expected.min() >= _MIN_EXPECTED:
        return "χ²", rough, rough
    margins = counts.sum(axis=1), counts.sum(axis=0)
    tables = stats.random_table(*margins, seed=0).rvs(SHUFFLES)
    shuffled = ((tables - expected) ** 2 / expected).sum(axis=(1, 2))
    as_large = int((shuffled >= result.statistic * (1 - 1e-12)).sum())
    name = "χ² by shuffling" + ("" if as_large else ", at the smallest p that it can give")
    return name, (as_large + 1) / (SHUFFLES + 1), rough
