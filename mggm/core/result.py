"""A fit, back in the input's gene order and units."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.fit import Fit
from mggm.core.mixture.clustering import Step
from mggm.core.mixture.selection import score_errors
from mggm.core.model import Model
from mggm.core.network.graph import Network
from mggm.core.network.precision import rescaled
from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Trial:
    """A row of the table of candidates."""

    n_clusters: int
    score: float
    score_se: float
    stability: float
    log_likelihood: float
    bic: float
    aic: float
    n_edges: int
    selected: bool


@dataclass(frozen=True)
class Result:
    columns: Ints
    """The input's columns that were fitted, ascending. All that follows is over these genes."""
    labels: Ints
    memberships: Floats
    """Samples × clusters."""
    network: Network
    """By falling |score|."""
    partial_correlations: Floats
    precisions: list[sparse.csr_matrix]
    estimator: str
    model: Model
    trials: list[Trial]
    trace: list[Step]
    converged: bool

    @classmethod
    def of(cls, problem: Problem, fit: Fit, numbers: list[int]) -> Self:
        best, scaling = fit.candidates[fit.chosen], fit.scalings[fit.chosen]
        clustering, order = best.clustering, np.argsort(problem.columns)
        network = _reordered(best.network, order)
        precisions = [_permuted(matrix, order) for matrix in best.recovery.precisions]
        sizes = np.bincount(clustering.labels)
        correlations = _partial_correlations(precisions, sizes, network, problem.settings.combine)
        mixture = replace(
            clustering.mixture,
            means=clustering.mixture.means[:, order],
            matrices=[_permuted(matrix, order) for matrix in clustering.mixture.matrices],
        )
        scaling = Scaling(scaling.centre[order], scaling.effects[:, order], scaling.scale[order])
        return cls(
            problem.columns[order],
            clustering.labels,
            np.ascontiguousarray(clustering.memberships.T),
            network,
            correlations,
            [rescaled(matrix, 1 / scaling.scale, 1 / scaling.scale) for matrix in precisions],
            best.recovery.estimator,
            Model(scaling, mixture),
            _trials(fit, numbers),
            clustering.in_units(scaling.log_volume).trace,
            clustering.converged,
        )


def _permuted(matrix: sparse.csr_matrix, order: Ints) -> sparse.csr_matrix:
    return matrix[order][:, order].sorted_indices()


def _reordered(network: Network, order: Ints) -> Network:
    position = np.argsort(order)
    rows, columns = np.sort([position[network.rows], position[network.columns]], axis=0)
    ranked = np.argsort(-np.abs(network.scores), kind="stable")
    every = network.all_scores
    if every is not None:  # in place, since it may be the largest array of all
        for part in blocks(len(every), 256):
            every[part] = every[part][:, order]
        for part in blocks(len(every), 256):
            every[:, part] = every[:, part][order]
    scores, qvalues = network.scores[ranked], network.qvalues[ranked]
    return Network(rows[ranked], columns[ranked], scores, qvalues, every)


def _partial_correlations(
    precisions: list[sparse.csr_matrix], sizes: Ints, network: Network, combine: str
) -> Floats:
    """The clusters' mean, by size. Where signs may flip, the mean size with the score's sign."""
    if network.rows.size == 0:
        return np.empty(0)
    values = []
    for matrix in precisions:
        root = np.sqrt(matrix.diagonal())
        entries = np.asarray(matrix[network.rows, network.columns]).ravel()
        values.append(-entries / (root[network.rows] * root[network.columns]))
    if combine == "chisq":
        return np.asarray(np.copysign(sizes @ np.abs(values) / sizes.sum(), network.scores))
    return np.asarray(sizes @ np.array(values) / sizes.sum())


def _trials(fit: Fit, numbers: list[int]) -> list[Trial]:
    errors = score_errors([candidate.clustering for candidate in fit.candidates])
    trials = []
    for index, candidate in enumerate(fit.candidates):
        held_out = candidate.clustering.in_units(fit.scalings[index].log_volume).held_out
        change = candidate.clustering.labels.size * fit.scalings[index].log_volume
        trials.append(
            Trial(
                numbers[index],
                math.nan if held_out is None else float(held_out.sum()),
                errors[index],
                candidate.clustering.stability,
                candidate.log_likelihood - change,
                candidate.bic + 2 * change,
                candidate.aic + 2 * change,
                candidate.network.rows.size,
                index == fit.chosen,
            )
        )
    return trials
