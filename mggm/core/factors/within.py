"""What stands between given clusters and independent samples of their network."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.factors.components import Components
from mggm.core.factors.joint import Hidden, find_hidden
from mggm.core.runtime.linalg import row_products
from mggm.core.stats.gaussians import Mixture, tail_weights
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.types import Floats, Ints, Singles


@dataclass(frozen=True)
class Within:
    hidden: Hidden
    """With the factors that remain within the clusters."""
    labels: Ints
    means: Floats
    """Genes × clusters."""
    tails: Floats
    df: float

    @classmethod
    def of(
        cls, samples: Standardised, labels: Ints, codes: Ints, wanted: int | None, threads: int
    ) -> Self:
        """`wanted` fixes the number of factors."""
        members = indicators(labels)
        means = row_products(members / members.sum(axis=1, keepdims=True), samples.data).T
        lost = float(samples.leverage.sum()) + labels.max()
        centred = samples.data - _spread_out(means, labels)
        hidden = find_hidden(centred, codes, lost, threads, factors=wanted != 0)
        if wanted or hidden.blocks.related:
            return cls._given(hidden, samples.data, labels, wanted, threads)
        return cls._with_tails(hidden, labels, means)

    def relabelled(self, data: Singles, labels: Ints, wanted: int | None, threads: int) -> Self:
        """For clusters that differ from these in a few samples, or in their numbering."""
        pairs = np.unique(np.column_stack([labels, self.labels]), axis=0)
        if len(pairs) == self.means.shape[1] == labels.max() + 1:
            return replace(self, labels=labels, means=self.means[:, pairs[:, 1]])
        return self._given(self.hidden, data, labels, wanted, threads)

    @classmethod
    def _given(
        cls, hidden: Hidden, data: Singles, labels: Ints, wanted: int | None, threads: int
    ) -> Self:
        members = indicators(labels) * hidden.blocks.weights
        means = row_products(members / members.sum(axis=1, keepdims=True), data).T
        centred = hidden.prepared(data - _spread_out(means, labels))
        most, dof = (hidden.components.count, hidden.dof) if wanted is None else (wanted, None)
        factors = Components.of(centred, hidden.whitener, most, dof, threads, hidden.components)
        return cls._with_tails(replace(hidden, components=factors), labels, means)

    @classmethod
    def _with_tails(cls, hidden: Hidden, labels: Ints, means: Floats) -> Self:
        distances = hidden.components.distances / hidden.tails / hidden.blocks.information
        shared = np.bincount(labels)[labels]  # a sample is this much of its own cluster's mean
        distances = np.where(shared > 1, distances / (1 - 1 / shared.clip(2)), np.median(distances))
        return cls(
            hidden, labels, means, *tail_weights(distances, len(means) - hidden.components.count)
        )

    @property
    def factors(self) -> Components:
        return self.hidden.components

    @property
    def leverage(self) -> Floats:
        """The degrees of freedom that each sample loses to relatives and factors."""
        return 1 - self.hidden.blocks.information + self.factors.leverage

    def clean(self, data: Singles, *, relatedness: bool = True, threads: int = 1) -> Singles:
        """Remove the factors and the relatedness, and keep the clusters' means."""
        if not (self.factors.count or (relatedness and self.hidden.blocks.related)):
            return data
        means = _spread_out(self.means, self.labels)
        centred = data - means
        means += self.factors.clean(
            self.hidden.blocks.whiten(centred) if relatedness else centred, threads
        )
        return means

    def mixture(self, *, shrunk: bool = True) -> Mixture:
        """Clusters that differ in their means alone.

        Off the factors, their differences are shrunk along each of their axes as by Efron and
        Morris. Among thousands of genes, the means' errors would otherwise drown a fine border.
        """
        whitener, factors = self.hidden.whitener, self.factors
        sizes = np.bincount(self.labels, self.hidden.blocks.weights)
        shares, roots = sizes / sizes.sum(), np.sqrt(sizes)
        off = self.means - (self.means @ shares)[:, None]
        off = (off - factors.patterns @ (factors.filters @ off)) * roots
        white = whitener.matrix @ off
        squares, axes = np.linalg.eigh(white.T @ white)
        noise = np.minimum((len(off) - factors.count) / np.maximum(squares, 1e-12), 1) * shrunk
        means = self.means - off @ (axes * noise) @ axes.T / roots
        matrices = [whitener.matrix] * shares.size
        determinants = np.full(shares.size, whitener.log_determinant)
        return Mixture(shares, means.T, matrices, determinants, True, self.df, factors.loadings)


def _spread_out(means: Floats, labels: Ints) -> Singles:
    return np.take(means.astype(np.float32), labels, axis=1)
