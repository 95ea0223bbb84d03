"""The data of each cluster, ready for correlations."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.runtime.linalg import gram_matrix, row_products
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.settings import EXACT_LIMIT, GRAM_VALUES
from mggm.core.types import Bools, Floats, Ints, Singles

_CONSTANT = 1e-5
"""A spread within a cluster below this share of the overall one is float32 rounding."""
_BLOCK_VALUES = 2**17


@dataclass(frozen=True)
class Cluster:
    unit: Singles
    """Genes × members, centred and of length 1, so that a dot product is a correlation. Fewer
    columns with the same products may stand for the members."""
    gram: Singles
    """unit @ unit.T, or empty where that would be large: then products are taken on demand."""
    size: int
    mean: Floats
    deviation: Floats
    """0 for a gene that is constant here; its row of `unit` is zeros."""
    dof: float
    """The number of members, less one for the mean and their share of the covariates."""
    excess_kurtosis: Floats
    noise: Floats | None = None
    """The share of each gene's variance that is counting noise, if the data are counts."""

    @classmethod
    def of(
        cls,
        centred: Singles,
        size: int,
        mean: Floats,
        deviation: Floats,
        dof: float,
        excess: Floats,
        n_clusters: int,
        threads: int,
    ) -> Self:
        """`centred` is scaled in place."""
        varies, unit = deviation >= _CONSTANT, centred
        unit /= np.where(varies, _lengths(unit), np.inf).astype(np.float32)[:, None]
        small = len(unit) <= max(EXACT_LIMIT, math.sqrt(GRAM_VALUES / n_clusters), size)
        gram = gram_matrix(unit, threads) if small else np.empty((0, 0), dtype=np.float32)
        return cls(unit, gram, size, mean, deviation * varies, dof, np.maximum(excess, 0) * varies)

    @property
    def varies(self) -> Bools:
        return self.deviation > 0

    def among(self, genes: Ints) -> Singles:
        return (
            self.gram[np.ix_(genes, genes)] if self.gram.size else gram_matrix(self.unit[genes], 1)
        )

    def correlations(self, rows: slice) -> Singles:
        return self.gram[rows] if self.gram.size else self.unit[rows] @ self.unit.T


def split_clusters(
    data: Singles, labels: Ints, leverage: Floats, threads: int, weights: Floats | None = None
) -> list[Cluster]:
    """`weights` tame samples with heavy tails. They bear on the correlations alone."""
    n_clusters = int(labels.max()) + 1

    def cluster(label: int) -> Cluster:
        members = np.flatnonzero(labels == label)
        unit, size = np.take(data, members, axis=1), members.size
        mean = unit.mean(axis=1, dtype=np.float64)
        unit -= mean.astype(np.float32)[:, None]
        deviation, dof = _lengths(unit) / np.sqrt(size), float(size - 1 - leverage[members].sum())
        if weights is not None:
            shares = (weights[members] / weights[members].sum()).astype(np.float32)
            unit -= row_products(shares[None], unit).T.astype(np.float32)
            unit *= np.sqrt(shares)
        excess = size * (_lengths(unit * unit) / np.maximum(_lengths(unit), 1e-30) ** 2) ** 2 - 3
        return Cluster.of(unit, size, mean, deviation, dof, excess, n_clusters, threads)

    return map_blocks(cluster, range(n_clusters), threads)


def pool(clusters: list[Cluster], threads: int) -> Cluster:
    """The within-cluster correlations as those of one cluster, always with a Gram matrix."""
    dofs = np.array([cluster.dof for cluster in clusters])
    totals = dofs @ np.array([cluster.varies for cluster in clusters])
    scale = (1 / np.sqrt(np.where(totals > 0, totals, np.inf))).astype(np.float32)
    if all(cluster.gram.size for cluster in clusters):
        gram = np.empty_like(clusters[0].gram)

        def fill(part: slice) -> None:
            total = sum(np.float32(cluster.dof) * cluster.gram[part] for cluster in clusters)
            np.multiply(total * scale, scale[part, None], out=gram[part])

        map_blocks(fill, blocks(len(gram), _BLOCK_VALUES // len(gram)), threads)
    else:  # in float32, as the products that the tests then take
        unit = np.hstack([np.float32(np.sqrt(c.dof)) * c.unit for c in clusters])
        unit *= scale[:, None]
        gram = gram_matrix(unit, threads, exact=False)
    no_samples = np.empty((scale.size, 0), dtype=np.float32)
    zeros = np.zeros(scale.size)
    return Cluster(no_samples, gram, 0, zeros, (totals > 0) * 1.0, float(dofs.sum()), zeros)


def _lengths(rows: Singles) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", rows, rows, dtype=np.float64)))


def by_falling_size(labels: Ints) -> tuple[Ints, Ints]:
    """Renumber the clusters that have members; returns the new labels and the old numbers."""
    found, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    old = found[np.lexsort((first, -sizes))]
    new = np.zeros(labels.max() + 1, dtype=np.int64)
    new[old] = np.arange(old.size)
    return new[labels], old
