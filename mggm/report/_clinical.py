"""Compare the clusters on each clinical column."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats

from mggm._adata.input import obs_column
from mggm._adata.outcome import without_placeholders
from mggm.core.stats.fdr import qvalues
from mggm.core.types import Ints

SHUFFLES = 19_999
_MAX_LEVELS = 20
_MAX_CODES = 6
"""Whole numbers with no more values than this are codes, such as stage or batch."""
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


def compare(
    adata: AnnData,
    labels: pd.Series,
    chosen: list[str] | None,
    own: list[str],
    params: Mapping[str, Any],
) -> Comparisons:
    """Test the `chosen` columns, or else all but `own`, which the report shows elsewhere."""
    if chosen is None:
        left_out = {*own, params.get("groups")}
        columns = [(str(n), c) for n, c in adata.obs.items() if n not in left_out]
    else:
        columns = [(name, obs_column(adata, name, "clinical")) for name in chosen]
    results = [(name, _compare(name, column, labels)) for name, column in columns]
    tested = [result for _, result in results if result is not None]
    if tested:
        adjusted = qvalues(np.array([result.pvalue for result in tested]), method="bh", level=0.05)
        tested = [replace(r, qvalue=float(q)) for r, q in zip(tested, adjusted, strict=True)]
    n_shown = len(tested)
    if chosen is None:
        tested, n_shown = sorted(tested, key=lambda r: (r.qvalue > 0.05, r.rank)), _N_SHOWN
    skipped = [name for name, result in results if result is None]
    return Comparisons(tested[:n_shown], tested[n_shown:], skipped)


def _compare(name: str, column: pd.Series, labels: pd.Series) -> Comparison | None:
    if column.dtype.kind in "mMc":
        return None
    column = without_placeholders(column)
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    known = np.isfinite(column.to_numpy(float, na_value=np.nan)) if numeric else column.notna()
    known = np.asarray(known) & labels.notna().to_numpy()
    column, labels = column[known], labels[known].cat.remove_unused_categories()
    if column.dtype == object:
        column = column.map(str)
    n_values, clusters = column.nunique(), [str(cluster) for cluster in labels.cat.categories]
    if n_values < 2 or len(clusters) < 2:
        return None
    codes = labels.cat.codes.to_numpy()
    if numeric and (n_values > _MAX_CODES or (column % 1 != 0).any()):
        groups = [column.to_numpy(float)[codes == k] for k in range(len(clusters))]
        quartiles = np.transpose([np.percentile(group, [50, 25, 75]) for group in groups])
        table = pd.DataFrame(quartiles, ["Median", "Lower quartile", "Upper quartile"], clusters)
        p = float(stats.kruskal(*groups).pvalue)
        return Comparison(name, table, False, len(column), "Kruskal-Wallis", p, p)
    if n_values > min(_MAX_LEVELS, len(column) / 2):
        return None
    levels = pd.Categorical(column.astype(np.int64) if numeric else column)
    levels = levels.remove_unused_categories()
    counts = np.zeros((n_values, len(clusters)), dtype=np.int64)
    np.add.at(counts, (levels.codes, codes), 1)
    table = pd.DataFrame(counts, [str(level) for level in levels.categories], clusters)
    return Comparison(name, table, True, len(column), *_independence(counts))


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
