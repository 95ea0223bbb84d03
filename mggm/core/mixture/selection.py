"""Choosing between clusterings, and the number of clusters."""

import math

import numpy as np

from mggm.core.mixture.clustering import Clustering
from mggm.core.types import Floats

STABLE = 0.85
"""Below it, clusters come with a warning."""
_BLURRED = 0.5
_BLURRED_MARGIN = 3.0
"""With this margin, even a split that is not stable is better than none."""
_NOISE = 2.0
"""Standard errors."""
_CLEAR_WIN = 1.5
"""Standard errors by which a start must beat an earlier one. Real data have many optima whose
scores differ by noise, and the highest of them would change with the seed."""
_TOLL, _WIDE_TOLL = 0.05, 0.3
"""What the search itself gains per sample and extra cluster where there are no clusters: the
first, plus the second times min(1, p / n). A sample is left out of the estimates, but it has
swayed the other samples' labels."""


def paired_error(first: Floats, second: Floats) -> float:
    """The standard error of the gap between two sums over the same samples."""
    return float(np.std(first - second) * math.sqrt(first.size))


def clearly_better(first: Floats, second: Floats, errors: float = _CLEAR_WIN) -> bool:
    return bool((first - second).sum() > errors * paired_error(first, second))


def score_errors(clusterings: list[Clustering]) -> list[float]:
    """The standard error of each score's gap to the best, paired by sample."""
    if clusterings[0].held_out is None:
        return [math.nan] * len(clusterings)
    best = max((clustering.scores for clustering in clusterings), key=np.sum)
    return [paired_error(best, c.scores) for c in clusterings]


def _margin(more: Clustering, fewer: Clustering, n_genes: int | None) -> float:
    """The gain in score as a multiple of what noise and the search could explain."""
    first, second = more.scores, fewer.scores
    if (extra := more.n_clusters - fewer.n_clusters) <= 0:
        return 0.0
    toll = 1e-9
    if n_genes is not None:
        toll = extra * (_TOLL * first.size + _WIDE_TOLL * min(n_genes, first.size))
    return float((first - second).sum()) / (toll + _NOISE * paired_error(first, second))


def choose(clusterings: list[Clustering], n_genes: int | None) -> int:
    """Go up from the fewest clusters whenever more are stable and predict clearly better.

    `n_genes` is the width of the search, or None if the scores have paid for it already.
    """
    chosen = 0
    for index, clustering in enumerate(clusterings[1:], 1):
        margin = _margin(clustering, clusterings[chosen], n_genes)
        blurred = clusterings[chosen].n_clusters == 1 and clustering.stability >= _BLURRED
        if (clustering.stability >= STABLE and margin > 1) or (
            blurred and margin > _BLURRED_MARGIN
        ):
            chosen = index
    return chosen
