"""Compare the clusters on each clinical column."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray
from scipy import stats

from mggm._analysis.traits import Trait, read_traits, sample_blocks
from mggm._input.values import obs_column
from mggm._store.slots import stored_fit
from mggm.core.stats.association import correlate
from mggm.core.stats.fdr import qvalues
from mggm.core.types import Bools, Ints

SHUFFLES = 19_999
_MAX_LEVELS = 20
_MIN_EXPECTED = 5
"""Below this count in any cell, the χ² distribution is not to be trusted."""
_N_SHOWN = 6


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


@dataclass(frozen=True)
class Comparisons:
    shown: list[Comparison]
    others: list[Comparison]
    skipped: list[str]
    traits: list[str]
    """The columns that vary, also where there is one cluster."""


def compare(
    adata: AnnData, key: str, labels: pd.Series, chosen: list[str] | None, own: list[str]
) -> Comparisons:
    """Test the `chosen` columns, or else all but `own`, which the report shows elsewhere."""
    if chosen is None:
        traits, params = read_traits(adata, key, None, own), stored_fit(adata, key)["params"]
        elsewhere = {key, *own, params.get("groups"), params.get("block")}
        names = [str(name) for name in adata.obs if name not in elsewhere]
        names = [name for name in names if not name.startswith(f"{key}_")]
    else:
        traits, names = [], chosen
        for name in chosen:
            obs_column(adata, name, "clinical")
            with suppress(ValueError):  # it is listed as skipped
                traits += read_traits(adata, key, name, own)
    blocks = sample_blocks(adata, key)
    tested = [result for trait in traits if (result := _compare(trait, labels, blocks))]
    if tested:
        adjusted = qvalues(np.array([result.pvalue for result in tested]), method="bh", level=0.05)
        tested = [replace(r, qvalue=float(q)) for r, q in zip(tested, adjusted, strict=True)]
    n_shown = len(tested)
    if chosen is None:
        tested, n_shown = sorted(tested, key=lambda r: (r.qvalue > 0.05, r.rank)), _N_SHOWN
    skipped = [name for name in names if name not in {result.name for result in tested}]
    return Comparisons(tested[:n_shown], tested[n_shown:], skipped, [t.name for t in traits])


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
