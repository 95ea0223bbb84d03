"""The published algorithm for each number of clusters, and its choice among them by BIC."""

from functools import partial

import numpy as np

from mggm.core.estimate import Estimate, Level
from mggm.core.paper.chain import given_labels, run_chain
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_SPLIT_SIZE
from mggm.core.stats.agreement import agreement
from mggm.core.stats.scaling import Standardised

_MOST_CLUSTERS = 6
"""For "auto" without a limit: each further number takes chains of its own."""


def fit_paper(problem: Problem, workers: Workers) -> tuple[dict[int, Level], int]:
    """The levels by their numbers of clusters, and the number that is chosen."""
    settings, samples = problem.settings, problem.standardise(problem.groups)
    if problem.groups is not None:
        known = given_labels(samples, problem.groups, settings, workers.threads)
        return {settings.numbers[0]: Level(problem.groups, known)}, settings.numbers[0]
    most = min(settings.max_clusters or _MOST_CLUSTERS, len(problem.values) // MIN_SPLIT_SIZE)
    numbers = settings.numbers or range(1, max(most, 1) + 1)
    tasks = [(m, start) for m in numbers for start in range(settings.n_init if m > 1 else 1)]
    rounds = 2 if problem.covariates.size else 1
    progress.stage("Running the chain", settings.n_iter * rounds * sum(m > 1 for m, _ in tasks))
    chains = workers.map(partial(_chain, problem, samples), tasks)
    levels, criteria = {}, {}
    for number in numbers:
        runs = [chain for chain, task in zip(chains, tasks, strict=True) if task[0] == number]
        best, *others = sorted(runs, key=lambda run: run.bic)
        stability = agreement(best.labels, others[0].labels) if others else np.nan
        levels[number], criteria[number] = Level(best.labels, best, stability), best.bic
    return levels, min(criteria, key=criteria.__getitem__)


def _chain(
    problem: Problem, samples: Standardised, task: tuple[int, int], threads: int
) -> Estimate:
    rng, settings = np.random.default_rng([problem.settings.seed, *task]), problem.settings
    labels = rng.permutation(len(problem.values)) % task[0]
    if task[0] == 1:
        return given_labels(samples, labels, settings, threads)
    found = run_chain(samples, labels, settings, rng, threads)
    if problem.covariates.size:
        samples = problem.standardise(found.labels)
        found = run_chain(samples, found.labels, settings, rng, threads)
    return found
