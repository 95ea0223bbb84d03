"""What the search for clusters and the tests of edges read in place of counts."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from mggm.core.counts.latent import Counts, latent_expression
from mggm.core.problem import Problem
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints

_OVERLAP = 0.05
"""The share of the smaller of two clusters that may be in doubt between them."""


def without_depth(problem: Problem, threads: int) -> Problem:
    """The logs of counts still follow the depth, which would pass for clusters."""
    if problem.counts is None or problem.cohorts is not None:
        return problem
    columns, named = problem.columns, problem.cluster_genes
    one = np.zeros(len(problem.values), dtype=np.int64)
    latent = Counts.of(problem.values, columns, problem.counts, one, threads).latent()
    return replace(
        problem,
        values=latent.values.astype(np.float64),
        columns=np.arange(columns.size),
        observation=replace(problem.observation, omics=problem.omics),
        cluster_genes=None if named is None else named[columns],
    )


def merged_overlaps(memberships: Floats) -> Ints:
    """Number the clusters so that those which overlap are one.

    A border through a crowd sorts the samples by their counting noise, which links genes on
    either side of it. What such clusters differ in is better taken for a factor.
    """
    sizes = memberships.sum(axis=1)
    overlap = memberships @ memberships.T > _OVERLAP * np.minimum.outer(sizes, sizes)
    return np.asarray(csgraph.connected_components(overlap, directed=False)[1], dtype=np.int64)


def crossed(cohorts: Ints, labels: Ints) -> Ints:
    return np.asarray(np.unique(cohorts * labels.size + labels, return_inverse=True)[1])


def latent_problem(problem: Problem, labels: Ints, threads: int) -> tuple[Problem, Floats, Floats]:
    """The problem with the latent expression for its values; the variance of the counting noise
    in those, genes × clusters; and each gene's reliability."""
    form, columns, missing = problem.counts, problem.columns, problem.missing
    assert form is not None
    logs = problem.values if missing is None else np.where(missing, np.nan, problem.values)
    logs = logs if form.measured is None else form.measured
    strata = crossed(problem.design.strata, labels)
    latent = latent_expression(logs, form, strata, columns, threads)
    sizes = indicators(strata) @ indicators(labels).T
    problem = replace(
        problem,
        values=latent.values.astype(np.float64),
        columns=np.arange(columns.size),
        observation=replace(problem.observation, counts=None, omics=problem.omics),
        missing=None if missing is None else missing[:, columns],
    )
    return problem, latent.noise @ sizes / sizes.sum(axis=0), latent.pooled_reliabilities(strata)
