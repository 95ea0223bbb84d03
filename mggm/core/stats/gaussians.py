"""A fitted mixture, as a density: what assigns samples to clusters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.linalg import splu

from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

_BLOCK_VALUES = 2**19


def log_kernel(distances: Floats, n_genes: int, df: float) -> Floats:
    """The log density of a standard normal, or a t with finite `df`, at these squared distances."""
    if math.isinf(df):
        return -(distances + n_genes * math.log(2 * math.pi)) / 2
    constant = math.lgamma((df + n_genes) / 2) - math.lgamma(df / 2)
    constant -= n_genes * math.log(df * math.pi) / 2
    return constant - (df + n_genes) / 2 * np.log1p(distances / df)


def tail_weights(distances: Floats, n_dimensions: int) -> tuple[Floats, float]:
    """Each sample's weight under a multivariate t, and its degrees of freedom.

    They come from the spread of the log distances, which is about 2 / p for Gaussian samples.
    """
    logs, chance = np.log(distances), 2 / max(n_dimensions - 1, 1)
    excess = logs.var() - chance
    if excess < 3 * chance * math.sqrt(2 / distances.size) + chance**2:
        return np.ones(distances.size), math.inf
    df = max(2 / excess + 1, 3.0)
    weights = (df + n_dimensions) / (df + n_dimensions * distances / np.exp(logs.mean()))
    return weights * distances.sum() / (weights @ distances), df


def gaussian_noise(precision: sparse.csr_matrix, size: int, rng: np.random.Generator) -> Floats:
    """Draw from N(0, C⁻¹) without forming C⁻¹: if C = L D Lᵀ, then C⁻¹ L √D z has that law."""
    factor = splu(
        precision.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    noise = rng.standard_normal((precision.shape[0], size))
    mixed = factor.L @ (np.sqrt(factor.U.diagonal())[:, None] * noise)
    return np.asarray(factor.solve(mixed[factor.perm_r]).T)


def normalise(log_joint: Floats) -> tuple[Floats, Floats]:
    """From clusters × samples to membership probabilities and each sample's log density."""
    top = log_joint.max(axis=0)
    joint = np.exp(log_joint - top)
    total = joint.sum(axis=0)
    return joint / total, top + np.log(total)


def _parts(data: Singles | Floats) -> list[slice]:
    return blocks(data.shape[1], max(_BLOCK_VALUES // len(data), 64))


@dataclass(frozen=True)
class Mixture:
    """Cluster k is normal, or t with `df`, about its mean with scatter K_k⁻¹ + LLᵀ."""

    weights: Floats
    means: Floats
    """Clusters × genes."""
    matrices: list[sparse.csr_matrix]
    """Each cluster's precision matrix K_k, or if `factored` a matrix F with FᵀF equal to it."""
    log_determinants: Floats
    """Of the K_k."""
    factored: bool
    df: float = math.inf
    loadings: Floats | None = None
    """L, genes × hidden factors, which the clusters share."""

    def log_joint(
        self, data: Singles | Floats, precision: DTypeLike = np.float64, threads: int = 1
    ) -> Floats:
        """log π_k + log density, as clusters × samples, for genes × samples."""
        distances, log_determinants = self.distances(data, precision, threads)
        constants = np.log(self.weights) + log_determinants / 2
        return np.asarray(constants[:, None] + log_kernel(distances, len(data), self.df))

    def distances(
        self, data: Singles | Floats, precision: DTypeLike = np.float64, threads: int = 1
    ) -> tuple[Floats, Floats]:
        """Squared Mahalanobis distances, clusters × samples, and −log det of each scatter."""
        distances = np.empty((self.weights.size, data.shape[1]))
        log_determinants = self.log_determinants.copy()
        for alike, root, reading in self._shared:
            log_determinants[alike] -= 2 * np.log(root.diagonal()).sum()
            centre, matrix = self.means[alike].mean(axis=0)[:, None], self.matrices[alike[0]]
            offsets = self.means[alike].T - centre
            pulled = matrix.T @ (matrix @ offsets) if self.factored else matrix @ offsets
            pulled -= reading.T @ (reading @ offsets)
            rows, parts = np.vstack([pulled.T, reading]), _parts(data)
            terms = centre.astype(precision), matrix.astype(precision), rows.astype(precision)
            task = partial(self._from_centre, data, len(alike), *terms)
            lengths = np.einsum("ij,ij->j", pulled, offsets)[:, None]
            for part, found in zip(parts, map_blocks(task, parts, threads), strict=True):
                distances[alike, part] = found + lengths
        return distances, log_determinants

    def _from_centre(
        self, data: Any, count: int, centre: Floats, matrix: Any, rows: Floats, part: slice
    ) -> Floats:
        centred = data[:, part] - centre
        product, scores = matrix @ centred, (rows @ centred).astype(np.float64)
        own = np.einsum("ij,ij->j", product, product if self.factored else centred)
        return np.asarray(own - (scores[count:] ** 2).sum(axis=0) - 2 * scores[:count])

    def factor_scores(
        self, data: Singles | Floats, memberships: Floats, precision: DTypeLike = np.float64
    ) -> Floats:
        """The factors' posterior means, factors × samples; `memberships` is clusters × samples."""
        scores = np.zeros((self.all_loadings.shape[1], data.shape[1]))
        for alike, root, reading in self._shared if scores.size else []:
            slopes, shares = np.linalg.solve(root.T, reading), memberships[alike]
            scores -= slopes @ self.means[alike].T @ shares
            slopes = slopes.astype(precision)
            for part in _parts(data):
                scores[:, part] += shares[:, part].sum(axis=0) * (slopes @ data[:, part])
        return scores

    def noise(self, labels: Ints, rng: np.random.Generator) -> Floats:
        """Draws of e for members of these clusters, as samples × genes."""
        result = np.empty((labels.size, self.means.shape[1]))
        for k in np.unique(labels):
            members = np.flatnonzero(labels == k)
            result[members] = gaussian_noise(self.precision(k), members.size, rng)
        return result

    def precision(self, k: int) -> sparse.csr_matrix:
        """K_k."""
        matrix = self.matrices[k]
        return sparse.csr_matrix(matrix.T @ matrix) if self.factored else matrix

    @property
    def all_loadings(self) -> Floats:
        """`loadings`, with no columns where there are no factors."""
        return np.empty((self.means.shape[1], 0)) if self.loadings is None else self.loadings

    @cached_property
    def _shared(self) -> list[tuple[list[int], Floats, Floats]]:
        """The clusters, grouped by their matrix, with the `_factor_posterior` of each group."""
        groups: dict[bytes, list[int]] = {}
        for k, matrix in enumerate(self.matrices):
            groups.setdefault(matrix.data.tobytes() + matrix.indices.tobytes(), []).append(k)
        return [(alike, *self._factor_posterior(alike[0])) for alike in groups.values()]

    def _factor_posterior(self, k: int) -> tuple[Floats, Floats]:
        """C with CCᵀ = I + LᵀKL, and R = C⁻¹LᵀK. By Woodbury, the scatter's inverse is K − RᵀR."""
        loadings, matrix = self.all_loadings, self.matrices[k]
        pulled = matrix.T @ (matrix @ loadings) if self.factored else matrix @ loadings
        root = np.linalg.cholesky(np.eye(loadings.shape[1]) + loadings.T @ pulled)
        return root, np.linalg.solve(root, pulled.T)

    def take(self, clusters: Ints) -> "Mixture":
        return replace(
            self,
            weights=self.weights[clusters] / self.weights[clusters].sum(),
            means=self.means[clusters],
            matrices=[self.matrices[k] for k in clusters],
            log_determinants=self.log_determinants[clusters],
        )
