"""A fit, back in the input's gene order and units."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.mixture.clustering import Fit, Step
from mggm.core.mixture.selection import score_errors
from mggm.core.model import Model
from mggm.core.network.graph import Network
from mggm.core.network.precision import rescaled
from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Floats, Ints

_BLOCK_VALUES = 2**23


@dataclass(frozen=True)
class Row:
    """A row of the table of candidates."""

    n_clusters: int
    score: float
    score_se: float
    stability: float
    log_likelihood: float
    bic: float
    aic: float
    n_edges: float
    """Like the three before it, NaN if this network was not learnt."""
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
    trials: list[Row]
    trace: list[Step]
    converged: bool
    n_averaged: int
    splits: list[Ints]
    """The labels of each trial."""
    factors: Floats
    """Samples × hidden factors."""
    blocks: Blocks | None
    completed: Floats
    """The input, with the posterior means in the fitted genes' gaps."""

    @property
    def loadings(self) -> Floats:
        """Genes × hidden factors, in the input's units."""
        return self.model.mixture.all_loadings * self.model.scaling.scale[:, None]

    @classmethod
    def of(cls, problem: Problem, fit: Fit, numbers: list[int]) -> Self:
        best = fit.best
        clustering, scaling, order = best.clustering, best.scaling, np.argsort(problem.columns)
        assert clustering.mixture is not None
        network = _reordered(best.network, order)
        precisions = [_permuted(matrix, order) for matrix in best.recovery.precisions]
        sizes = np.bincount(clustering.labels)
        correlations = _partial_correlations(precisions, sizes, network, problem.settings.combine)
        mixture = replace(
            clustering.mixture,
            means=clustering.mixture.means[:, order],
            matrices=[_permuted(matrix, order) for matrix in clustering.mixture.matrices],
            loadings=clustering.mixture.all_loadings[order],
        )
        scaling = Scaling(scaling.centre[order], scaling.effects[:, order], scaling.scale[order])
        model, columns = Model(scaling, mixture), problem.columns[order]
        values = problem.values if fit.completed is None else fit.completed
        factors = np.empty((len(values), mixture.all_loadings.shape[1]))
        for part in blocks(len(values) * bool(factors.size), _BLOCK_VALUES // columns.size):
            data = scaling.apply(values[part, columns], problem.covariates[part]).T
            factors[part] = mixture.factor_scores(data, clustering.memberships[:, part]).T
        return cls(
            columns,
            clustering.labels,
            np.ascontiguousarray(clustering.memberships.T),
            network,
            correlations,
            [rescaled(matrix, 1 / scaling.scale, 1 / scaling.scale) for matrix in precisions],
            best.recovery.estimator,
            model,
            _rows(fit, numbers),
            clustering.in_units(scaling.log_volume).trace,
            clustering.converged,
            clustering.n_averaged,
            [(trial.candidate or trial).clustering.labels for trial in fit.trials],
            factors,
            fit.blocks,
            values,
        )


def _permuted(matrix: sparse.csr_matrix, order: Ints) -> sparse.csr_matrix:
    return matrix[order][:, order].sorted_indices()


def _reordered(network: Network, order: Ints) -> Network:
    position = np.argsort(order)
    rows, columns = np.sort([position[network.rows], position[network.columns]], axis=0)
    ranked = np.argsort(-np.abs(network.scores), kind="stable")
    for every in (network.all_scores, network.all_confidence):
        if every is not None:  # in place, since it may be the largest array of all
            for part in blocks(len(every), 256):
                every[part] = every[part][:, order]
            for part in blocks(len(every), 256):
                every[:, part] = every[:, part][order]
    return replace(
        network,
        rows=rows[ranked],
        columns=columns[ranked],
        scores=network.scores[ranked],
        qvalues=network.qvalues[ranked],
        confidence=network.edge_confidence[ranked],
    )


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


def _rows(fit: Fit, numbers: list[int]) -> list[Row]:
    # Known clusters are scored only once they have a density.
    compared = [
        trial.candidate.clustering.in_units(trial.scaling.log_volume)
        if trial.known and trial.candidate
        else trial.in_units
        for trial in fit.trials
    ]
    errors, rows = score_errors(compared), []
    for index, (trial, clustering) in enumerate(zip(fit.trials, compared, strict=True)):
        learnt = trial.candidate
        rows.append(
            Row(
                numbers[index],
                math.nan if clustering.held_out is None else float(clustering.held_out.sum()),
                errors[index],
                clustering.stability,
                learnt.log_likelihood if learnt else math.nan,
                learnt.bic if learnt else math.nan,
                learnt.aic if learnt else math.nan,
                learnt.network.rows.size if learnt else math.nan,
                index == fit.chosen,
            )
        )
    return rows
