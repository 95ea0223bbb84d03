"""The one way to deal samples into folds and subsamples. Blocks stay whole."""

import numpy as np

from mggm.core.types import Floats, Ints

_FEWEST = 100


def folds(
    blocks: Ints, n_folds: int, rng: np.random.Generator, strata: Ints | Floats | None = None
) -> Ints:
    """Each sample's fold. `strata`, such as clusters or events, are spread evenly over them."""
    codes = np.unique(blocks, return_inverse=True)[1]
    sizes = np.bincount(codes)
    levels = np.zeros(sizes.size) if strata is None else np.bincount(codes, strata) / sizes
    order = np.lexsort((rng.random(sizes.size), levels))
    return np.asarray(np.argsort(order)[codes] % n_folds)


def subsamples(
    blocks: Ints,
    count: int,
    n_folds: int,
    rng: np.random.Generator,
    strata: Ints | Floats | None = None,
) -> list[Ints]:
    """The rows of `count` subsamples, each without one fold. The folds are dealt anew once each
    has been left out, so that all samples are left out equally often."""
    n_folds = min(n_folds, np.unique(blocks).size)
    deals = [folds(blocks, n_folds, rng, strata) for _ in range(-(-count // n_folds))]
    return [np.flatnonzero(deals[run // n_folds] != run % n_folds) for run in range(count)]


def representatives(labels: Ints, size: int, rng: np.random.Generator) -> Ints:
    """The ascending rows of all samples, or of about `size`: the same share of every cluster, but
    no fewer than would show a small one."""
    if labels.size <= size:
        return np.arange(labels.size)
    sizes = np.bincount(labels)
    least = min(_FEWEST, size // (2 * int(np.count_nonzero(sizes))) + 1)
    wanted = np.maximum(sizes * size // labels.size, least)
    order = np.lexsort((rng.random(labels.size), labels))
    places = np.arange(labels.size) - (sizes.cumsum() - sizes)[labels[order]]
    return np.sort(order[places < wanted[labels[order]]])
