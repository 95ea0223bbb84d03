"""Principal components."""

import numpy as np

from mggm.core.types import Floats

_SMALL = 60
"""Up to this many rows or columns, a whole decomposition is quicker than an iterative one."""


def leading_components(centred: Floats, number: int) -> tuple[Floats, Floats]:
    """Return the samples' scores and the genes' weights; zeros where the rank is too low.

    Each component's largest weight is positive, so that the result is the same everywhere.
    """
    from scipy.sparse.linalg import svds

    if min(centred.shape) <= max(_SMALL, number) or not centred.any():
        directions = np.linalg.svd(centred, full_matrices=False)[2][:number]
    else:
        start = np.random.default_rng(0).normal(size=min(centred.shape))
        _, lengths, directions = svds(centred, k=number, v0=start, tol=1e-8)
        directions = directions[np.argsort(-lengths)]
    largest = np.take_along_axis(directions, np.abs(directions).argmax(axis=1)[:, None], axis=1)
    weights = np.zeros((centred.shape[1], number))
    weights[:, : len(directions)] = (directions * np.sign(largest)).T
    return centred @ weights, weights
