"""Whether a list of genes holds more of a set than chance would give it."""

import numpy as np
from scipy import special

from mggm.core.types import Bools, Floats, Ints

_SAME = 2 / 3
"""A set says nothing new if a stronger one holds this share of its genes in the list."""


def upper_tail(overlaps: Ints, set_sizes: Ints, list_size: int, background: int) -> Floats:
    """The hypergeometric chance of each overlap or a larger one.

    Thousands of sets have few sizes between them, so the tails are summed once for each size.
    """
    sizes, which = np.unique(set_sizes, return_inverse=True)
    counts = np.arange(min(list_size, sizes.max(initial=0)) + 1)
    log_factorials = special.gammaln(np.arange(background + 1) + 1.0)

    def log_choose(n: Ints | int, k: Ints | int) -> Floats:
        n, k = np.broadcast_arrays(n, k)
        possible = (k >= 0) & (k <= n)
        k = np.where(possible, k, 0)
        ways = log_factorials[n] - log_factorials[k] - log_factorials[n - k]
        return np.where(possible, ways, -np.inf)

    inside, outside = sizes[:, None], background - sizes[:, None]
    ways = log_choose(inside, counts) + log_choose(outside, list_size - counts)
    chances = np.exp(ways - log_choose(background, list_size))
    tails = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((tails / tails[:, :1])[which, overlaps])


def representatives(found: Bools) -> Ints:
    """For each row of sets × genes, strongest first, the row that stands for it: often itself."""
    chosen = np.full(len(found), -1)
    sizes = found.sum(axis=1)
    while (left := np.flatnonzero(chosen < 0)).size:
        shared = found[np.ix_(left, found[left[0]])].sum(axis=1)
        chosen[left[shared >= _SAME * sizes[left]]] = left[0]
    return chosen
