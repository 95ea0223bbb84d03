"""The method at a glance. docs/method.md gives the reasoning, in the same order.

A sample of cluster k is x = μ_k + L f + e. The hidden factors f are standard normal, and the
precision matrix of e has the same sparse graph in every cluster: the network.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mggm.core.clusters.rule import learn_rule
from mggm.core.clusters.tree import Tree, grow_tree
from mggm.core.estimate import Estimate, Level
from mggm.core.factors.gaps import Filled, fill_gaps
from mggm.core.factors.joint import Hidden, find_hidden
from mggm.core.network.confidence import with_confidence
from mggm.core.network.correlations import by_falling_size, split_clusters
from mggm.core.network.edges import NETWORK_STEPS, refined_network
from mggm.core.network.precision import recover
from mggm.core.paper.fit import fit_paper
from mggm.core.problem import Problem
from mggm.core.result import Fit
from mggm.core.runtime import progress
from mggm.core.runtime.workers import Workers
from mggm.core.stats.gaussians import normalise
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.types import Ints

_PSEUDO_SAMPLES = 10
"""Of the pooled covariance in each cluster's: nothing to a large cluster, much to a tiny one."""


def fit(problem: Problem, workers: Workers) -> Fit:
    if problem.settings.method == "paper":
        return Fit.of(problem, *fit_paper(problem, workers))
    filled = fill_gaps(problem, workers.threads)
    problem, settings = filled.problem, problem.settings
    samples = problem.standardise(problem.groups)
    hidden = find_hidden(samples, problem.blocks, workers.threads, factors=problem.has_factors)
    learn = partial(_estimate, filled, samples, hidden)
    problem = replace(problem, values=filled.completed())

    if problem.groups is not None:
        progress.stage("Learning the network", NETWORK_STEPS + 1)
        estimate, number = (
            learn((problem.groups, False, True), workers.threads)[0],
            settings.numbers[0],
        )
        scores = estimate.model.log_density(problem.values[:, problem.columns], problem.covariates)
        levels = {number: Level(problem.groups, estimate, scores=scores)}
        return Fit.of(problem, levels, number, blocks=hidden.blocks)

    tree = grow_tree(filled.problem, samples, hidden, workers)
    offered, chosen = tree.choice(settings.numbers)
    wanted = offered if settings.all_networks else [chosen]
    progress.stage("Learning the network", (NETWORK_STEPS + 1) * len(wanted))
    tasks = [(tree.labels(m), _networks_differ(tree, m), m == chosen) for m in wanted]
    found = dict(zip(wanted, workers.map(learn, tasks), strict=True))
    estimate, origins = found[chosen]
    tree = tree.following(origins[estimate.labels], chosen, samples.data)
    levels = _levels(tree, samples, hidden, {m: one for m, (one, _) in found.items()})
    paths, stabilities = tree.paths(chosen), tree.stabilities(chosen)
    return replace(
        Fit.of(problem, levels, chosen, offered, hidden.blocks),
        stability=stabilities[origins],
        separate=np.array([all(fork.separate for fork in paths[k]) for k in origins]),
        limited=not settings.numbers and tree.supported > chosen,
    )


def find_labels(problem: Problem, workers: Workers) -> Ints:
    """The search's clusters alone."""
    samples = problem.standardise()
    hidden = find_hidden(samples, problem.blocks, workers.threads, factors=problem.has_factors)
    tree = grow_tree(problem, samples, hidden, workers)
    return tree.labels(tree.choice(problem.settings.numbers)[1])


def _networks_differ(tree: Tree, number: int) -> bool:
    return any(fork.kind == "network" for fork in tree.forks[: number - 1])


def _estimate(
    filled: Filled,
    samples: Standardised,
    hidden: Hidden,
    task: tuple[Ints, bool, bool],
    threads: int,
) -> tuple[Estimate, Ints]:
    """The model of some clusters, and their network; and which of them each final cluster was."""
    (labels, networks_differ, chosen), problem = task, filled.problem
    settings = replace(problem.settings, all_scores=problem.settings.all_scores and chosen)
    known = problem.groups is not None
    if problem.covariates.size and not known:  # their effects are those within the clusters
        before, samples = samples.scaling, problem.standardise(labels)
        hidden = hidden.rescaled(before.scale / samples.scaling.scale)
    rule = learn_rule(
        samples.data, hidden, labels, settings.n_factors, known, networks_differ, threads
    )
    within, memberships = rule.within, indicators(labels) if known else rule.memberships

    draws = [within.clean(data) for data in filled.draws(samples)]
    leverage = 1 - (1 - samples.leverage - within.leverage) / len(draws)
    tails = np.tile(within.tails, len(draws)) if np.isfinite(within.df) else None
    data = np.hstack(draws) if len(draws) > 1 else draws[0]
    stacked = np.tile(within.labels, len(draws)), np.tile(leverage, len(draws))
    clusters, n_draws = split_clusters(data, *stacked, threads, tails), len(draws)
    del data, draws

    factors = within.factors
    removed = factors.loadings[:, factors.shares == 1] if factors.count else None
    network = refined_network(clusters, settings, threads, filled.seen, removed)
    if chosen:
        network = with_confidence(network, samples.data, threads)
    recovery = recover(clusters, network, _PSEUDO_SAMPLES * n_draws, threads)
    recovery = replace(recovery, density=replace(recovery.density, loadings=factors.loadings))
    progress.advance()
    estimate = Estimate.of(samples, memberships, rule.mixture, network, recovery)
    return replace(estimate, trace=rule.trace, converged=rule.converged), rule.origins


def _levels(
    tree: Tree, samples: Standardised, hidden: Hidden, estimates: dict[int, Estimate]
) -> dict[int, Level]:
    scores = normalise(hidden.density().log_joint(samples.data))[1] - samples.scaling.log_volume
    levels = {}
    for number, fork in enumerate([None, *tree.forks], 1):
        labels, estimate = tree.labels(number), estimates.get(number)
        stability = float(tree.stabilities(number)[labels].mean())
        scores, kind = (scores + fork.gains, fork.kind) if fork else (scores, "")
        levels[number] = Level(by_falling_size(labels)[0], estimate, stability, scores, kind)
    return levels
