"""What the search for clusters and the tests of edges read in place of shallow counts."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from mggm.core.counts.levels import Counts
from mggm.core.counts.logs import CountLogs
from mggm.core.factors.within import Within
from mggm.core.network.correlations import Cluster, split_clusters
from mggm.core.network.silent import spare_silent
from mggm.core.problem import Problem
from mggm.core.stats.scaling import standardise
from mggm.core.types import Floats, Ints

_OVERLAP = 0.05
"""The share of the smaller of two clusters that may be in doubt between them."""


def without_depth(problem: Problem, threads: int) -> Problem:
    """The logs of shallow counts still follow the depth, which would pass for clusters."""
    if problem.counts is None:
        return problem
    columns, named = problem.columns, problem.cluster_genes
    one = np.zeros(len(problem.values), dtype=np.int64)
    levels = Counts.of(problem.values, columns, problem.counts, one, threads).levels()
    return replace(
        problem,
        values=levels.values.astype(np.float64),
        columns=np.arange(columns.size),
        cluster_genes=None if named is None else named[columns],
    )


def islands(memberships: Floats) -> Ints:
    """Number the clusters so that those which overlap are one.

    A border through a crowd sorts the samples by their counting noise, which links genes on
    either side of it. What such clusters differ in is better taken for a factor.
    """
    sizes = memberships.sum(axis=1)
    overlap = memberships @ memberships.T > _OVERLAP * np.minimum.outer(sizes, sizes)
    return np.asarray(csgraph.connected_components(overlap, directed=False)[1], dtype=np.int64)


def level_clusters(
    problem: Problem, form: CountLogs, labels: Ints, threads: int
) -> tuple[list[Cluster], Floats]:
    """The levels less their factors, with their counting noise; and each gene's reliability."""
    counts = Counts.of(problem.values, problem.columns, form, labels, threads)
    levels = counts.with_free_depths().levels()
    samples = standardise(
        levels.values, np.arange(problem.columns.size), problem.covariates, labels
    )
    within = Within.of(samples, labels, problem.blocks, problem.settings.n_factors, threads)
    data = spare_silent(within.clean(samples.data), problem, samples.scaling, labels, levels.values)
    tails = within.tails if np.isfinite(within.df) else None
    clusters = split_clusters(data, labels, samples.leverage + within.leverage, threads, tails)
    noises = (1 - levels.reliabilities) * levels.variances
    for k, cluster in enumerate(clusters):
        left = np.maximum((cluster.deviation * samples.scaling.scale) ** 2, 1e-30)
        clusters[k] = replace(cluster, noise=np.minimum(noises[:, k] / left, 1) * cluster.varies)
    return clusters, levels.pooled_reliabilities(labels)
