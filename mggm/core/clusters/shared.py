"""What several cohorts have in common, for the search."""

import numpy as np

from mggm.core.factors.components import Components, noise_edge
from mggm.core.factors.whitener import Whitener
from mggm.core.types import Ints, Singles

_COMPONENTS = 20
_DIFFERENCE = 0.6
"""Two cohorts' components at an angle θ make directions of weight 1 + cos θ and 1 − cos θ."""


def without_differences(data: Singles, cohorts: Ints, threads: int) -> Singles:
    """Remove the directions in which the cohorts' versions of one component differ.

    A subtype moves each gene a little differently on each platform. Over hundreds of genes that
    adds up to a gap between its samples in one cohort and those in another. So does a
    weaker signal, so each cohort is scaled to vary as much along the shared components.
    """
    axes, unchanged = [], Whitener.diagonal(np.ones(len(data)))
    for cohort in np.unique(cohorts):
        own = data[:, cohorts == cohort]
        own, size = own - own.mean(axis=1, keepdims=True), own.shape[1]
        found = Components.of(own, unchanged, min(_COMPONENTS, *own.shape), None, threads)
        axes.append(found.directions[:, found.variances > own.var() * noise_edge(len(own), size)])
    left, singular, _ = np.linalg.svd(np.hstack(axes), full_matrices=False)
    apart = left[:, singular**2 < _DIFFERENCE].astype(np.float32)
    data = data - apart @ (apart.T @ data)
    scores = left[:, singular**2 > 2 - _DIFFERENCE].T @ data
    if scores.size:
        spreads = np.array([scores[:, cohorts == k].var(axis=1).sum() for k in np.unique(cohorts)])
        data *= np.sqrt(spreads.mean() / spreads)[cohorts].astype(np.float32)
    return np.asarray(data)
