"""Several cohorts on one scale. Each has its own location and scale for every gene."""

import numpy as np

from mggm.core.moments import Moments
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints

_ROUNDS = 30
_LEAST_SEEN = 3


def common_scale(values: Floats, cohorts: Ints, labels: Ints) -> Floats:
    """Give samples × genes the same spread within clusters, and the same cluster means, in all.

    Cohorts may hold the clusters in any mix. Missing values stay, and a gene that doesn't vary in
    a cohort becomes missing there. The result has the cohorts' typical spread.
    """
    shape = int(cohorts.max()) + 1, int(labels.max()) + 1
    cells = Moments.of(values, cohorts * shape[1] + labels, shape[0] * shape[1])
    counts, means = cells.counts.reshape(*shape, -1), cells.means.reshape(*shape, -1)
    squares, dof = (part.reshape(counts.shape).sum(axis=1) for part in (cells.squares, cells.df))
    spreads = np.sqrt(squares / np.maximum(dof, 1))
    usable = (dof >= _LEAST_SEEN) & (spreads > 1e-9 * np.abs(means).max(axis=1))
    spreads, counts = np.where(usable, spreads, 1), counts * usable[:, None]

    means, shifts = means / spreads[:, None], np.zeros(spreads.shape)
    centres = np.zeros(means.shape[1:])
    for _ in range(_ROUNDS):  # least squares for cohort + cluster
        shifts = (counts * (means - centres)).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
        centres = (counts * (means - shifts[:, None])).sum(axis=0) / np.maximum(counts.sum(0), 1)
    typical = np.exp(np.log(spreads).sum(axis=0) / np.maximum(usable.sum(axis=0), 1))
    result = (values / spreads[cohorts] - shifts[cohorts]) * typical
    return np.where(usable[cohorts], result, np.nan)


def spread_ratios(values: Floats, levels: Ints, labels: Ints) -> Floats:
    """For each level, the factor by which a gene's spread within clusters typically differs from
    that of the other samples, beyond chance."""
    cells = np.unique(levels * (labels.max() + 1) + labels, return_inverse=True)[1]
    squares, sizes = (values - Moments.of(values, cells).means[cells]) ** 2, np.bincount(cells)
    groups, ratios = indicators(levels), np.ones(levels.max() + 1)
    for level, group in enumerate(groups):
        logs, errors = [], []
        for side in (group, 1 - group):
            dof = side @ (1 - 1 / sizes[cells])
            variances = side @ squares / max(dof, 1) + 1e-300
            logs.append(np.log(variances) / 2)
            errors.append(
                (side @ squares**2 / max(dof, 1) / variances / variances - 1) / 4 / max(dof, 1)
            )
            if dof < 20:
                break
        else:
            typical = np.median(np.abs(logs[0] - logs[1])) ** 2 / 0.455  # the median of χ²₁
            ratios[level] = np.exp(np.sqrt(max(typical - 2 * np.median(sum(errors)), 0)))
    return ratios
