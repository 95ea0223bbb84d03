"""What stands between given clusters and independent samples of their network."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.factors.components import Components, rotated
from mggm.core.factors.joint import Hidden
from mggm.core.runtime.linalg import row_products
from mggm.core.stats.gaussians import Mixture, tail_weights
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints, Singles


@dataclass(frozen=True)
class Within:
    hidden: Hidden
    labels: Ints
    sizes: Floats
    """What each cluster's samples are worth for a mean."""
    means: Floats
    """Genes × clusters."""
    factors: Components
    tails: Floats
    df: float

    @classmethod
    def of(
        cls, hidden: Hidden, data: Singles, labels: Ints, wanted: int | None, threads: int
    ) -> Self:
        """With the factors that remain within these clusters, or the `wanted` number of them."""
        members = indicators(labels) * hidden.blocks.weights
        sizes = members.sum(axis=1)
        means = row_products(members, data).T / sizes
        factors = Components.of(
            hidden.prepared(data - np.take(means.astype(np.float32), labels, axis=1)),
            hidden.whitener,
            hidden.components.count if wanted is None else wanted,
            hidden.dof - labels.max() if wanted is None else None,
            threads,
        )
        distances = factors.distances / hidden.tails / hidden.blocks.information
        tails, df = tail_weights(distances, len(data) - factors.count)
        return cls(hidden, labels, sizes, means, factors, tails, df)

    @property
    def leverage(self) -> Floats:
        """The degrees of freedom that each sample loses to relatives and factors."""
        return 1 - self.hidden.blocks.information + self.factors.leverage

    def clean(self, data: Singles) -> Singles:
        """Remove the factors and the relatedness, and keep the clusters' means."""
        if not (self.factors.count or self.hidden.blocks.related):
            return data
        means = np.take(self.means.astype(np.float32), self.labels, axis=1)
        means += self.factors.clean(self.hidden.blocks.whiten(data - means))
        return means

    def mixture(self) -> Mixture:
        """Clusters that differ in their means alone.

        Off the factors, their differences are shrunk along each of their axes as by Efron and
        Morris. Among thousands of genes, the means' errors would otherwise drown a fine border.
        """
        whitener, total = self.hidden.whitener, self.hidden.components
        shares, roots = self.sizes / self.sizes.sum(), np.sqrt(self.sizes)
        off = self.means - (self.means @ shares)[:, None]
        off = (off - total.patterns @ (total.filters @ off)) * roots
        white = whitener.matrix @ off
        squares, axes = np.linalg.eigh(white.T @ white)
        noise = np.minimum((len(off) - total.count) / np.maximum(squares, 1e-12), 1)
        means = self.means - off @ (axes * noise) @ axes.T / roots
        matrices = [whitener.matrix] * shares.size
        determinants = np.full(shares.size, whitener.log_determinant)
        loadings = rotated(self.factors.loadings)
        return Mixture(shares, means.T, matrices, determinants, True, self.df, loadings)
