"""The network given the factors: a sparse Cholesky factor of the precision matrix.

Each gene is regressed on the genes before it by a weighted lasso. That is a convex problem, so the
slopes move continuously with the data, which those of a subset selection don't.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.runtime.jit import kernel
from mggm.core.runtime.linalg import add_products, gram_matrix
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

MIN_NOISE = 1e-3
"""The share of a gene's variance that no factor or other gene may explain."""
_PENALTY = 0.7
"""As a share of the universal threshold, √(2 log p) standard errors."""
_CONCAVITY = 3.0
"""The γ of the minimax concave penalty: a slope of so many times the penalty is not shrunk."""
_MAX_SLOPES, _MAX_SWEEPS, _TOLERANCE = 48, 500, 1e-5
_BLOCK = 128


class Residual:
    """The covariance that the factors leave, S − LLᵀ. It may be the largest array of a fit, so
    there is one, and it is changed in place."""

    def __init__(self, centred: Singles, threads: int) -> None:
        self.matrix = gram_matrix(centred, threads)
        self.matrix /= np.float32(centred.shape[1])
        self.loadings: Floats = np.empty((len(centred), 0))
        self._threads = threads

    def given(self, loadings: Floats) -> Singles:
        old, self.loadings = self.loadings, loadings
        left, right = np.hstack([old, -loadings]), np.hstack([old, loadings])
        add_products(self.matrix, left, right, self._threads)
        return self.matrix


@dataclass(frozen=True)
class Whitener:
    """Gene i is Σ_a slopes[i, a] × gene parents[i, a] plus noise, all in units of `scale`."""

    scale: Floats
    ranks: Ints | None
    """The order of the genes. A gene's parents come before it."""
    parents: Ints
    """Padded with −1."""
    slopes: Floats
    noise: Floats
    shrinkage: Floats
    """What the penalty took from the size of each slope."""

    @classmethod
    def diagonal(cls, variances: Floats) -> Self:
        size = variances.size
        none = np.zeros((size, 0))
        return cls(np.sqrt(variances), None, none.astype(np.int64), none, np.ones(size), none)

    def refitted(self, covariance: Singles, dof: float, threads: int) -> Self:
        """One step of the local linear approximation (Zou and Li 2008), in the same order."""
        size = len(covariance)
        scale = np.sqrt(floored(covariance.diagonal().astype(np.float64)))
        ranks = _hubs_first(covariance, scale) if self.ranks is None else self.ranks
        penalties = _PENALTY * np.sqrt(2 * math.log(max(size, 10)) * self.noise / max(dof, 5))
        padding = (0, 0), (0, _MAX_SLOPES - self.parents.shape[1])
        parents = np.pad(self.parents, padding, constant_values=-1)
        slopes, noise = np.pad(self.slopes, padding), np.empty(size)
        shrinkage = np.maximum(penalties[:, None] - np.abs(slopes) / _CONCAVITY, 0)
        state = penalties, shrinkage, parents, slopes
        map_blocks(
            lambda part: _lasso(covariance, 1 / scale, ranks, part.start, part.stop, *state, noise),
            blocks(size, _BLOCK),
            threads,
        )
        used = np.argsort(slopes == 0, axis=1, kind="stable")
        used = used[:, : np.count_nonzero(slopes, axis=1).max()]
        kept = np.arange(size)[:, None], used
        parents, slopes, shrinkage = parents[kept], slopes[kept], shrinkage[kept]
        parents, noise = np.where(slopes != 0, parents, -1), np.maximum(noise, MIN_NOISE)
        return type(self)(scale, ranks, parents, slopes, noise, shrinkage)

    def _square(self, entries: Floats) -> sparse.csr_matrix:
        used = self.parents >= 0
        places = np.nonzero(used)[0], self.parents[used]
        return sparse.csr_matrix((entries[used], places), shape=(len(used),) * 2)

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """F, which is triangular in the genes' order. F e has independent standard entries."""
        rows = sparse.identity(len(self.scale)) - self._square(self.slopes)
        return (sparse.diags(self.noise**-0.5) @ rows @ sparse.diags(1 / self.scale)).tocsr()

    @property
    def links(self) -> sparse.csr_matrix:
        """Symmetric: the share of each slope that the penalty left."""
        sizes = np.abs(self.slopes)
        held = self._square(sizes / np.maximum(sizes + self.shrinkage, 1e-300))
        return sparse.csr_matrix(held + held.T)

    @property
    def n_slopes(self) -> int:
        """Those that are more than chance gives: the penalty left over half of them."""
        return int(np.count_nonzero(np.abs(self.slopes) > self.shrinkage))

    @property
    def log_determinant(self) -> float:
        """Of FᵀF."""
        return -float(np.log(self.noise * self.scale**2).sum())

    def apply(self, data: Singles) -> Singles:
        return np.asarray(self.matrix.astype(np.float32) @ data)


def floored(variances: Floats) -> Floats:
    """Raised to a share of the larger ones: within clusters far apart, all of them are tiny."""
    return np.maximum(variances, MIN_NOISE * max(float(np.quantile(variances, 0.9)), 1e-9))


def _hubs_first(covariance: Singles, scale: Floats) -> Ints:
    """Rank the genes by the sum of the fourth powers of their correlations. After its hub, a
    spoke needs one slope; before it, many small ones."""
    strengths = np.empty(scale.size)
    for part in blocks(scale.size, _BLOCK):
        squares = (covariance[part] / scale / scale[part, None]) ** 2
        strengths[part] = np.vecdot(squares, squares)
    return np.argsort(np.argsort(-strengths, kind="stable"))


@kernel
def _lasso(
    covariance: Singles,
    units: Floats,
    ranks: Ints,
    first: int,
    last: int,
    penalties: Floats,
    shrinkage: Floats,
    parents: Ints,
    slopes: Floats,
    noise: Floats,
) -> None:
    """Coordinate descent on each gene's `parents`, which the worst violator joins until none is
    left. The `slopes` that are given are the start."""
    n_genes, most = parents.shape
    gradient, among = np.empty(n_genes), np.empty((most, most))
    for gene in range(first, last):
        near, slope, size = parents[gene], slopes[gene], 0
        while True:
            while size < most and near[size] >= 0:
                for a in range(size + 1):
                    value = covariance[near[size], near[a]] * units[near[size]] * units[near[a]]
                    among[size, a] = among[a, size] = value
                among[size, size], size = 0, size + 1
            for _ in range(_MAX_SWEEPS):
                change = 0.0
                for a in range(size):
                    free = covariance[gene, near[a]] * units[gene] * units[near[a]]
                    for b in range(size):
                        free -= among[a, b] * slope[b]
                    new = math.copysign(max(abs(free) - shrinkage[gene, a], 0), free)
                    change, slope[a] = max(change, abs(new - slope[a])), new
                if change < _TOLERANCE:
                    break
            for j in range(n_genes):
                gradient[j] = covariance[gene, j] * units[gene]
            for a in range(size):
                source, step = covariance[near[a]], slope[a] * units[near[a]]
                for j in range(n_genes):
                    gradient[j] -= step * source[j]
            noise[gene] = gradient[gene] * units[gene]
            for a in range(size):
                noise[gene] -= slope[a] * gradient[near[a]] * units[near[a]]
                gradient[near[a]] = 0
            worst, largest = -1, penalties[gene]
            for j in range(n_genes):
                if abs(gradient[j]) * units[j] > largest and ranks[j] < ranks[gene]:
                    worst, largest = j, abs(gradient[j]) * units[j]
            if worst < 0 or size == most:
                break
            near[size] = worst
