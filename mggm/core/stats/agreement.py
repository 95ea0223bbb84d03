"""How far two clusterings agree."""

import numpy as np

from mggm.core.types import Ints


def agreement(first: Ints, second: Ints) -> float:
    """The adjusted Rand index. Importing scikit-learn's would add a second to every first fit."""
    width = second.max() + 1
    both, one, other = (
        float((counts * (counts - 1.0)).sum())
        for counts in map(np.bincount, (first * width + second, first, second))
    )
    chance = one * other / (first.size * (first.size - 1))
    best = (one + other) / 2
    return (both - chance) / (best - chance) if best > chance else 1.0
