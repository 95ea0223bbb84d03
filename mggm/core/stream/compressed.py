"""Sums of squares and products, in the form of a few columns that have the same ones.

Taking out means, covariates, relatedness and factors is linear. So it does to these columns what
it would have done to the samples, and one pass is enough for all of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse

from mggm.core.runtime.linalg import gram_matrix
from mggm.core.stats.blocks import Blocks
from mggm.core.types import Bools, Floats, Ints, Singles

_ROUNDING = 1e-6
"""A share of a gene's variance that float32 sums can't tell from none."""


def square_root(gram: Singles | Floats) -> Singles:
    """A matrix A with AAᵀ = `gram`, and as many columns as its rank. Any negative eigenvalues
    count as 0."""
    scale = np.sqrt(np.maximum(gram.diagonal(), 0), dtype=np.float64)
    units = 1 / np.where(scale > 0, scale, np.inf)
    scaled = gram * units[:, None] * units
    factor, pivots, rank, _ = linalg.lapack.dpstrf(scaled.T, tol=_ROUNDING, lower=0)
    root, rest = np.tril(factor.T.astype(np.float32))[np.argsort(pivots), :rank], pivots[rank:] - 1
    if (
        np.abs(root[rest] @ root[rest].T - scaled[np.ix_(rest, rest)]).max(initial=0)
        > _ROUNDING**0.5
    ):
        values, vectors = np.linalg.eigh(scaled)
        root = (vectors[:, values > _ROUNDING] * values[values > _ROUNDING] ** 0.5).astype("f4")
    root *= scale.astype(np.float32)[:, None]
    return np.asarray(root)


def fewest_columns(data: Singles, threads: int) -> Singles:
    return (
        square_root(gram_matrix(data, threads, exact=False)) if data.shape[1] > len(data) else data
    )


@dataclass(frozen=True)
class Compressed:
    data: Singles
    """Genes × columns. A column is a mean of samples, times the root of their weight; or, with a
    weight of 0, a part of the spread about such means."""
    covariates: Floats
    """Columns × terms, likewise."""
    weights: Floats
    labels: Ints
    blocks: Ints

    @classmethod
    def of(cls, table: Singles, n_genes: int, weights: Floats, label: int, blocks: Ints) -> Self:
        """One cluster's. In `table` the covariates follow the genes."""
        covariates, labels = table[n_genes:].T.astype(np.float64), np.full(weights.size, label)
        return cls(table[:n_genes], covariates, weights, labels, blocks)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        rest = zip(*((x.covariates, x.weights, x.labels, x.blocks) for x in parts), strict=True)
        return cls(np.hstack([x.data for x in parts]), *map(np.concatenate, rest))

    def take(self, columns: Bools) -> Self:
        data, covariates = self.data.compress(columns, axis=1), self.covariates[columns]
        labels, blocks = self.labels[columns], self.blocks[columns]
        return type(self)(data, covariates, self.weights[columns], labels, blocks)

    def means(self, table: Singles | Floats, groups: Ints) -> tuple[Ints, Floats]:
        """The columns that have a weight, and what the groups' means of a `table` make of them."""
        used = np.flatnonzero(self.weights)
        roots, codes = np.sqrt(self.weights[used]), np.unique(groups[used], return_inverse=True)[1]
        members = sparse.csr_array((roots, (codes, np.arange(used.size))))
        means = (members @ table[:, used].T).T / np.bincount(codes, self.weights[used])
        return used, means[:, codes] * roots

    def centre(self) -> None:
        """Take out the clusters' means, in place."""
        for table in self.data, self.covariates.T:
            used, means = self.means(table, self.labels)
            table[:, used] -= means

    def adjusted(self) -> tuple[Singles, Floats]:
        """Centred data less the covariates, and the degrees of freedom that each column loses."""
        if not self.covariates.size:
            return self.data, np.zeros(self.weights.size)
        lengths = np.linalg.norm(self.covariates, axis=0)
        varies = lengths**2 > _ROUNDING * self.weights.sum()  # they came with a variance of 1
        terms = self.covariates[:, varies] / lengths[varies]
        inverse = np.linalg.pinv(terms, rtol=_ROUNDING**0.5)
        fitted = (self.data @ inverse.T.astype(np.float32)) @ terms.T.astype(np.float32)
        return self.data - fitted, np.einsum("ij,ji->i", terms, inverse)

    def whitened(self, centred: Singles, related: Blocks) -> Singles:
        """What `Blocks.whiten` does to samples."""
        if not related.related:
            return centred
        within, between = related.multipliers
        used, means = self.means(centred, self.blocks)
        result = centred * np.float32(within)
        result[:, used] += means * (between[self.blocks[used]] - within)
        return result
