"""The method at a glance. docs/method.md gives the reasoning, in the same order.

A sample of cluster k is x = μ_k + L f + e. The hidden factors f are standard normal, and the
precision matrix of e has the same sparse graph in every cluster: the network. Shallow counts lie
one layer above that: they are Poisson about depth × exp(x).
"""

from dataclasses import replace
from functools import partial

from mggm.core.clusters.find import find_clusters
from mggm.core.estimate import Level
from mggm.core.factors.missing import impute
from mggm.core.learn import learn
from mggm.core.network.correlations import by_falling_size
from mggm.core.paper.fit import fit_paper
from mggm.core.problem import Problem
from mggm.core.result import Crossing, Fit
from mggm.core.runtime.parallel import map_blocks
from mggm.core.runtime.workers import Workers
from mggm.core.types import Ints


def fit(problem: Problem, workers: Workers) -> Fit:
    if problem.settings.method == "paper":
        return Fit.of(problem, *fit_paper(problem, workers))
    filled, settings = impute(problem, workers.threads), problem.settings
    problem = replace(problem, values=filled.completed())
    everyone = problem.population or problem
    if (groups := everyone.design.groups) is not None:
        estimate, number = (
            learn(filled, (groups, False, True), workers.threads)[0],
            groups.max() + 1,
        )
        if (scores := estimate.densities) is None:
            values = problem.values[:, problem.columns]
            scores = estimate.model.log_density(values, problem.covariates)
        return Fit.of(problem, {int(number): Level(groups, estimate, scores=scores)}, int(number))

    clusters = find_clusters(filled.problem, workers)
    tree = clusters.tree
    if problem.design.embedding is not None:  # the genes may not know what the embedding does
        design = replace(problem.design, groups=tree.leaves[problem.held])
        filled = replace(filled, problem=replace(filled.problem, design=design))
    offered, chosen = tree.choice(settings.numbers)
    wanted = offered if settings.all_networks else [chosen]
    by_size = {m: by_falling_size(tree.labels(m)) for m in wanted}
    tasks = [(by_size[m][0], tree.networks_differ(m), m == chosen) for m in wanted]
    if problem.population is None:
        found = dict(zip(wanted, workers.map(partial(learn, filled), tasks), strict=True))
    else:  # each makes passes of its own, from the process that has the files open
        found = {m: learn(filled, x, workers.threads) for m, x in zip(wanted, tasks, strict=True)}

    estimate, origins = found[chosen][0], by_size[chosen][1][found[chosen][1]]
    clusters = clusters.following(origins[estimate.labels], chosen)
    bare = enumerate(map_blocks(clusters.level, tree.numbers, workers.threads), 1)
    levels = {m: replace(level, estimate=found.get(m, [None])[0]) for m, level in bare}
    return replace(
        Fit.of(problem, levels, chosen, offered, workers.threads),
        stability=tree.stabilities[chosen - 1][origins],
        separate=tree.separate(chosen)[origins] if origins.size > 1 else None,
        separate_splits=[fork.separate for fork in tree.forks],
        limited=not settings.numbers and tree.supported > chosen,
        crossing=[Crossing.of(problem, one, estimate.labels) for one in tree.crossing],
    )


def find_labels(problem: Problem, workers: Workers) -> Ints:
    """The search's clusters alone."""
    tree = find_clusters(problem, workers).tree
    return tree.labels(tree.choice(problem.settings.numbers)[1])
