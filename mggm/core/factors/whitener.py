"""The network given the factors: each gene regressed on a few others."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.network.forward import MAX_PARENTS, Correlations, select_parents
from mggm.core.runtime.linalg import add_products, gram_matrix
from mggm.core.types import Floats, Ints, Singles

MIN_NOISE = 1e-3
"""The share of a gene's variance that no factor or other gene may explain."""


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
    matrix: sparse.csr_matrix
    """F, triangular in some order of the genes. F e has independent standard entries."""
    parents: Ints
    """Genes × the most parents, padded with −1."""

    @classmethod
    def diagonal(cls, variances: Floats) -> Self:
        return cls(sparse.diags(variances**-0.5, format="csr"), np.full((variances.size, 1), -1))

    @classmethod
    def of_network(cls, covariance: Singles, dof: float, threads: int) -> Self:
        parents = choose_parents(covariance, dof, threads)
        slopes, noise = regress(covariance, parents)
        used, shape = parents >= 0, (len(parents),) * 2
        entries = slopes[used], (np.nonzero(used)[0], parents[used])
        rows = sparse.identity(len(parents)) - sparse.csr_matrix(entries, shape=shape)
        return cls((sparse.diags(noise**-0.5) @ rows).tocsr(), parents)

    @property
    def links(self) -> tuple[Ints, Ints]:
        """Each gene that has parents, and the first of them."""
        linked = np.flatnonzero(self.parents[:, 0] >= 0)
        return linked, self.parents[linked, 0]

    @property
    def n_slopes(self) -> int:
        return int(np.count_nonzero(self.parents >= 0))

    @property
    def log_determinant(self) -> float:
        """Of FᵀF."""
        return 2 * float(np.log(self.matrix.diagonal()).sum())

    def apply(self, data: Singles) -> Singles:
        return np.asarray(self.matrix.astype(np.float32) @ data)


def choose_parents(covariance: Singles, dof: float, threads: int) -> Ints:
    dof = max(dof, 5)
    limit = max(1, min(MAX_PARENTS, int(dof) // 5))
    parents = select_parents(Correlations.of(covariance), dof, limit, threads)[1]
    return parents[:, : max(1, (parents >= 0).sum(axis=1).max())]


def families(parents: Ints) -> Ints:
    """Each gene's parents, and then the gene itself."""
    return np.column_stack([np.maximum(parents, 0), np.arange(len(parents))])


def regress(covariance: Floats | Singles, parents: Ints) -> tuple[Floats, Floats]:
    """Each gene's slopes on its parents, and its residual variance."""
    used, family = parents >= 0, families(parents)
    covariances = covariance[family[:, :, None], family[:, None, :]].astype(np.float64)
    among = covariances[:, :-1, :-1] * (used[:, :, None] & used[:, None, :])
    among = among + np.eye(used.shape[1]) * np.where(used, 1e-6, 1)[:, :, None]
    cross = covariances[:, :-1, -1] * used
    slopes = np.linalg.solve(among, cross[..., None])[..., 0]
    noise = covariances[:, -1, -1] - (slopes * cross).sum(axis=1)
    return np.asarray(slopes, np.float64), np.maximum(noise, MIN_NOISE)
