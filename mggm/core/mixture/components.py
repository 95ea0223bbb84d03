"""Factors given a whitener: what is left above the noise once genes are made independent.

If F turns the noise e of x = L f + e into independent standard normals, the factors are the
principal components of F x, and noise alone reaches a known variance: the Marchenko-Pastur edge.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.network.forward import MAX_PARENTS, Correlations, select_parents
from mggm.core.runtime.eigen import leading, times
from mggm.core.runtime.linalg import row_products
from mggm.core.types import Floats, Ints, Singles

MIN_NOISE = 1e-3
"""The share of a gene's variance that no factor or other gene may explain."""
_EDGE_ERRORS = 2.0
"""Tracy-Widom scales above the edge. Noise passes that in 1 of 100 data sets."""
_TAPER = 1.3
"""A component counts in full from this many times the variance at which it begins to count.
Real variances fall away smoothly, and a sharp cut among them would move with every sample."""


@dataclass(frozen=True)
class Whitener:
    matrix: sparse.csr_matrix
    """F, triangular in some order of the genes."""
    links: tuple[Ints, Ints]
    """Each gene that F regresses on others, and the first of them."""

    @classmethod
    def diagonal(cls, variances: Floats) -> Self:
        nothing = np.empty(0, dtype=np.int64)
        return cls(sparse.diags(variances**-0.5, format="csr"), (nothing, nothing))

    @classmethod
    def of_network(
        cls, gram: Singles, loadings: Floats, n_samples: int, dof: float, threads: int
    ) -> Self:
        """Regress each gene on a few others, in the covariance gram / n − LLᵀ."""
        n_genes, left = len(gram), max(dof - loadings.shape[1], 5)
        correlations = Correlations.of(gram, math.sqrt(n_samples) * loadings.T)
        limit = max(1, min(MAX_PARENTS, int(left) // 5))
        _, parents = select_parents(correlations, left, limit, threads)
        used = parents >= 0
        family = np.column_stack([np.maximum(parents, 0), np.arange(n_genes)])
        covariance = gram[family[:, :, None], family[:, None, :]] / np.float64(n_samples)
        covariance -= loadings[family] @ loadings[family].transpose(0, 2, 1)
        among = covariance[:, :-1, :-1] * (used[:, :, None] & used[:, None, :])
        cross = covariance[:, :-1, -1] * used
        among += np.eye(used.shape[1]) * np.where(used, 1e-6, 1)[:, :, None]
        slopes = np.linalg.solve(among, cross[..., None])[..., 0]
        noise = np.maximum(covariance[:, -1, -1] - (slopes * cross).sum(axis=1), MIN_NOISE)
        entries = slopes[used], (np.nonzero(used)[0], parents[used])
        rows = sparse.identity(n_genes) - sparse.csr_matrix(entries, shape=(n_genes, n_genes))
        linked = np.flatnonzero(used[:, 0])
        return cls((sparse.diags(noise**-0.5) @ rows).tocsr(), (linked, parents[linked, 0]))

    @property
    def n_slopes(self) -> int:
        return int(self.matrix.nnz - self.matrix.shape[0])

    @property
    def log_determinant(self) -> float:
        """Of FᵀF."""
        return 2 * float(np.log(self.matrix.diagonal()).sum())

    def apply(self, data: Singles) -> Singles:
        return np.asarray(self.matrix.astype(np.float32) @ data)


def _shares(variances: Floats, floor: float, n_genes: int, dof: float) -> Floats:
    count = int(np.count_nonzero(variances > floor * noise_edge(n_genes, dof)))
    heights = variances / noise_edge(n_genes - count, dof - count) / floor
    return np.asarray(np.clip(np.log(heights) / math.log(_TAPER), 0, 1))


def noise_edge(n_genes: float, dof: float) -> float:
    """The variance that the first component of independent standard normals seldom passes."""
    a, b = math.sqrt(max(dof, 1)), math.sqrt(max(n_genes, 1))
    return (1 + b / a) ** 2 * (1 + _EDGE_ERRORS * math.cbrt(1 / a + 1 / b) / (a + b))


@dataclass(frozen=True)
class Components:
    variances: Floats
    """In whitened units, where noise has variance 1."""
    shares: Floats
    """How much of each one's excess variance is put down to a factor."""
    filters: Floats
    """Components × genes: gives the scores."""
    patterns: Floats
    """Genes × components: what a unit of each score is made of."""
    leverage: Floats
    """The degrees of freedom that the factors take from each sample."""
    distances: Floats
    """Each sample's squared whitened distance from the factors, had they been found without it."""
    whole_variance: float
    """The sum over all whitened genes."""

    @classmethod
    def of(
        cls,
        data: Singles,
        whitener: Whitener,
        floor: float | None,
        most: int,
        dof: float,
        threads: int,
    ) -> Self:
        """Of centred genes × samples: those above `floor` times the noise edge.

        Without a floor, exactly the first `most` count in full.
        """
        (n_genes, n_samples), white = data.shape, whitener.apply(data)
        left, singular, right = leading(white, most, threads)
        variances = singular**2 / n_samples
        shares = np.ones(most) if floor is None else _shares(variances, floor, n_genes, dof)
        kept = np.flatnonzero(shares > 0)
        left, singular, right = left[:, kept], singular[kept], right[:, kept]
        lengths = np.einsum("ij,ij->j", white, white, dtype=np.float64)
        return cls(
            variances[kept],
            shares[kept],
            np.asarray((whitener.matrix.T @ left).T),
            times(data, right) / singular,
            right**2 @ shares[kept],
            np.maximum(lengths - right**2 @ singular**2, 1e-12)
            / np.maximum(1 - (right**2).sum(axis=1), 1e-3) ** 2,
            float(lengths.mean()),
        )

    @property
    def count(self) -> int:
        return self.variances.size

    @property
    def excess(self) -> Floats:
        return np.asarray(self.shares * np.maximum(self.variances - 1, 0))

    @property
    def loadings(self) -> Floats:
        return np.asarray(self.patterns * np.sqrt(self.excess))

    def bic(self, whitener: Whitener, dof: float) -> float:
        """Of the whole model. A factor needs a loading for every gene, a hub only its spokes.

        Those were picked among all genes, which costs log p more for each, as in the extended BIC.
        """
        gains = self.variances * self.excess / (1 + self.excess) - np.log1p(self.excess)
        misfit = self.whole_variance - whitener.log_determinant - float(gains.sum())
        price = math.log(dof) * (whitener.n_slopes + self.patterns.size)
        return dof * misfit + price + math.log(len(self.patterns)) * whitener.n_slopes

    def scores(self, data: Singles) -> Floats:
        return row_products(self.filters, data.T)

    def clean(self, data: Singles) -> Singles:
        """Shrink the scores to what noise would give them: the covariance loses LLᵀ.

        That is its mean over draws of the factors. Regressing the scores out would take their
        noise too, and link the genes negatively.
        """
        if not self.count:
            return data
        removed = self.patterns * (1 - np.sqrt(1 - self.excess / self.variances))
        result: Singles = (-removed).astype(np.float32) @ self.scores(data).astype(np.float32)
        result += data
        return result


def tail_weights(distances: Floats, n_dimensions: int) -> tuple[Floats, float]:
    """Each sample's weight under a multivariate t, and its degrees of freedom.

    They come from the spread of the log distances, which is about 2 / p for Gaussian samples.
    """
    logs, chance = np.log(distances), 2 / max(n_dimensions - 1, 1)
    excess = logs.var() - chance
    if excess < 3 * chance * math.sqrt(2 / distances.size):
        return np.ones(distances.size), math.inf
    df = max(2 / excess + 1, 3.0)
    weights = (df + n_dimensions) / (df + n_dimensions * distances / np.exp(logs.mean()))
    return weights * distances.sum() / (weights @ distances), df


def rotated(loadings: Floats) -> Floats:
    """The same LLᵀ by varimax: each factor has genes of its own, the strongest factor first."""
    if not loadings.size:
        return loadings
    result = loadings
    for _ in range(200):
        target = result * (result * result - (result * result).mean(axis=0))
        left, _, right = np.linalg.svd(loadings.T @ target)
        before, result = result, loadings @ (left @ right)
        if np.abs(result - before).max() < 1e-3 * np.abs(result).max():
            break
    result = result[:, np.argsort(-(result**2).sum(axis=0), kind="stable")]
    return np.asarray(result * np.where((result**3).sum(axis=0) < 0, -1.0, 1.0))
