"""Genes that are off in most of a cluster.

Covariates and factors are fitted over all clusters. Taken out of a gene where it is silent, they
would give it a variation that it never had, and that all such genes share.
"""

import numpy as np

from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Bools, Floats, Ints, Singles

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
        own = problem.values[rows]
        silent = np.flatnonzero(is_silent(own)[problem.columns])
        for part in blocks(silent.size, _BLOCK_VALUES // rows.size):
            result, genes = cleaned.copy() if result is cleaned else result, silent[part]
            place = np.ix_(genes, rows)
            measured = own.T[problem.columns[genes]] if latent is None else latent.T[place]
            measured = measured / scaling.scale[genes, None]
            measured -= measured.mean(axis=1, keepdims=True)
            means = (adjusted := cleaned[place]).mean(axis=1, keepdims=True)
            result[place] = means + spared(measured, adjusted - means)
    return result


def is_silent(values: Floats) -> Bools:
    """Of a cluster's samples × genes."""
    return np.asarray(2 * np.count_nonzero(values == values.min(axis=0), axis=0) > len(values))


def spared(measured: Floats | Singles, adjusted: Singles) -> Floats:
    """Both are a cluster's centred genes × samples."""
    removed = measured - adjusted
    fits = np.vecdot(measured, removed) / (np.vecdot(removed, removed) + 1e-30)
    return np.asarray(measured - fits.clip(0, 1)[:, None] * removed)
