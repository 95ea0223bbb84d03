"""Given the clusters: their model, their hidden factors and their network."""

from dataclasses import replace
from functools import partial

import numpy as np

from mggm.core.clusters.rule import learn_rule
from mggm.core.estimate import Estimate
from mggm.core.factors.components import rotation
from mggm.core.factors.missing import Filled
from mggm.core.model import Model
from mggm.core.network.confidence import with_confidence
from mggm.core.network.correlations import by_falling_size
from mggm.core.network.edges import NETWORK_STEPS, refined_network
from mggm.core.network.precision import recover
from mggm.core.population import Population
from mggm.core.problem import Problem
from mggm.core.residuals import Residuals
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import together
from mggm.core.source import Source
from mggm.core.stats.scaling import indicators
from mggm.core.stream.labels import Labelled
from mggm.core.stream.residuals import of_counts, of_values
from mggm.core.types import Ints

_PSEUDO_SAMPLES = 10
"""Of the pooled covariance in each cluster's: nothing to a large cluster, much to a tiny one."""


def learn(filled: Filled, task: tuple[Ints, bool, bool], threads: int) -> tuple[Estimate, Ints]:
    """The model of some clusters, and their network; and which of them each final cluster was.

    The task's labels are of all samples, whether they are held or not.
    """
    (labels, networks_differ, chosen), problem = task, filled.problem
    if problem.population is not None:
        problem = replace(problem, population=problem.population.in_clusters(labels))
    settings = replace(problem.settings, all_scores=problem.settings.all_scores and chosen)
    samples, known = problem.standardise(labels[problem.held], threads), problem.groups is not None
    rule = learn_rule(problem, samples, labels[problem.held], networks_differ, threads)
    mixture, origins, labelled = rule.mixture, rule.origins, None

    if (everyone := _for_moments(problem)) is None:
        memberships = indicators(labels) if known else rule.memberships
        left = Residuals.of(filled, samples, rule.within, memberships, threads)
    else:
        model = Model(samples.scaling, mixture)
        labelled = Labelled.of(everyone, model, labels if known else None, threads)
        if not known:
            order = by_falling_size(labelled.labels)[1]
            labelled, mixture, origins = labelled.take(order), mixture.take(order), origins[order]
        memberships = labelled.memberships
        room = threads if everyone.threads_for is None else everyone.threads_for(origins.size)
        of_kind = of_values if everyone.counts is None else of_counts
        left = of_kind(problem, everyone, samples, rule, labelled, min(room, threads))

    progress.stage("Learning the network", NETWORK_STEPS + 1)
    edges = partial(
        refined_network,
        left.tested,
        settings,
        threads,
        left.seen,
        weak=left.weak,
        alike=not networks_differ,
        omics=problem.omics,
    )
    network, turn = together(threads, edges, partial(rotation, mixture.all_loadings))
    mixture = replace(mixture, loadings=mixture.all_loadings @ turn)
    if chosen and left.weak.count:
        network = with_confidence(network, samples.data, left.weak.count, threads)
    recovery = recover(left.clusters, network, _PSEUDO_SAMPLES * left.n_draws, threads)
    recovery = replace(recovery, density=replace(recovery.density, loadings=mixture.loadings))
    progress.advance()
    estimate = Estimate.of(
        samples, memberships, mixture, network, recovery, problem.weights, threads
    )
    estimate = replace(estimate, trace=rule.trace, converged=rule.converged, blocks=left.blocks)
    if problem.population is not None and labelled is not None:
        estimate = replace(estimate, factors=labelled.factors @ turn, densities=labelled.densities)
    return replace(estimate, reliabilities=left.reliabilities), origins


def _for_moments(problem: Problem) -> Population | None:
    """The samples, if their edges are to come from moments. Gaussian values that are all at hand
    give the same edges sooner as they are; counts need the moments, for their curvature."""
    everyone = problem.population
    if everyone is None and problem.counts is not None and not problem.settings.holds_all:
        rows, source = np.arange(len(problem.values)), Source.of(problem.values)
        everyone = Population(source, problem.design, problem.counts, rows, np.ones(rows.size))
    return None if everyone is None else everyone.of_genes(problem.columns)
