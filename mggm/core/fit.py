"""A whole fit: clusters for each candidate number, a network for each, and the choice."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mggm.core.mixture import search as refined
from mggm.core.mixture import selection
from mggm.core.mixture.adjustment import Adjusted, readjust
from mggm.core.mixture.clustering import Candidate, agreement
from mggm.core.network.correlations import split_clusters
from mggm.core.network.edges import NETWORK_STEPS, refined_network
from mggm.core.network.precision import recover
from mggm.core.paper import chain as paper
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.memory import Footprint
from mggm.core.runtime.parallel import run_tasks, serial_blas, thread_count
from mggm.core.settings import Settings
from mggm.core.stats.scaling import Scaling, Standardised
from mggm.core.types import Ints

_PSEUDO_SAMPLES = 10
"""Of the pooled covariance in each cluster's: nothing to a large cluster, much to a tiny one."""


@dataclass(frozen=True)
class Fit:
    """Genes are in the problem's order, and standardised by each candidate's scaling."""

    candidates: list[Candidate]
    scalings: list[Scaling]
    chosen: int


def fit(problem: Problem, numbers: list[int], groups: Ints | None, n_jobs: int | None) -> Fit:
    """Try these numbers of clusters, or take the `groups` as known."""
    footprint = Footprint.of(
        len(problem.values), problem.columns.size, numbers[-1], problem.settings
    )
    method = _fit_paper if problem.settings.method == "paper" else _fit_refined
    with serial_blas():
        return method(problem, numbers, groups, n_jobs, footprint.tasks_at_once())


def _fit_refined(
    problem: Problem, numbers: list[int], groups: Ints | None, n_jobs: int | None, at_once: int
) -> Fit:
    settings, threads = problem.settings, thread_count(n_jobs)
    samples = problem.standardise(groups)
    if groups is None:
        found = refined.search(
            samples.data, numbers, settings.n_init, problem.seed, n_jobs, at_once
        )
    else:
        found = [refined.given_labels(samples.data, groups, threads)]
    source: Problem | Standardised = samples
    adjusted = [Adjusted(clustering, samples.scaling) for clustering in found]
    if problem.covariates.size and groups is None:
        progress.stage("Adjusting within clusters", len(found))
        source, again = problem, partial(readjust, problem)
        adjusted = run_tasks(again, found, n_jobs, at_once=at_once, done=progress.advance)
    chosen = selection.choose([one.in_units for one in adjusted], problem.columns.size)
    brief = replace(settings, all_scores=False)
    tasks = [(one, settings if k == chosen else brief) for k, one in enumerate(adjusted)]
    progress.stage("Learning the network", (NETWORK_STEPS + 1) * len(tasks))
    candidates = run_tasks(partial(_refined_candidate, source), tasks, n_jobs, at_once=at_once)
    return Fit(candidates, [one.scaling for one in adjusted], chosen)


def _refined_candidate(
    source: Problem | Standardised, task: tuple[Adjusted, Settings], threads: int
) -> Candidate:
    """A `Problem` is standardised afresh, since keeping each candidate's data would cost memory."""
    adjusted, settings = task
    samples = source.standardise(adjusted.within) if isinstance(source, Problem) else source
    clustering = adjusted.clustering
    clusters = split_clusters(
        samples.data, clustering.labels, samples.leverage, threads, clustering.tails
    )
    network = refined_network(clusters, settings, threads)
    recovery = recover(clusters, network, _PSEUDO_SAMPLES, threads)
    progress.advance()
    return Candidate.of(samples.data, clustering, network, recovery)


def _fit_paper(
    problem: Problem, numbers: list[int], groups: Ints | None, n_jobs: int | None, at_once: int
) -> Fit:
    settings, samples = problem.settings, problem.standardise(groups)
    if groups is not None:
        known = paper.given_labels(samples, groups, settings, thread_count(n_jobs))
        return Fit([known], [samples.scaling], 0)
    tasks = [(m, start) for m in numbers for start in range(settings.n_init if m > 1 else 1)]
    rounds = 2 if problem.covariates.size else 1
    progress.stage("Running the chain", settings.n_iter * rounds * sum(m > 1 for m, _ in tasks))
    chains = run_tasks(partial(_paper_chain, problem, samples), tasks, n_jobs, at_once=at_once)
    candidates, scalings = [], []
    for number in numbers:
        runs = [chain for chain, task in zip(chains, tasks, strict=True) if task[0] == number]
        (best, scaling), *others = sorted(runs, key=lambda run: _bic(*run))
        if others:
            stability = agreement(best.clustering.labels, others[0][0].clustering.labels)
            best = replace(best, clustering=replace(best.clustering, stability=stability))
        candidates.append(best)
        scalings.append(scaling)
    return Fit(candidates, scalings, int(np.argmin(list(map(_bic, candidates, scalings)))))


def _bic(candidate: Candidate, scaling: Scaling) -> float:
    return candidate.bic + 2 * candidate.clustering.labels.size * scaling.log_volume


def _paper_chain(
    problem: Problem, samples: Standardised, task: tuple[int, int], threads: int
) -> tuple[Candidate, Scaling]:
    rng, settings = np.random.default_rng([problem.seed, *task]), problem.settings
    labels = rng.permutation(len(problem.values)) % task[0]
    if task[0] == 1:
        return paper.given_labels(samples, labels, settings, threads), samples.scaling
    found = paper.run_chain(samples, labels, settings, rng, threads)
    if problem.covariates.size:
        samples = problem.standardise(found.clustering.labels)
        found = paper.run_chain(samples, found.clustering.labels, settings, rng, threads)
    return found, samples.scaling
