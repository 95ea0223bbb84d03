"""The clusters for each number tried, and the choice between them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mggm.core.mixture import network_search, selection
from mggm.core.mixture.adjustment import readjust
from mggm.core.mixture.clustering import Clustering, Step, Trial
from mggm.core.mixture.components import rotated
from mggm.core.mixture.factor_search import Partition, Scores, search_factors
from mggm.core.mixture.factors import Hidden, Within
from mggm.core.network.correlations import by_falling_size
from mggm.core.problem import Problem
from mggm.core.runtime.workers import Workers
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import normalise
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.types import Floats, Ints, Singles

Found = tuple[list[Trial], int]
"""The trials, and which is chosen."""


def find_clusters(
    problem: Problem, samples: Standardised, hidden: Hidden, numbers: list[int], workers: Workers
) -> Found:
    """Clusters whose means differ show among the factors. If none do, networks may differ."""
    if problem.settings.n_factors == 0 or not hidden.components.count:
        return _by_networks(problem, samples, hidden.blocks, numbers, workers)
    by_means = _by_means(problem, samples, hidden, numbers, workers)
    scores = [trial.clustering.scores.sum() for trial in by_means[0]]
    if numbers == [1] or max(scores[numbers[0] == 1 :]) > _one_cluster(samples, hidden).sum():
        return by_means
    cleaned, tried = hidden.components.clean(samples.data), sorted({1, *numbers})
    n_init, seed = problem.settings.n_init, problem.seed
    found = network_search.search(cleaned, tried, n_init, seed, hidden.blocks, workers)
    chosen = selection.choose(found, len(cleaned))
    if not chosen:
        return by_means
    trials = [Trial(clustering, samples.scaling) for clustering in found[-len(numbers) :]]
    return trials, numbers.index(tried[chosen])


def _by_networks(
    problem: Problem, samples: Standardised, blocks: Blocks, numbers: list[int], workers: Workers
) -> Found:
    n_init, seed = problem.settings.n_init, problem.seed
    found = network_search.search(samples.data, numbers, n_init, seed, blocks, workers)
    trials = [Trial(clustering, samples.scaling) for clustering in found]
    if problem.covariates.size:
        again = partial(readjust, problem, blocks)
        trials = workers.map(again, found, "Adjusting within clusters")
    return (trials, selection.choose([one.in_units for one in trials], len(samples.data)))


def _one_cluster(samples: Standardised, hidden: Hidden) -> Floats:
    """Each sample's log density if all its structure is put down to factors."""
    everyone = np.ones((1, samples.data.shape[1]))
    mixture = hidden.mixture(samples.data, everyone, hidden.components.loadings)
    return normalise(mixture.log_joint(samples.data))[1]


def _by_means(
    problem: Problem, samples: Standardised, hidden: Hidden, numbers: list[int], workers: Workers
) -> Found:
    components, scaling = hidden.components, samples.scaling
    values = components.scores(samples.data).T
    effects = problem.covariates @ (scaling.effects / scaling.scale @ components.filters.T)
    metric = np.asarray(np.linalg.qr(components.patterns, mode="r"))
    scores = Scores(values, values @ metric.T, values + effects, problem.covariates, hidden.blocks)
    partitions = search_factors(scores, numbers, problem.settings.n_init, problem.seed, workers)
    base = _one_cluster(samples, hidden)
    trials = [_trial(problem, samples, partition, base) for partition in partitions]
    return (trials, selection.choose([trial.clustering for trial in trials], None))


def _trial(problem: Problem, samples: Standardised, partition: Partition, base: Floats) -> Trial:
    labels, old = by_falling_size(partition.memberships.argmax(axis=0))
    memberships = partition.memberships[old] / partition.memberships[old].sum(axis=0)
    scores = base + partition.gains
    trace = [Step(float(scores.sum()), 0, burn_in=False)]
    clustering = Clustering(labels, memberships, None, trace, True, scores)
    clustering = replace(clustering, stability=partition.stability, n_averaged=partition.n_averaged)
    return Trial(clustering, samples.scaling, within=labels if problem.covariates.size else None)


def known_clusters(samples: Standardised, groups: Ints) -> Trial:
    return Trial(Clustering(groups, indicators(groups), None), samples.scaling, known=True)


def with_density(
    trial: Trial, data: Singles, hidden: Hidden, n_factors: int | None, threads: int
) -> tuple[Clustering, Within]:
    """The final clusters, with the density that assigns new samples, and the factors within them.

    If no factor is left, nothing can mislead the sparse density, and it has the last word.
    """
    clustering = trial.clustering
    within = hidden.within(data, clustering.labels, n_factors, threads)
    tails = hidden.tails if math.isfinite(hidden.df) else None
    if within.factors.count:
        loadings = rotated(within.factors.loadings)
        mixture = clustering.mixture or hidden.mixture(data, clustering.memberships, loadings)
        return replace(clustering, mixture=replace(mixture, loadings=loadings), tails=tails), within
    if clustering.mixture is None and (trial.known or clustering.n_clusters == 1):
        found = network_search.given_labels(data, clustering.labels, threads)
        clustering = replace(found, stability=clustering.stability)
    elif clustering.mixture is None:
        clustering = network_search.polish(data, clustering, threads)
        within = hidden.within(data, clustering.labels, 0, threads)
    if hidden.blocks.related:  # the density's own weights are for samples as they were measured
        clustering = replace(clustering, tails=tails)
    return clustering, within
