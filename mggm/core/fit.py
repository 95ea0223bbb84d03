"""The method at a glance. docs/method.md gives the reasoning, in the same order.

A sample of cluster k is x = μ_k + L f + e. The hidden factors f are standard normal, and the
precision matrix of e has the same sparse graph in every cluster: the network. Shallow counts lie
one layer above that: they are Poisson about depth × exp(x).
"""

from dataclasses import replace
from functools import partial

from mggm.core.clusters.tree import grow_tree
from mggm.core.counts.clusters import without_depth
from mggm.core.estimate import Level
from mggm.core.factors.gaps import fill_gaps
from mggm.core.learn import learn
from mggm.core.paper.fit import fit_paper
from mggm.core.problem import Problem
from mggm.core.result import Fit
from mggm.core.runtime.workers import Workers
from mggm.core.types import Ints


def fit(problem: Problem, workers: Workers) -> Fit:
    if problem.settings.method == "paper":
        return Fit.of(problem, *fit_paper(problem, workers))
    filled, settings = fill_gaps(problem, workers.threads), problem.settings
    problem = replace(problem, values=filled.completed())
    if problem.groups is not None:
        estimate, number = (
            learn(filled, (problem.groups, False, True), workers.threads)[0],
            settings.numbers[0],
        )
        scores = estimate.model.log_density(problem.values[:, problem.columns], problem.covariates)
        return Fit.of(problem, {number: Level(problem.groups, estimate, scores=scores)}, number)

    tree = grow_tree(without_depth(filled.problem, workers.threads), workers)
    offered, chosen = tree.choice(settings.numbers)
    wanted = offered if settings.all_networks else [chosen]
    tasks = [(tree.labels(m), tree.networks_differ(m), m == chosen) for m in wanted]
    found = dict(zip(wanted, workers.map(partial(learn, filled), tasks), strict=True))

    estimate, origins = found[chosen]
    tree = tree.following(origins[estimate.labels], chosen)
    levels = {m: replace(tree.level(m), estimate=found.get(m, [None])[0]) for m in tree.numbers}
    return replace(
        Fit.of(problem, levels, chosen, offered),
        stability=tree.stabilities(chosen)[origins],
        separate=tree.separate(chosen)[origins],
        limited=not settings.numbers and tree.supported > chosen,
    )


def find_labels(problem: Problem, workers: Workers) -> Ints:
    """The search's clusters alone."""
    tree = grow_tree(problem, workers)
    return tree.labels(tree.choice(problem.settings.numbers)[1])
