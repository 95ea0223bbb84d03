"""Given the clusters: their model, their hidden factors and their network."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mggm.core.clusters.rule import learn_rule
from mggm.core.counts.clusters import islands, level_clusters
from mggm.core.estimate import Estimate
from mggm.core.factors.cohorts import without_own_factors
from mggm.core.factors.gaps import Filled
from mggm.core.factors.within import Within
from mggm.core.network.confidence import with_confidence
from mggm.core.network.correlations import split_clusters
from mggm.core.network.edges import NETWORK_STEPS, refined_network
from mggm.core.network.precision import recover
from mggm.core.network.silent import spare_silent
from mggm.core.runtime import progress
from mggm.core.stats.scaling import indicators
from mggm.core.types import Ints, Singles

_PSEUDO_SAMPLES = 10
"""Of the pooled covariance in each cluster's: nothing to a large cluster, much to a tiny one."""


def learn(filled: Filled, task: tuple[Ints, bool, bool], threads: int) -> tuple[Estimate, Ints]:
    """The model of some clusters, and their network; and which of them each final cluster was."""
    (labels, networks_differ, chosen), problem = task, filled.problem
    settings = replace(problem.settings, all_scores=problem.settings.all_scores and chosen)
    samples = problem.standardise(labels)
    rule = learn_rule(problem, samples, labels, networks_differ, threads)
    within = rule.within
    memberships = rule.memberships if problem.groups is None else indicators(labels)

    levels = reliabilities = None
    if problem.counts is not None:
        given = islands(memberships)[within.labels]
        levels, reliabilities = level_clusters(problem, problem.counts, given, threads)

    progress.stage("Learning the network", NETWORK_STEPS + 1)
    draws: Iterable[Singles] = filled.draws(samples)
    left = samples
    if problem.cohorts is not None and settings.n_factors is None:
        design = problem.cohorts, within.labels, problem.blocks
        draws, left = without_own_factors(draws, samples, *design, threads)
        # A factor that is too weak for any one cohort shows in all together.
        within = Within.of(left, within.labels, problem.blocks, None, threads)
    draws = [spare_silent(within.clean(x), problem, samples.scaling, within.labels) for x in draws]
    leverage = 1 - (1 - left.leverage - within.leverage) / len(draws)
    tails = np.tile(within.tails, len(draws)) if np.isfinite(within.df) else None
    data = np.hstack(draws) if len(draws) > 1 else draws[0]
    stacked = np.tile(within.labels, len(draws)), np.tile(leverage, len(draws))
    clusters, n_draws = split_clusters(data, *stacked, threads, tails), len(draws)
    del data, draws, left

    factors = rule.within.factors.count > 0 or levels is not None
    about = {"factors": factors, "alike": not networks_differ}
    network = refined_network(levels or clusters, settings, threads, filled.seen, **about)
    if chosen and (rule.within.factors.shares < 1).sum() > 1:
        network = with_confidence(network, samples.data, threads)
    recovery = recover(clusters, network, _PSEUDO_SAMPLES * n_draws, threads)
    recovery = replace(recovery, density=replace(recovery.density, loadings=rule.mixture.loadings))
    progress.advance()
    estimate = Estimate.of(samples, memberships, rule.mixture, network, recovery)
    estimate = replace(estimate, trace=rule.trace, converged=rule.converged)
    return replace(estimate, blocks=within.hidden.blocks, reliabilities=reliabilities), rule.origins
