"""The two passes over the data that the sparse density needs: moments in, predictions out."""

import math
from typing import NamedTuple

import numpy as np

from mggm.core.runtime.jit import kernel, subroutine
from mggm.core.types import Floats, Ints, Singles

_MAX_LEVERAGE = np.float32(0.95)
_FLUSH = 32
"""Variances are multiplied over this many genes before one logarithm is taken."""


class Terms(NamedTuple):
    """What leaving a sample out needs to know of each cluster."""

    own_intercept: Singles
    """The variance of the cluster's intercept."""
    pooled_intercept: Singles
    pooled_leverage: Singles
    """The pooled slopes' leverage as a multiple of the cluster's."""
    size: Singles
    pseudo_samples: Singles
    """Of the pooled variance."""
    spread: Singles
    """The cluster's variance as a multiple of the pooled one."""


@kernel
def family_moments(
    data: Singles,
    first: int,
    parents: Ints,
    sizes: Ints,
    roots: Singles,
    means: Floats,
    out: Floats,
) -> None:
    """Weighted sums of squares and products of each gene, placed last, and its parents.

    `roots` holds the square roots of the weights, clusters × samples. `out` is genes × clusters ×
    family × family.
    """
    n_samples, last = data.shape[1], parents.shape[1]
    centred = np.empty((last + 1, n_samples), dtype=np.float32)
    for gene in range(first, first + len(out)):
        size = sizes[gene]
        for k in range(len(roots)):
            for a in range(size + 1):
                source = parents[gene, a] if a < size else gene
                mean = np.float32(means[k, source])
                for i in range(n_samples):
                    centred[a, i] = (data[source, i] - mean) * roots[k, i]
                row = a if a < size else last
                for b in range(a + 1):
                    total = np.float32(0)
                    for i in range(n_samples):
                        total += centred[a, i] * centred[b, i]
                    column = b if b < size else last
                    out[gene - first, k, row, column] = out[gene - first, k, column, row] = total


@subroutine
def _residuals(
    data: Singles,
    gene: int,
    parents: Ints,
    means: Floats,
    level: float,
    slopes: Floats,
    root: Floats,
    work: Singles,
    residual: Singles,
    reach: Singles,
) -> None:
    """One cluster's residuals for one gene, and the leverages of its slopes."""
    n_samples, spare = len(residual), len(work) - 1
    shift = np.float32(level)
    for i in range(n_samples):
        residual[i], reach[i] = data[gene, i] - shift, 0
    for a in range(len(parents)):
        source = parents[a]
        mean, slope, own = np.float32(means[source]), np.float32(slopes[a]), np.float32(root[a, a])
        for i in range(n_samples):
            centred = data[source, i] - mean
            work[a, i], work[spare, i] = centred, own * centred
            residual[i] -= slope * centred
        for b in range(a):
            loading = np.float32(root[a, b])
            for i in range(n_samples):
                work[spare, i] += loading * work[b, i]
        for i in range(n_samples):
            reach[i] += work[spare, i] * work[spare, i]


@kernel
def leave_one_out(
    data: Singles,
    first: int,
    last: int,
    parents: Ints,
    sizes: Ints,
    weights: Singles,
    means: Floats,
    levels: Floats,
    slopes: Floats,
    roots: Floats,
    terms: Terms,
    distances: Floats,
    log_variances: Floats,
    products: Floats,
) -> None:
    """Sum, over some genes, each sample's squared standard residual and its log variance.

    Both come from the fit without that sample, for every cluster. `products` starts at 1.
    """
    n_clusters, n_samples = weights.shape
    one = np.float32(1)
    work = np.empty((parents.shape[1] + 1, n_samples), dtype=np.float32)
    shared = np.empty(n_samples, dtype=np.float32)
    pooled = np.empty(n_samples, dtype=np.float32)
    squares = np.empty((n_clusters, n_samples), dtype=np.float32)
    inflation = np.empty((n_clusters, n_samples), dtype=np.float32)
    reach = np.empty((n_clusters, n_samples), dtype=np.float32)
    residuals = np.empty((n_clusters, n_samples), dtype=np.float32)
    sums = np.empty(n_clusters, dtype=np.float32)
    everyone = np.float32(0)
    for k in range(n_clusters):
        everyone += terms.size[k]
    for gene in range(first, last):
        family, pooled_sum = parents[gene, : sizes[gene]], np.float32(0)
        for i in range(n_samples):
            pooled[i], shared[i] = 0, 0
        for k in range(n_clusters):
            level, slope, root = levels[gene, k], slopes[gene, k], roots[gene, k]
            _residuals(
                data, gene, family, means[k], level, slope, root, work, residuals[k], reach[k]
            )
            common, multiple = terms.pooled_intercept[k], terms.pooled_leverage[k]
            for i in range(n_samples):  # its leverage on the pooled fit, which every cluster feels
                shared[i] += weights[k, i] * (common + multiple * reach[k, i])
        for k in range(n_clusters):
            total, intercept, share = np.float32(0), terms.own_intercept[k], one / terms.spread[k]
            for i in range(n_samples):
                own = intercept + reach[k, i]
                stretch = one / (one - min(weights[k, i] * own + shared[i], _MAX_LEVERAGE))
                inflation[k, i] = one + (own + shared[i]) * stretch
                squares[k, i] = (residuals[k, i] * stretch) ** 2
                part = weights[k, i] * squares[k, i] / inflation[k, i]
                total += part
                pooled[i] += part * share
            sums[k] = total
            pooled_sum += total * share
        for k in range(n_clusters):
            size, pseudo = terms.size[k], terms.pseudo_samples[k]
            prior, total = pseudo * terms.spread[k] / (everyone - one), sums[k]
            floor = np.float32(1e-6) + np.float32(1e-4) * pooled_sum / everyone
            for i in range(n_samples):
                rest = total * inflation[k, i] - weights[k, i] * squares[k, i]
                rest += prior * (pooled_sum - pooled[i]) * inflation[k, i]
                variance = max(rest / (size + pseudo - min(weights[k, i], one)), floor)
                distances[k, i] += squares[k, i] / variance
                products[k, i] *= variance
        if (gene - first) % _FLUSH == _FLUSH - 1 or gene == last - 1:
            for k in range(n_clusters):
                for i in range(n_samples):
                    log_variances[k, i] += math.log(products[k, i])
                    products[k, i] = 1
