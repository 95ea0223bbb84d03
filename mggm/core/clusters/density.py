"""The refined method's sparse density: each gene is regressed on a few earlier ones.

A cluster's intercepts, slopes and variances are shrunk toward the pooled ones, by amounts that the
data choose. The slopes and the variances may also differ by a common factor, which all genes
estimate together, so that clusters whose network is merely stronger or weaker can be told apart.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.clusters.conditionals import Terms, family_moments, leave_one_out
from mggm.core.runtime.linalg import inverse_roots, row_products
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.stats.gaussians import Mixture
from mggm.core.types import Floats, Ints, Singles

_BLOCK = 256
_RIDGE = 1e-5
_MAX_STRENGTH = 100
"""Pseudo-samples per sample, for parameters that don't differ between clusters at all."""
_MIN_FOR_MEANS = 1e-3
_MIN_FOR_SLOPES = 30.0
"""Pseudo-samples that keep a tiny cluster from a perfect fit."""
_MIN_FOR_VARIANCES = 4
"""Per sample. A gene's variance in expression data follows its outliers and its detection limit.
Trusted fully, such variances turn one cluster into a catch-all for unusual samples."""


@dataclass(frozen=True)
class Structure:
    ranks: Ints
    parents: Ints
    """Genes × the most parents, padded with 0."""
    sizes: Ints

    @classmethod
    def of(cls, ranks: Ints, parents: Ints) -> Self:
        sizes = (parents >= 0).sum(axis=1)
        return cls(ranks, np.maximum(parents[:, : max(1, sizes.max())], 0), sizes)

    @property
    def cost(self) -> float:
        """The log-likelihood that picking each parent from all genes gains by luck.

        The parents are chosen with every sample, so leaving one out doesn't undo this gain.
        """
        return float(self.sizes.sum() * np.log(self.sizes.size))


@dataclass(frozen=True)
class Density:
    """Gene j in cluster k is levels[j, k] + slopes[j, k] · (parents − their means) + noise."""

    structure: Structure
    weights: Singles
    """Clusters × samples: membership times the sample's weight against heavy tails."""
    means: Floats
    levels: Floats
    slopes: Floats
    variances: Floats
    roots: Floats
    """For each gene and cluster, L⁻¹ of the slopes' posterior precision."""
    terms: Terms

    def held_out(self, data: Singles, threads: int) -> tuple[Floats, Floats]:
        """Squared distances and log variances, clusters × samples, each sample left out."""
        parents, sizes = self.structure.parents, self.structure.sizes
        fit = self.weights, self.means, self.levels, self.slopes, self.roots, self.terms

        def run(part: slice) -> Floats:
            sums = np.zeros((2, *self.weights.shape))
            out = sums[0], sums[1], np.ones(self.weights.shape)
            leave_one_out(data, part.start, part.stop, parents, sizes, *fit, *out)
            return sums

        parts = map_blocks(run, blocks(len(data), _BLOCK), threads)
        distances, log_variances = np.sum(parts, axis=0)
        return distances, log_variances

    def factor(self, k: int) -> sparse.csr_matrix:
        """The matrix that turns cluster k's centred data into independent standard residuals."""
        parents, sizes = self.structure.parents, self.structure.sizes
        used = np.arange(parents.shape[1]) < sizes[:, None]
        entries = -self.slopes[:, k][used], parents[used], np.r_[0, np.cumsum(sizes)]
        rows = sparse.identity(sizes.size) + sparse.csr_matrix(entries, shape=(sizes.size,) * 2)
        return (sparse.diags(1 / np.sqrt(self.variances[:, k])) @ rows).tocsr()

    def mixture(self, df: float) -> Mixture:
        parents = self.structure.parents
        centres = self.means.T.copy()
        for gene in np.argsort(self.structure.ranks):
            gaps = centres[parents[gene]] - self.means.T[parents[gene]]
            centres[gene] = self.levels[gene] + (self.slopes[gene] * gaps.T).sum(axis=1)
        sizes = self.terms.size.astype(np.float64)
        factors = [self.factor(k) for k in range(sizes.size)]
        log_determinants = -np.log(self.variances).sum(axis=0)
        return Mixture(sizes / sizes.sum(), centres.T, factors, log_determinants, True, df)


def _strength(statistic: Floats, memberships: Floats, least: float) -> float:
    """Pseudo-samples, by the method of moments.

    `statistic` is each cluster's mean squared score for a departure from the pooled value. It is
    the memberships' sum of squares if there is none, and n_k² / strength more otherwise.
    """
    sizes = memberships.sum(axis=1)
    chance = memberships.var(axis=1) * memberships.shape[1]
    excess = ((statistic - chance) / sizes).sum()
    leverage = (sizes * (1 - sizes / sizes.sum())).sum()
    most = float(_MAX_STRENGTH * memberships.shape[1])
    return max(float(leverage / excess), least) if excess * most > leverage > 1e-6 else most


def _single(values: Floats) -> Singles:
    return values.astype(np.float32)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...a,...a->...", first, second))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("...ab,...b->...a", matrices, vectors))


def _solve(roots: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("...ab,...a->...b", roots, _times(roots, vectors)))


def fit_density(
    data: Singles, structure: Structure, memberships: Floats, tails: Floats, threads: int
) -> Density:
    """The M step. `tails` weights the samples within each cluster; both are clusters × samples."""
    parents, n_parents = structure.parents, structure.sizes
    (n_genes, width), (n_clusters, n_samples) = parents.shape, memberships.shape
    sizes = memberships.sum(axis=1)
    exact = memberships * tails
    exact *= (sizes / exact.sum(axis=1))[:, None]
    weights = np.where(exact > 1e-12, exact, 0).astype(np.float32)  # subnormals are slow
    means = row_products(weights, data) / sizes[:, None]
    moments = np.zeros((n_genes, n_clusters, width + 1, width + 1))
    inputs = parents, n_parents, np.sqrt(weights), means
    map_blocks(
        lambda part: family_moments(data, part.start, *inputs, moments[part]),
        blocks(n_genes, _BLOCK),
        threads,
    )
    gram, cross, squares = moments[..., :-1, :-1], moments[..., :-1, -1], moments[..., -1, -1]

    pooled = gram.sum(axis=1) / n_samples + _RIDGE * np.eye(width)
    pooled_roots = inverse_roots(pooled, n_parents)
    common = _solve(pooled_roots, cross.sum(axis=1) / n_samples)[:, None]
    pull = _times(gram, common)
    explained, overlap = _dot(pull, common), _dot(cross, common)
    noise = np.maximum((squares - overlap).sum(axis=1) / n_samples, 0)[:, None] + _RIDGE

    # The common factors: each has one pseudo-observation at 1, for want of edges or members.
    gain = ((overlap / noise).sum(axis=0) + 1) / ((explained / noise).sum(axis=0) + 1)
    errors = np.maximum(squares - 2 * gain * overlap + gain**2 * explained, 0) / noise
    spread = (errors.mean(axis=0) + 0.1) / (sizes + 0.1)

    grand = sizes @ means / n_samples
    offsets = (means - grand).T
    inherited = np.einsum("ja,jak->jk", common[:, 0], offsets[parents])
    shifts = offsets - inherited
    departures = _times(pooled_roots[:, None], cross - gain[:, None] * pull)
    statistic = (shifts**2 / noise).mean(axis=0) * sizes**2
    for_means = _strength(statistic, memberships, _MIN_FOR_MEANS)
    statistic = (_dot(departures, departures) / noise).sum(axis=0) / max(1, n_parents.sum())
    for_slopes = _strength(statistic, memberships, _MIN_FOR_SLOPES)
    statistic = ((errors / spread - sizes) ** 2).mean(axis=0) / 2
    for_variances = _strength(statistic, memberships, _MIN_FOR_VARIANCES * n_samples)

    levels = grand[:, None] + inherited + shifts * sizes / (sizes + for_means)
    posterior = (gram + for_slopes * pooled[:, None]).reshape(-1, width, width)
    roots = inverse_roots(posterior, np.repeat(n_parents, n_clusters)).reshape(gram.shape)
    prior = for_slopes * gain[:, None] * _times(pooled[:, None], common)
    slopes = _solve(roots, cross + prior)

    mean_share, slope_share = for_means / (sizes + for_means), for_slopes / (sizes + for_slopes)
    # Leverages are taken about a cluster's mean, which the sample has drawn toward itself.
    recentring = 1 - mean_share * (1 / np.maximum(sizes, 2) - 1 / n_samples)
    terms = Terms(
        own_intercept=_single(1 / (sizes + for_means)),
        pooled_intercept=_single(mean_share**2 / (mean_share @ sizes)),
        pooled_leverage=_single(slope_share * for_slopes / (slope_share @ sizes) / recentring),
        size=_single(sizes),
        pseudo_samples=_single(np.full(n_clusters, for_variances)),
        spread=_single(spread),
    )
    variances = noise * (errors + for_variances * spread) / (sizes + for_variances)
    variances *= (
        1 + 1 / (sizes + for_means) + n_parents[:, None] / (sizes + for_slopes)
    )  # for a new sample
    return Density(structure, weights, means, levels, slopes, variances, roots, terms)
