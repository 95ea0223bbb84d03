"""Genes that are off in most of a cluster.

Covariates and factors are fitted over all clusters. Taken out of a gene where it is silent, they
would give it a variation that it never had, and that all such genes share.
"""

import numpy as np

from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Floats, Ints, Singles

_BLOCK_VALUES = 2**21


def spare_silent(
    cleaned: Singles,
    problem: Problem,
    scaling: Scaling,
    labels: Ints,
    latent: Floats | None = None,
) -> Singles:
    """Where most of a cluster lies at a gene's floor, keep as much of the adjustment as fits.

    `latent` are the samples × genes that were cleaned, if not the problem's own values.
    """
    result = cleaned
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        for part in blocks(len(cleaned), _BLOCK_VALUES // rows.size):
            values = problem.values[np.ix_(rows, problem.columns[part])]
            silent = np.flatnonzero(2 * (values == values.min(axis=0)).sum(axis=0) > rows.size)
            if not silent.size:
                continue
            result = cleaned.copy() if result is cleaned else result
            place = np.ix_(part.start + silent, rows)
            measured = values.T[silent] if latent is None else latent.T[place]
            measured = measured / scaling.scale[part][silent, None]
            measured -= measured.mean(axis=1, keepdims=True)
            adjusted = cleaned[place]
            removed = measured - adjusted + (means := adjusted.mean(axis=1, keepdims=True))
            fits = np.vecdot(measured, removed) / (np.vecdot(removed, removed) + 1e-30)
            result[place] = means + measured - fits.clip(0, 1)[:, None] * removed
    return result
