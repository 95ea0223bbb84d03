"""First guesses at the clusters. Each kind sees differences that the others miss."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.clusters.density import Density
from mggm.core.stats.kmeans import kmeans
from mggm.core.types import Floats, Ints, Singles

_COMPONENTS = 12
_POWER_STEPS = 6


def _components(features: Singles, count: int) -> Floats:
    """The samples' leading principal components, by subspace iteration. Centres in place."""
    features -= features.mean(axis=1, keepdims=True)
    width = min(count + _COMPONENTS, *features.shape)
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
    def of(cls, data: Singles, pooled: Density) -> Self:
        expression = _components(data.copy(), _COMPONENTS)
        residuals = pooled.factor(0).astype(np.float32) @ data
        products = data / np.sqrt(pooled.variances).astype(np.float32) - residuals
        products *= residuals
        products *= pooled.weights
        residuals *= np.sqrt(pooled.weights)
        strength = products.sum(axis=0, dtype=np.float64)
        by_products = _components(products, 1)
        by_squares = _components(np.abs(residuals, out=products), 1)
        return cls(expression, _components(residuals, 1), by_products, by_squares, strength)

    def start(self, kind: int, rng: np.random.Generator) -> Ints:
        """Two groups. The kinds come in order of preference; after the sixth, all are random."""
        views = [self.expression, self.residuals, self.expression[:, :1], None]
        views += [self.products, self.squares]
        if kind >= len(views):
            return rng.permutation(self.strength.size) % 2
        if (view := views[kind]) is None:
            return (self.strength > np.median(self.strength)).astype(np.int64)
        return kmeans(view, 2, rng)
