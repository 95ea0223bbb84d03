"""The method at a glance. docs/method.md gives the reasoning, in the same order.

A sample of cluster k is x = μ_k + L f + e. The hidden factors f are standard normal, and the
precision matrix of e has the same sparse graph in every cluster: the network.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from mggm.core.mixture.clustering import Candidate, Fit, Trial
from mggm.core.mixture.factors import Hidden, find_hidden
from mggm.core.mixture.find_clusters import find_clusters, known_clusters, with_density
from mggm.core.mixture.gaps import Filled, fill_gaps
from mggm.core.network.confidence import with_confidence
from mggm.core.network.correlations import split_clusters
from mggm.core.network.edges import NETWORK_STEPS, refined_network
from mggm.core.network.precision import recover
from mggm.core.paper.fit import fit_paper
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.workers import Workers
from mggm.core.settings import FEW_GENES
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Ints

_PSEUDO_SAMPLES = 10
"""Of the pooled covariance in each cluster's: nothing to a large cluster, much to a tiny one."""


def fit(problem: Problem, numbers: list[int], groups: Ints | None, workers: Workers) -> Fit:
    """Try these numbers of clusters, or take the `groups` as known."""
    if problem.settings.method == "paper":
        return fit_paper(problem, numbers, groups, workers)
    found = _refined(problem, numbers, groups, workers)
    automatic = problem.settings.n_factors is None
    if automatic and problem.columns.size < FEW_GENES and found.best.n_factors:
        plain = replace(problem, settings=replace(problem.settings, n_factors=0))
        rival = _refined(plain, numbers, groups, workers)
        return min(found, rival, key=lambda one: one.best.shared_bic)
    return found


def _refined(problem: Problem, numbers: list[int], groups: Ints | None, workers: Workers) -> Fit:
    filled = fill_gaps(problem, groups, workers.threads)
    problem = filled.problem
    samples = problem.standardise(groups)
    hidden = find_hidden(problem, samples, workers.threads)
    if filled.seen is not None:  # drawn values repeat the chance patterns of the others
        hidden = replace(hidden, floor=max(hidden.floor, 1 / filled.seen.mean()))
    if groups is None:
        trials, chosen = find_clusters(problem, samples, hidden, numbers, workers)
    else:
        trials, chosen = [known_clusters(samples, groups)], 0

    wanted = list(range(len(trials))) if problem.settings.all_networks else [chosen]
    progress.stage("Learning the network", (NETWORK_STEPS + 1) * len(wanted))
    learn = partial(_with_network, filled, samples, hidden)
    learnt = workers.map(learn, [(trials[k], k == chosen) for k in wanted])
    for k, trial in zip(wanted, learnt, strict=True):
        trials[k] = trial
    return Fit(trials, chosen, hidden.blocks, filled.completed())


def _with_network(
    filled: Filled, samples: Standardised, hidden: Hidden, task: tuple[Trial, bool], threads: int
) -> Trial:
    """Remove the factors within a trial's clusters, and test the edges on what is left."""
    (trial, chosen), problem = task, filled.problem
    settings = replace(problem.settings, all_scores=problem.settings.all_scores and chosen)
    if trial.within is not None:  # the covariates' effects are those within the clusters
        before, samples = samples.scaling, problem.standardise(trial.within)
        hidden = hidden.rescaled(before.scale / samples.scaling.scale)
    clustering, within = with_density(trial, samples.data, hidden, settings.n_factors, threads)
    labels, loadings = clustering.labels, within.factors.loadings

    draws = [within.clean(data) for data in filled.draws(samples)]
    leverage = 1 - (1 - samples.leverage - within.leverage) / len(draws)
    tails = None if clustering.tails is None else np.tile(clustering.tails, len(draws))
    stacked = np.hstack(draws), np.tile(labels, len(draws)), np.tile(leverage, len(draws))
    clusters = split_clusters(*stacked, threads, tails)

    removed = loadings[:, within.factors.shares == 1] if loadings.size else None
    network = refined_network(clusters, settings, threads, filled.seen, removed)
    if chosen:
        network = with_confidence(network, samples.data, threads)
    recovery = recover(clusters, network, _PSEUDO_SAMPLES * len(draws), threads)
    recovery = replace(recovery, density=replace(recovery.density, loadings=loadings))
    progress.advance()
    candidate = Candidate.of(samples, clustering, network, recovery)
    return replace(trial, candidate=candidate)
