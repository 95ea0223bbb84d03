"""Genes that are off in most of a cluster.

Covariates and factors are fitted over all clusters. Taken out of a gene where it is silent, they
would give it a variation that it never had, and that all such genes share.
"""

import numpy as np

from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Bools, Floats, Ints, Singles

_BLOCK_VALUES = 2**17


def spare_silent(
    cleaned: Singles,
    problem: Problem,
    scaling: Scaling,
    labels: Ints,
    latent: Floats | None,
    threads: int,
) -> Singles:
    """Where most of a cluster lies at a gene's floor, keep as much of the adjustment as fits.

    `latent` are the samples × genes that were cleaned, if not the problem's own values.
    """
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    silent = map_blocks(
        lambda rows: np.flatnonzero(is_silent(problem.values[rows])[problem.columns]),
        members,
        threads,
    )
    tasks = [
        (genes[part], rows)
        for genes, rows in zip(silent, members, strict=True)
        for part in blocks(genes.size, _BLOCK_VALUES // rows.size)
    ]
    result = cleaned.copy() if tasks else cleaned

    def spare(task: tuple[Ints, Ints]) -> None:
        (genes, rows), place = task, np.ix_(*task)
        table, columns = (
            (problem.values, problem.columns[genes]) if latent is None else (latent, genes)
        )
        measured = table[np.ix_(rows, columns)].T / scaling.scale[genes, None]
        measured -= measured.mean(axis=1, keepdims=True)
        means = (adjusted := cleaned[place]).mean(axis=1, keepdims=True)
        result[place] = means + spared(measured, adjusted - means)

    map_blocks(spare, tasks, threads)
    return result


def is_silent(values: Floats) -> Bools:
    """Of a cluster's samples × genes."""
    return np.asarray(2 * np.count_nonzero(values == values.min(axis=0), axis=0) > len(values))


def spared(measured: Floats | Singles, adjusted: Singles) -> Floats:
    """Both are a cluster's centred genes × samples."""
    removed = measured - adjusted
    fits = np.vecdot(measured, removed) / (np.vecdot(removed, removed) + 1e-30)
    return np.asarray(measured - fits.clip(0, 1)[:, None] * removed)
