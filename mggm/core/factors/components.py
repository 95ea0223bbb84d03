"""The factors given the network: what is left above the noise once genes are made independent.

If F turns the noise e of x = L f + e into independent normals, the factors are the principal
components of F x, and noise alone reaches a known variance: the Marchenko-Pastur edge.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.factors.whitener import Residual, Whitener
from mggm.core.runtime.eigen import iterated, leading
from mggm.core.runtime.linalg import product, row_products
from mggm.core.types import Floats, Ints, Singles

_EDGE_ERRORS = 2.0
"""Tracy-Widom scales above the edge. Noise passes that in 1 of 100 data sets."""
_TAPER = 1.3
"""A component counts in full from this many times the variance at which it begins to count.
Real variances fall away smoothly, and a sharp cut among them would move with every sample."""


def most_factors(n_genes: int, dof: float) -> int:
    """Beyond half of the genes or samples, too little is left to tell factors from noise."""
    return max(int(min(n_genes - 1, dof) / 2), 0)


def noise_edge(n_genes: Ints | float, dof: Floats | float) -> Floats:
    """The variance that the first component of independent standard normals seldom passes."""
    a, b = np.sqrt(np.maximum(dof, 1)), np.sqrt(np.maximum(n_genes, 1))
    return np.asarray((1 + b / a) ** 2 * (1 + _EDGE_ERRORS * np.cbrt(1 / a + 1 / b) / (a + b)))


def _worthwhile(n_genes: Ints, dof: Floats) -> Floats:
    """The variance from which a component is a factor.

    With p / n = γ, a factor of strength θ shows as (1 + θ)(1 + γ / θ), and widens the null of a
    pair's score by n θ² / p². Removing it costs 1 / n, which is repaid from θ = γ. So among more
    genes than samples, the line lies above the edge.
    """
    ratio = n_genes / np.maximum(dof, 1)
    return np.maximum(noise_edge(n_genes, dof), 2 * (1 + ratio) * (ratio > 1))


def factor_shares(variances: Floats, whole: float, n_genes: int, dof: float) -> Floats:
    """How far each component counts as a factor.

    Each is held against the edge of the variance that those before it leave, and the first that
    fails ends the count. So the rule has no scale, and a factor can't make room for the next one
    merely by lowering the estimate of the noise.
    """
    before = np.arange(variances.size + 1)
    left = np.maximum(whole - np.r_[0, np.cumsum(variances)], 1e-12) / (n_genes - before)
    edges = left * _worthwhile(n_genes - before, dof - before.astype(np.float64))
    count = int(np.argmin(np.r_[variances > edges[:-1], False]))
    return np.asarray(np.clip(np.log(variances[:count] / edges[count]) / math.log(_TAPER), 0, 1))


@dataclass(frozen=True)
class _Count:
    """Of components, in whitened genes whose variances add up to `whole`. Without `dof` to count
    by, all count in full."""

    whole: float
    n_genes: int
    dof: float | None

    def shares(self, variances: Floats) -> Floats:
        if self.dof is None:
            return np.ones(variances.size)
        return factor_shares(variances, self.whole, self.n_genes, self.dof)

    def __call__(self, variances: Floats) -> int:
        return self.shares(variances).size


@dataclass(frozen=True)
class Axes:
    """What the network needs to know of the components: nothing about any sample."""

    variances: Floats
    """In whitened units, where noise has variance 1."""
    shares: Floats
    """How much of each one's excess variance is put down to a factor."""
    span: Singles
    """Genes × components: their `patterns`, and some more for the next search to start from."""

    def following(
        self,
        data: Singles,
        residual: Residual,
        whitener: Whitener,
        most: int,
        dof: float,
        threads: int,
    ) -> "Axes":
        """Those of the same data under a whitener that was fitted to their `residual`."""
        if not most:
            return self
        if data.shape[1] <= len(data):
            return _axes(data, whitener.apply(data, threads), whitener, most, dof, threads, self)[0]
        # Among more samples than genes, the covariance is the smaller matrix to multiply by.
        matrix = whitener.matrix.astype(np.float32)
        whole = whitener.total + float(np.square(matrix @ residual.loadings, dtype=float).sum())
        count, start = _Count(whole, len(data), dof), (matrix @ self.span).astype(np.float64)

        def covariances(block: Singles) -> Singles:
            return residual.whole_times(matrix.T @ block)

        variances, left = iterated(lambda block: matrix @ covariances(block), most, count, start)
        span = covariances(left.astype(np.float32))
        span[:, : variances.size] /= variances
        return Axes(variances, count.shares(variances), span)

    @property
    def patterns(self) -> Floats:
        """Genes × components: what a unit of each score is made of."""
        return self.span[:, : self.count].astype(np.float64)

    @property
    def count(self) -> int:
        return self.variances.size

    @property
    def excess(self) -> Floats:
        return np.asarray(self.shares * np.maximum(self.variances - 1, 0))

    @property
    def loadings(self) -> Floats:
        return np.asarray(self.patterns * np.sqrt(self.excess))

    def above(self, variance: float) -> Floats:
        """The loadings of what the components have above this variance."""
        excess = self.shares * np.maximum(self.variances - variance, 0)
        return np.asarray(self.patterns * np.sqrt(excess))

    def strengths(self, dof: float) -> Floats:
        """With p / n = γ, a factor of strength θ shows as the variance (1 + θ)(1 + γ / θ)."""
        ratio = len(self.patterns) / max(dof, 1)
        half = np.maximum((self.variances - 1 - ratio) / 2, math.sqrt(ratio))
        return np.asarray(half + np.sqrt(np.maximum(half**2 - ratio, 0)))

    def predictive(self, dof: float) -> Floats:
        """The loadings, less what is these samples' own noise: nothing is left at the edge.

        A factor's squared cosine with its component is (1 − γ / θ²) / (1 + γ / θ).
        """
        ratio, strength = len(self.patterns) / max(dof, 1), self.strengths(dof)
        kept = np.maximum(strength**2 - ratio, 0) / (strength + ratio)
        return np.asarray(self.patterns * np.sqrt(kept))


def _axes(
    data: Singles,
    white: Singles,
    whitener: Whitener,
    most: int,
    dof: float | None,
    threads: int,
    near: Axes | None,
) -> tuple[Axes, Singles]:
    """Also the samples' scores on the components, each of length 1."""
    n_genes, n_samples = data.shape
    if not most:
        return Axes(np.empty(0), np.empty(0), data[:, :0].copy()), white[:0].T
    count = _Count(float(np.vecdot(white, white).sum(dtype=np.float64)) / n_samples, n_genes, dof)
    start = data[:, :0] if near is None else whitener.apply(near.span, threads)
    wide = white if n_genes < n_samples else white.T
    start = start if wide is white else product(white.T, start, threads)
    squares, vectors = leading(
        wide, most, lambda squares: count(squares / n_samples), start.astype(np.float64), threads
    )
    singular, right = np.sqrt(squares), vectors.astype(np.float32)
    if wide is white:
        right = product(white.T, right, threads)
        right[:, : squares.size] /= singular
    span = product(data, right, threads)
    span[:, : squares.size] /= singular
    variances = squares / n_samples
    return Axes(variances, count.shares(variances), span), right[:, : squares.size]


@dataclass(frozen=True)
class Components(Axes):
    filters: Floats
    """Components × genes: gives the scores."""
    leverage: Floats
    """The degrees of freedom that the factors take from each sample."""
    directions: Floats
    """Genes × components: the eigenvectors of the whitened data."""
    distances: Floats
    """Each sample's squared whitened distance from the factors, had they been found without it."""

    @classmethod
    def of(
        cls,
        data: Singles,
        whitener: Whitener,
        most: int,
        dof: float | None,
        threads: int,
        near: Axes | None = None,
    ) -> Self:
        """Of centred genes × samples. Without `dof` to count by, the first `most` count in full.

        Components that are `near` these save time.
        """
        white = whitener.apply(data, threads)
        axes, right = _axes(data, white, whitener, most, dof, threads, near)
        squares, span = right.astype(np.float64) ** 2, axes.span
        span[:, : axes.count] *= np.where((squares * right).sum(axis=0) < 0, -1, 1)
        left = whitener.matrix @ axes.patterns
        lengths = np.einsum("ij,ij->j", white, white, dtype=np.float64)
        return cls(
            axes.variances,
            axes.shares,
            span,
            np.asarray((whitener.matrix.T @ left).T),
            squares @ axes.shares,
            left,
            np.maximum(lengths - squares @ axes.variances * data.shape[1], 1e-12)
            / np.maximum(1 - squares.sum(axis=1), 1e-3) ** 2,
        )

    def clean(self, data: Singles, threads: int = 1) -> Singles:
        """Shrink the scores to what noise would give them: the covariance loses LLᵀ.

        That is its mean over draws of the factors. Regressing the scores out would take their
        noise too, and link the genes negatively.
        """
        if not self.count:
            return data
        removed = self.patterns * (1 - np.sqrt(1 - self.excess / self.variances))
        scores = row_products(self.filters, data.T).astype(np.float32)
        result = product((-removed).astype(np.float32), scores, threads)
        result += data
        return result


def rotation(loadings: Floats, steps: int = 50) -> Floats:
    """Varimax: turned by it, each factor has genes of its own, the strongest factor first."""
    if not loadings.size:
        return np.eye(loadings.shape[1])
    quick = turned = loadings.astype(np.float32)
    turn = np.eye(loadings.shape[1])
    for _ in range(steps):
        squares = turned * turned
        target = quick.T @ (turned * (squares - squares.mean(axis=0)))
        left, _, right = np.linalg.svd(target.astype(np.float64))
        before, turn = turn, left @ right
        turned = quick @ turn.astype(np.float32)
        if np.abs(turn - before).max() < 1e-3:
            break
    result = loadings @ turn
    turn = turn * np.where((result * result * result).sum(axis=0) < 0, -1.0, 1.0)
    return np.asarray(turn[:, np.argsort(-(result**2).sum(axis=0), kind="stable")])
