"""Test whether a pair's partial correlation differs between clusters.

A pair is conditioned on the neighbours of both its genes. With the neighbours of only one, a
change in the other's edges would show up as a change in this pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mggm.core.stats.anova import leverages, residuals
from mggm.core.stats.fdr import step_up
from mggm.core.types import Bools, Floats, Ints

MIN_CLUSTER_SIZE = 15
"""Below this many samples, net of covariates, Fisher's z is too far from normal in its tails."""
_SAMPLES_PER_NEIGHBOUR = 4
"""So that two genes' neighbours together use at most half of the smallest cluster."""
_RIDGE = 1e-10
"""Keeps a conditioning set solvable if, inside a cluster, its genes are constant or collinear."""
_NOTHING_LEFT = 1e-7
"""A gene with less than this share of its variance left has no partial correlation."""
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Residuals:
    """A cluster's genes × samples, free of its own covariate effects, each of length 1 or 0."""

    genes: Floats
    df: int
    leverages: Floats
    missing: Bools | None = None
    """Genes × samples: the values that were imputed."""

    @classmethod
    def prepare(
        cls, values: Floats, covariates: Floats, missing: Bools | None = None
    ) -> "Residuals":
        left, rank = residuals(values, covariates)
        lengths = np.linalg.norm(left, axis=0)
        varies = lengths > _NOTHING_LEFT * np.sqrt(len(values)) * values.std(axis=0)
        genes = left / np.where(varies, lengths, np.inf)
        return cls(
            np.ascontiguousarray(genes.T),
            len(values) - rank,
            leverages(covariates),
            None if missing is None else missing.T,
        )


@dataclass(frozen=True)
class Differences:
    """Per pair. A pair that fewer than two clusters can measure has a p-value of 1."""

    partial_correlations: Floats
    """Pairs × clusters."""
    statistic: Floats
    pvalue: Floats
    qvalue: Floats


def compare(clusters: Sequence[Residuals], pairs: Ints, strengths: Floats) -> Differences:
    """Apply Cochran's Q to the Fisher z of `pairs`: the edges, with `strengths`, of any cluster."""
    n_genes = len(clusters[0].genes)
    limit = min(cluster.df for cluster in clusters) // _SAMPLES_PER_NEIGHBOUR
    neighbours = _neighbours(pairs, strengths, n_genes, limit)
    sets = [sorted((neighbours[i] | neighbours[j]) - {i, j}) for i, j in pairs.tolist()]
    sizes = np.array([len(members) for members in sets], dtype=np.int64)

    correlations, weights = (np.empty((len(pairs), len(clusters))) for _ in range(2))
    n_samples = max(cluster.genes.shape[1] for cluster in clusters)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        step = max(1, _BLOCK_VALUES // (n_samples * (size + 2)))
        for block in np.split(alike, np.arange(step, alike.size, step)):
            given = np.array([sets[e] for e in block], dtype=np.int64).reshape(block.size, size)
            for k, cluster in enumerate(clusters):
                correlations[block, k], weights[block, k] = _measure(cluster, pairs[block], given)

    z = np.arctanh(np.nan_to_num(correlations))
    total = weights.sum(axis=1)
    mean = (weights * z).sum(axis=1) / np.where(total > 0, total, 1)
    statistic = (weights * (z - mean[:, None]) ** 2).sum(axis=1)
    df = (weights > 0).sum(axis=1) - 1
    pvalue = np.where(df > 0, special.chdtrc(np.maximum(df, 1), statistic), 1)
    qvalue = _qvalues(pvalue, mean * np.sqrt(total), n_genes * (n_genes - 1) // 2)
    return Differences(correlations, statistic, pvalue, qvalue)


def _neighbours(pairs: Ints, strengths: Floats, n_genes: int, limit: int) -> list[set[int]]:
    neighbours: list[set[int]] = [set() for _ in range(n_genes)]
    for i, j in pairs[np.argsort(-strengths, kind="stable")].tolist():
        for gene, other in ((i, j), (j, i)):
            if len(neighbours[gene]) < limit:
                neighbours[gene].add(other)
    return neighbours


def _measure(cluster: Residuals, pairs: Ints, given: Ints) -> tuple[Floats, Floats]:
    """Return the partial correlations and the inverse variances of their z; or NaN and zero."""
    ends, others = cluster.genes[pairs], cluster.genes[given]
    gram = others @ others.transpose(0, 2, 1) + _RIDGE * np.eye(given.shape[1])
    basis = np.linalg.inv(np.linalg.cholesky(gram)) @ others
    ends -= ends @ basis.transpose(0, 2, 1) @ basis
    dof = np.full(len(pairs), cluster.df - given.shape[1] - 2)
    if cluster.missing is not None:
        seen = ~cluster.missing[pairs].any(axis=1, keepdims=True)
        ends -= (ends * seen).sum(axis=2, keepdims=True) / np.maximum(seen.sum(2, keepdims=True), 1)
        ends *= seen
        dof -= (~seen).sum(axis=(1, 2))
    variances = (ends**2).sum(axis=2, keepdims=True)
    measurable = (variances > _NOTHING_LEFT).all(axis=(1, 2)) & (dof > 0)
    u, v = (ends / np.sqrt(np.maximum(variances, _NOTHING_LEFT))).transpose(1, 0, 2)
    r = _below_one((u * v).sum(axis=1))

    # Heavy tails make z vary more than Gaussian theory says, and the jackknife shows by how much;
    # less is taken for chance. Leaving out a sample takes e eᵀ / (1 − leverage) from the residuals'
    # sums of squares and products.
    free = np.maximum(1 - cluster.leverages - (basis**2).sum(axis=1), _NOTHING_LEFT)
    spreads = [np.maximum(1 - end**2 / free, _NOTHING_LEFT) for end in (u, v)]
    without = _below_one((r[:, None] - u * v / free) / np.sqrt(spreads[0] * spreads[1]))
    jackknife = (u.shape[1] - 1) * np.arctanh(without).var(axis=1)
    weights = 1 / np.maximum(jackknife, 1 / np.maximum(dof, 1))
    return np.where(measurable, r, np.nan), np.where(measurable, weights, 0)


def _below_one(correlations: Floats) -> Floats:
    return np.clip(correlations, _NOTHING_LEFT - 1, 1 - _NOTHING_LEFT)


def _qvalues(pvalues: Floats, pooled_z: Floats, n_pairs: int) -> Floats:
    """Apply weighted Benjamini-Hochberg to all `n_pairs`, those not given counting as p = 1.

    The candidates were found in the same data, so they cannot be a family of their own. But the
    pooled z is independent of Q, so the few pairs where it is clear may have half of the weight.
    """
    clear = np.abs(pooled_z) > -special.ndtri(0.25 / max(n_pairs, 1))
    family = np.where(clear, clear.sum(), n_pairs - clear.sum())
    return np.maximum(step_up(2 * family * pvalues, 1), pvalues)
