"""A fit, back in the input's gene order and units."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.estimate import Level, Step
from mggm.core.model import Model
from mggm.core.network.graph import Network
from mggm.core.network.intervals import selective_intervals
from mggm.core.network.precision import rescaled
from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks as tiles
from mggm.core.runtime.parallel import map_blocks
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import Scaling, indicators
from mggm.core.types import Bools, Floats, Ints

_BLOCK_VALUES = 2**20
_CROSSING_GENES = 20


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
class Crossing:
    """A split of the samples in two that crosses the clusters."""

    labels: Ints
    """1 for the smaller side."""
    columns: Ints
    """The input's columns that tell the sides apart best, in that order."""
    differences: Floats
    """Their means on side 1 less those on side 0, given the clusters and covariates."""

    @classmethod
    def of(cls, problem: Problem, labels: Ints, clusters: Ints) -> Self:
        sides = labels[problem.held].astype(np.float64)
        design = np.hstack([indicators(clusters[problem.held]).T, problem.covariates])
        free = sides - design @ np.linalg.lstsq(design, sides)[0]
        differences = free @ problem.values / max(float(free @ free), 1e-9)
        sizes = np.abs(differences[problem.columns]) / problem.values.std(axis=0)[problem.columns]
        columns = problem.columns[np.argsort(-sizes, kind="stable")[:_CROSSING_GENES]]
        return cls(labels, columns, differences[columns])


@dataclass(frozen=True)
class Fit:
    columns: Ints
    """The input's columns that were fitted, ascending. All that follows is over these genes."""
    labels: Ints
    memberships: Floats
    """Samples × clusters."""
    network: Network
    """By falling |score|."""
    partial_correlations: Floats
    intervals: Floats
    """Their limits, 2 × edges."""
    precisions: list[sparse.csr_matrix]
    estimator: str
    model: Model
    rows: list[Row]
    trace: list[Step]
    converged: bool
    levels: dict[int, Level]
    """By number of clusters, without their estimates."""
    factors: Floats
    """Samples × hidden factors."""
    blocks: Blocks | None
    completed: Floats
    """The samples that were held, with the posterior means for the fitted genes' missing values."""
    held: Ints | slice
    """Where those are among all."""
    stability: Floats | None = None
    """Of each cluster, if they come from the tree."""
    separate: Bools | None = None
    """Whether valleys part it from all others, if there are any others."""
    separate_splits: list[bool] = field(default_factory=list)
    """The same of the split that made each level after the first."""
    limited: bool = False
    """Whether the data ask for more clusters than `max_clusters` allowed."""
    reliabilities: Floats | None = None
    """Of the genes, if their counting noise was in the model."""
    crossing: list[Crossing] = field(default_factory=list)

    @property
    def loadings(self) -> Floats:
        """Genes × hidden factors, in the input's units."""
        return self.model.mixture.all_loadings * self.model.scaling.scale[:, None]

    @classmethod
    def of(
        cls,
        problem: Problem,
        levels: dict[int, Level],
        chosen: int,
        offered: list[int] | None = None,
        threads: int = 1,
    ) -> Self:
        best, order = levels[chosen].estimate, np.argsort(problem.columns)
        assert best is not None, "the chosen level always has its network"
        network, labels = _reordered(best.network, order), best.labels
        precisions = [_permuted(matrix, order) for matrix in best.recovery.precisions]
        sizes = np.bincount(labels)
        correlations = _partial_correlations(precisions, sizes, network, problem.settings.combine)
        scaling, mixture = best.model.scaling, best.model.mixture
        scaling = Scaling(scaling.centre[order], scaling.effects[:, order], scaling.scale[order])
        mixture = replace(
            mixture,
            means=mixture.means[:, order],
            matrices=[_permuted(matrix, order) for matrix in mixture.matrices],
            loadings=mixture.all_loadings[order],
        )
        columns, values, factors = problem.columns[order], problem.values, best.factors
        if factors is None:

            def scores(part: slice) -> Floats:
                data = scaling.apply(values[part, columns], problem.covariates[part]).T
                return mixture.factor_scores(data, best.memberships[:, part]).T

            parts = tiles(
                len(values) * bool(mixture.all_loadings.size),
                max(_BLOCK_VALUES // columns.size, 256),
            )
            factors = np.vstack(map_blocks(scores, parts, threads) or [np.empty((len(values), 0))])
        seen = np.ones(columns.size)
        if problem.missing is not None:
            seen -= problem.missing[:, columns].mean(axis=0)
        dofs = (best.recovery.dof - 2) * seen[network.rows] * seen[network.columns]
        change = len(values) * scaling.log_volume
        bare = {number: replace(level, estimate=None) for number, level in levels.items()}
        return cls(
            columns,
            labels,
            np.ascontiguousarray(best.memberships.T),
            network,
            correlations,
            selective_intervals(correlations, network.scores, dofs),
            [rescaled(matrix, 1 / scaling.scale, 1 / scaling.scale) for matrix in precisions],
            best.recovery.estimator,
            Model(scaling, mixture),
            _rows({number: levels[number] for number in offered or levels}, chosen),
            [replace(step, log_likelihood=step.log_likelihood - change) for step in best.trace],
            best.converged,
            bare | {chosen: replace(bare[chosen], labels=labels)},
            factors,
            best.blocks,
            values,
            problem.held,
            reliabilities=None if best.reliabilities is None else best.reliabilities[order],
        )


def _permuted(matrix: sparse.csr_matrix, order: Ints) -> sparse.csr_matrix:
    return matrix[order][:, order].sorted_indices()


def _reordered(network: Network, order: Ints) -> Network:
    position = np.argsort(order)
    rows, columns = np.sort([position[network.rows], position[network.columns]], axis=0)
    ranked = np.argsort(-np.abs(network.scores), kind="stable")
    for every in (network.all_scores, network.all_confidence):
        if every is not None:  # in place, since it may be the largest array of all
            for part in tiles(len(every), 256):
                every[part] = every[part][:, order]
            for part in tiles(len(every), 256):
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


def _rows(levels: dict[int, Level], chosen: int) -> list[Row]:
    scores = {
        m: np.full(1, np.nan) if one.scores is None else one.scores for m, one in levels.items()
    }
    best = max(scores.values(), key=np.sum)
    return [
        Row(
            number,
            float(scores[number].sum()),
            float(np.std(best - scores[number]) * math.sqrt(best.size)),
            level.stability,
            level.estimate.log_likelihood if level.estimate else math.nan,
            level.estimate.bic if level.estimate else math.nan,
            level.estimate.aic if level.estimate else math.nan,
            level.estimate.network.rows.size if level.estimate else math.nan,
            number == chosen,
        )
        for number, level in levels.items()
    ]
