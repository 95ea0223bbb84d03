"""False discovery rates: q-values by four procedures."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mggm.core.stats.empirical_null import MIN_SCORES, fit_null
from mggm.core.types import Floats, Ints, Singles

METHODS = ("bh", "storey", "bky", "liang-zhang")

_STOREY_LAMBDA = 0.5
"""Storey's (2002) choice: p-values above it are counted as null."""
_BINS_PER_UNIT = 1024
_TOP_SCORE = 64
"""Scores beyond it share the last bin; their p-values are below 1e-890."""
_RUN = 64
_BIN_EDGES = np.arange(_BINS_PER_UNIT * _TOP_SCORE + 1) / _BINS_PER_UNIT


def two_sided_pvalues(scores: Floats) -> Floats:
    return np.asarray(2 * special.ndtr(-np.abs(scores)))


def step_up(pvalues: Floats, n_tests: float) -> Floats:
    """Benjamini and Hochberg's q-values."""
    order = np.argsort(pvalues)[::-1]
    rates = pvalues[order] * n_tests / np.arange(pvalues.size, 0, -1)
    result = np.empty(pvalues.size)
    result[order] = np.minimum(np.minimum.accumulate(rates), 1)
    return result


def _storey_share(n_above_lambda: float, n_tests: int) -> float:
    # The added 1 (Storey, Taylor and Siegmund 2004) keeps the estimate above zero.
    return min(1.0, (n_above_lambda + 1) / (n_tests * (1 - _STOREY_LAMBDA)))


def tail_qvalues(
    pvalues: Floats, n_tests: int, method: str, level: float, null_share: float = 1.0
) -> Floats:
    """Q-values for the smallest p-values of `n_tests`; those left out count as 1."""
    result = step_up(pvalues, n_tests * null_share)
    if method == "bky":
        first_stage = np.count_nonzero(result <= level / (1 + level))
        share = 1 - first_stage / n_tests if first_stage < n_tests else 1.0
        result = step_up(pvalues, n_tests * share * (1 + level))
    return result


def qvalues(pvalues: Floats, method: str = "bh", level: float = 0.05) -> Floats:
    """Q-values for a whole family of two-sided tests.

    The two-stage procedure `"bky"` is defined for one `level`: its q-values decide at that level.
    """
    pvalues = np.asarray(pvalues, dtype=np.float64)
    if method == "liang-zhang":
        scores = np.minimum(-special.ndtri(pvalues / 2), _TOP_SCORE)
        return HistogramTest(score_histogram(scores), method, level).qvalues(scores)
    share = 1.0
    if method == "storey" and pvalues.size:
        share = _storey_share(float(np.sum(pvalues > _STOREY_LAMBDA)), pvalues.size)
    return tail_qvalues(pvalues, pvalues.size, method, level, share)


def score_histogram(scores: Floats | Singles) -> Ints:
    """Count |z| in fine bins. The histograms of blocks of scores add up with `add_histograms`."""
    bins = (np.minimum(np.abs(scores), _TOP_SCORE - 1) * _BINS_PER_UNIT).astype(np.int64)
    return np.bincount(bins.ravel())


def add_histograms(histograms: list[Ints]) -> Ints:
    total = np.zeros(max((len(counts) for counts in histograms), default=0), dtype=np.int64)
    for counts in histograms:
        total[: len(counts)] += counts
    return total


class HistogramTest:
    """A test whose null is learnt from the histogram of all scores, so that none need sorting."""

    def __init__(self, counts: Ints, method: str, level: float) -> None:
        self._counts, self._method, self._level = counts, method, level
        self._n_tests = int(counts.sum())
        self._share, self._pvalues = _null(counts, method)

    def qvalues(self, scores: Floats) -> Floats:
        """Exact q-values for the largest scores: pass all that exceed some threshold."""
        pvalues = self._pvalues(scores)
        return tail_qvalues(pvalues, self._n_tests, self._method, self._level, self._share)

    def cut(self, slack: float = 1.0) -> float:
        """The lowest bin edge whose FDR is within `slack` times the level; infinite if none is."""
        above = np.cumsum(self._counts[::-1])[::-1]
        bins = np.flatnonzero(self._counts)
        # P-values are dear, and most bins can be ruled out by the one at the end of their run.
        runs = np.arange(0, len(above), _RUN)
        least = self._pvalues((runs + _RUN) / _BINS_PER_UNIT) * self._n_tests * self._share
        hopeful = (least <= slack * self._level * above[runs]) | (self._method == "bky")
        bins = bins[hopeful[bins // _RUN]]
        rates = self._pvalues(_BIN_EDGES[bins]) * self._n_tests * self._share / above[bins]
        if self._method == "bky":
            first_stage = above[bins][rates <= self._level / (1 + self._level)].max(initial=0)
            rates *= (1 + self._level) * (1 - first_stage / max(self._n_tests, 1))
        return float(_BIN_EDGES[bins[rates <= slack * self._level]].min(initial=np.inf))


def _null(counts: Ints, method: str) -> tuple[float, Callable[[Floats], Floats]]:
    """The share of true nulls, and the function from scores to their p-values."""
    n_tests = int(counts.sum())
    if method == "liang-zhang" and n_tests >= MIN_SCORES:
        null = fit_null(_BIN_EDGES[: len(counts) + 1], counts)
        return null.share, null.pvalues
    if method == "storey" and n_tests:
        cut = round(-special.ndtri(_STOREY_LAMBDA / 2) * _BINS_PER_UNIT)
        return _storey_share(counts[:cut].sum(), n_tests), two_sided_pvalues
    return 1.0, two_sided_pvalues


def tested_qvalues(pvalues: Floats) -> Floats:
    """Benjamini and Hochberg's q-values, where NaN is no test."""
    result, tested = np.full(pvalues.size, np.nan), ~np.isnan(pvalues)
    result[tested] = step_up(pvalues[tested], int(tested.sum()))
    return result
