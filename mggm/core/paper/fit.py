"""The published algorithm for each number of clusters, and its choice among them by BIC."""

from dataclasses import replace
from functools import partial

import numpy as np

from mggm.core.mixture.clustering import Candidate, Fit, Trial
from mggm.core.paper.chain import given_labels, run_chain
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.workers import Workers
from mggm.core.stats.agreement import agreement
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Ints


def fit_paper(problem: Problem, numbers: list[int], groups: Ints | None, workers: Workers) -> Fit:
    settings, samples = problem.settings, problem.standardise(groups)
    if groups is not None:
        known = given_labels(samples, groups, settings, workers.threads)
        return Fit([Trial(known.clustering, known.scaling, known)], 0)
    tasks = [(m, start) for m in numbers for start in range(settings.n_init if m > 1 else 1)]
    rounds = 2 if problem.covariates.size else 1
    progress.stage("Running the chain", settings.n_iter * rounds * sum(m > 1 for m, _ in tasks))
    chains = workers.map(partial(_chain, problem, samples), tasks)
    winners = []
    for number in numbers:
        runs = [chain for chain, task in zip(chains, tasks, strict=True) if task[0] == number]
        best, *others = sorted(runs, key=lambda run: run.bic)
        if others:
            stability = agreement(best.clustering.labels, others[0].clustering.labels)
            best = replace(best, clustering=replace(best.clustering, stability=stability))
        winners.append(best)
    trials = [Trial(best.clustering, best.scaling, best) for best in winners]
    return Fit(trials, int(np.argmin([best.bic for best in winners])))


def _chain(
    problem: Problem, samples: Standardised, task: tuple[int, int], threads: int
) -> Candidate:
    rng, settings = np.random.default_rng([problem.seed, *task]), problem.settings
    labels = rng.permutation(len(problem.values)) % task[0]
    if task[0] == 1:
        return given_labels(samples, labels, settings, threads)
    found = run_chain(samples, labels, settings, rng, threads)
    if problem.covariates.size:
        samples = problem.standardise(found.clustering.labels)
        found = run_chain(samples, found.clustering.labels, settings, rng, threads)
    return found
