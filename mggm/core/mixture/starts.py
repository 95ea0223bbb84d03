"""First guesses at the clusters. Each kind sees differences that the others miss."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.mixture.density import Density
from mggm.core.stats.kmeans import kmeans
from mggm.core.types import Floats, Ints, Singles

_COMPONENTS = 12
_FEW_COMPONENTS = 5
_POWER_STEPS = 6


def components(features: Singles, count: int) -> Floats:
    """The samples' leading principal components, by subspace iteration. Centres in place."""
    features -= features.mean(axis=1, keepdims=True)
    width = min(2 * count, *features.shape)
    basis = np.random.default_rng(0).standard_normal((features.shape[1], width), dtype=np.float32)
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(features.T @ (features @ basis))[0]
    projected = (features @ basis).astype(np.float64)
    values, vectors = np.linalg.eigh(projected.T @ projected)
    return np.asarray((basis @ vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :count])


@dataclass(frozen=True)
class Views:
    """Samples × a few coordinates."""

    expression: Floats
    """For large differences in the means."""
    residuals: Floats
    """Given the pooled network: for small differences in directions of little variance."""
    products: Floats
    """Of each residual and its prediction: for differences in the edges."""
    squares: Floats
    """Of the residuals: for differences in the variances."""
    strength: Floats
    """The sum of the products: for networks that are stronger or weaker throughout."""

    @classmethod
    def of(cls, data: Singles, pooled: Density, max_clusters: int) -> Self:
        few = max(max_clusters - 1, _FEW_COMPONENTS)
        expression = components(data.copy(), max(_COMPONENTS, few))
        residuals = pooled.factor(0).astype(np.float32) @ data
        products = data / np.sqrt(pooled.variances).astype(np.float32) - residuals
        products *= residuals
        products *= pooled.weights
        residuals *= np.sqrt(pooled.weights)
        strength = products.sum(axis=0, dtype=np.float64)
        by_products = components(products, few)
        by_squares = components(np.abs(residuals, out=products), few)
        return cls(expression, components(residuals, few), by_products, by_squares, strength)

    def start(self, kind: int, n_clusters: int, rng: np.random.Generator) -> Ints:
        """The kinds come in order of preference; after the sixth, all are random."""
        n_samples, few = self.strength.size, n_clusters - 1
        match kind:
            case 0:
                return kmeans(self.expression, n_clusters, rng)
            case 1:
                return kmeans(self.residuals[:, :few], n_clusters, rng)
            case 2:
                return kmeans(self.expression[:, :1], n_clusters, rng)
            case 3:
                return np.argsort(np.argsort(self.strength)) * n_clusters // n_samples
            case 4:
                return kmeans(self.products[:, :few], n_clusters, rng)
            case 5:
                return kmeans(self.squares[:, :few], n_clusters, rng)
        return rng.permutation(n_samples) % n_clusters
