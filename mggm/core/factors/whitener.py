"""The network given the factors: a sparse Cholesky factor of the precision matrix.

Each gene is regressed on the genes before it by a weighted lasso. That is a convex problem, so the
slopes move continuously with the data, which those of a subset selection don't.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mggm.core.runtime.jit import kernel
from mggm.core.runtime.linalg import add_products, gram_matrix, product
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

MIN_NOISE = 1e-3
"""The share of a gene's variance that no factor or other gene may explain."""
_PENALTY = 0.7
"""As a share of the universal threshold, √(2 log p) standard errors."""
_CONCAVITY = 3.0
"""The γ of the minimax concave penalty: a slope of so many times the penalty is not shrunk."""
_MAX_SLOPES, _MAX_SWEEPS, _TOLERANCE = 48, 500, 1e-5
_SLIGHT = 0.2
"""Of the penalty. Most slopes are smaller, by chance, and move no gradient by more than that. So
the search for violators leaves them out, and checks the genes within so much of the penalty."""
_AT_ONCE = 8
"""The violators that may join in one pass."""
_BLOCK = 128


class Residual:
    """The covariance that the factors leave, S − LLᵀ. It may be the largest array of a fit, so
    there is one, and it is changed in place."""

    def __init__(self, centred: Singles, threads: int) -> None:
        self.matrix = gram_matrix(
            centred * np.float32(centred.shape[1] ** -0.5), threads, exact=False
        )
        self.loadings: Singles = np.empty((len(centred), 0), dtype=np.float32)
        self._threads = threads

    def given(self, loadings: Floats) -> Singles:
        old, self.loadings = self.loadings, loadings.astype(np.float32)
        left, right = np.hstack([old, -self.loadings]), np.hstack([old, self.loadings])
        add_products(self.matrix, left, right, self._threads)
        return self.matrix

    def whole_times(self, block: Singles) -> Singles:
        """S @ block."""
        result = product(self.matrix, block, self._threads)
        result += self.loadings @ (self.loadings.T @ block)
        return result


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
    total: float = math.nan
    """The whitened variance of the covariance that it was fitted to: 1 a gene, but for floors."""

    @classmethod
    def diagonal(cls, variances: Floats) -> Self:
        size = variances.size
        none = np.zeros((size, 0))
        return cls(np.sqrt(variances), None, none.astype(np.int64), none, np.ones(size), none)

    def refitted(self, covariance: Singles, dof: float, threads: int) -> Self:
        """One step of the local linear approximation (Zou and Li 2008), in the same order."""
        size = len(covariance)
        scale = np.sqrt(floored(covariance.diagonal().astype(np.float64)))
        units = (1 / scale).astype(np.float32)
        ranks = _hubs_first(covariance, units, threads) if self.ranks is None else self.ranks
        penalties = _PENALTY * np.sqrt(2 * math.log(max(size, 10)) * self.noise / max(dof, 5))
        parents, (slopes, shrinkage) = (
            np.full((size, _MAX_SLOPES), -1),
            np.zeros((2, size, _MAX_SLOPES)),
        )
        parents[:, : self.parents.shape[1]], slopes[:, : self.parents.shape[1]] = (
            self.parents,
            self.slopes,
        )
        left = np.empty(size)
        state = ranks.astype(np.int32), penalties, shrinkage, parents, slopes, left

        def solve(part: slice) -> None:
            words = np.zeros(-(-size // 8), dtype=np.int64)
            _lasso(covariance, units, part.start, part.stop, *state, words.view(np.uint8), words)

        map_blocks(solve, blocks(size, _BLOCK), threads)
        used, noise = np.s_[:, : (parents.max(axis=0) >= 0).sum()], np.maximum(left, MIN_NOISE)
        total = float((left / noise).sum())
        return type(self)(scale, ranks, parents[used], slopes[used], noise, shrinkage[used], total)

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """F, which is triangular in the genes' order. F e has independent standard entries."""
        size = len(self.scale)
        columns = np.column_stack([np.arange(size), self.parents])
        used = columns >= 0
        counts, columns = used.sum(axis=1), columns[used]
        entries = np.column_stack([np.ones(size), -self.slopes])[used] / self.scale[columns]
        entries *= np.repeat(self.noise**-0.5, counts)
        result = sparse.csr_matrix((entries, columns, np.r_[0, np.cumsum(counts)]), (size, size))
        result.sort_indices()
        return result

    @property
    def links(self) -> sparse.csr_matrix:
        """Symmetric: the share of each slope that the penalty left."""
        used = self.parents >= 0
        sizes, places = np.abs(self.slopes[used]), (np.nonzero(used)[0], self.parents[used])
        held = sparse.csr_matrix((sizes / (sizes + self.shrinkage[used]), places), (len(used),) * 2)
        return sparse.csr_matrix(held + held.T)

    @property
    def n_slopes(self) -> int:
        """Those that are more than chance gives: the penalty left over half of them."""
        return int(np.count_nonzero(np.abs(self.slopes) > self.shrinkage))

    @property
    def log_determinant(self) -> float:
        """Of FᵀF."""
        return -float(np.log(self.noise * self.scale**2).sum())

    def apply(self, data: Singles, threads: int = 1) -> Singles:
        return product(self.matrix.astype(np.float32), data, threads)


def floored(variances: Floats) -> Floats:
    """Raised to a share of the larger ones: within clusters far apart, all of them are tiny."""
    return np.maximum(variances, MIN_NOISE * max(float(np.quantile(variances, 0.9)), 1e-9))


def _hubs_first(covariance: Singles, units: Singles, threads: int) -> Ints:
    """Rank the genes by the sum of the fourth powers of their correlations. After its hub, a
    spoke needs one slope; before it, many small ones."""

    def strength(part: slice) -> Floats:
        squares = covariance[part] * units
        squares *= squares
        return np.asarray(np.vecdot(squares, squares) * units[part].astype(np.float64) ** 4)

    strengths = np.concatenate(map_blocks(strength, blocks(units.size, _BLOCK), threads))
    return np.argsort(np.argsort(-strengths, kind="stable"))


@kernel
def _lasso(
    covariance: Singles,
    units: Singles,
    first: int,
    last: int,
    ranks: NDArray[np.int32],
    penalties: Floats,
    shrinkage: Floats,
    parents: Ints,
    slopes: Floats,
    noise: Floats,
    flags: NDArray[np.uint8],
    words: Ints,
) -> None:
    """Coordinate descent on each gene's `parents`, which the worst violators join until none is
    left. The `slopes` that are given are the start, and set each one's `shrinkage`.

    `flags` and `words` are one piece of memory, so that eight genes are passed over at a time.
    """
    n_genes, most = parents.shape
    gradient, close = np.empty(n_genes, dtype=np.float32), np.empty(n_genes + 8, dtype=np.int64)
    among, own = np.empty((most, most)), np.empty(most)
    for gene in range(first, last):
        near, slope, taken, size = parents[gene], slopes[gene], shrinkage[gene], 0
        unit, rank, penalty = units[gene], ranks[gene], penalties[gene]
        while size < most and near[size] >= 0:
            taken[size], size = max(penalty - abs(slope[size]) / _CONCAVITY, 0), size + 1
        for passes in range(most + 1):
            for a in range(size):
                source, scale = covariance[near[a]], units[near[a]]
                for b in range(a):
                    among[a, b] = among[b, a] = source[near[b]] * scale * units[near[b]]
                among[a, a], own[a] = 0, covariance[gene, near[a]] * unit * scale
            for _ in range(_MAX_SWEEPS):
                change = 0.0
                for a in range(size):
                    free = own[a]
                    for b in range(size):
                        free -= among[a, b] * slope[b]
                    moved = math.copysign(max(abs(free) - taken[a], 0), free)
                    change, slope[a] = max(change, abs(moved - slope[a])), moved
                if change < _TOLERANCE:
                    break
            left, kept = 0.0, 0
            for a in range(size):  # at the optimum, a slope's gradient is what was taken from it
                left -= slope[a] * own[a] + taken[a] * abs(slope[a])
                parent, value, amount = near[a], slope[a], taken[a]
                near[a], slope[a] = -1, 0.0
                if value != 0:
                    near[kept], slope[kept], taken[kept] = parent, value, amount
                    kept += 1
            source, size = covariance[gene], kept
            noise[gene] = left + source[gene] * unit * unit
            for j in range(n_genes):
                gradient[j] = source[j] * unit
            for a in range(size):
                source, step = covariance[near[a]], np.float32(slope[a] * units[near[a]])
                for j in range(n_genes * (abs(slope[a]) >= _SLIGHT * penalty)):
                    gradient[j] -= step * source[j]
                gradient[near[a]] = np.nan  # no comparison picks it again
            count, cut = 0, np.float32((1 - _SLIGHT) * penalty)
            for j in range(n_genes):
                flags[j] = (abs(gradient[j]) * units[j] > cut) & (ranks[j] < rank)
            for word in range(len(words)):
                if words[word]:
                    for j in range(8 * word, 8 * word + 8):
                        close[count] = j
                        count += flags[j]
            for a in range(size):
                source, step = covariance[near[a]], np.float32(slope[a] * units[near[a]])
                for c in range(count * (abs(slope[a]) < _SLIGHT * penalty)):
                    gradient[close[c]] -= step * source[close[c]]
            while size < kept + _AT_ONCE and size < most and passes < most:
                worst, largest = -1, penalty
                for c in range(count):
                    if abs(gradient[close[c]]) * units[close[c]] > largest:
                        worst, largest = close[c], abs(gradient[close[c]]) * units[close[c]]
                if worst < 0:
                    break
                near[size], taken[size], gradient[worst], size = worst, penalty, 0, size + 1
            if size == kept:
                break
