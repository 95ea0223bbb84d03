"""Lists of genes for each gene, and tested pairs."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from mggm.core.network.prior import EdgePrior
from mggm.core.types import Floats, Ints, Singles


@dataclass(frozen=True)
class Sets:
    """Gene i's set is members[starts[i]:starts[i + 1]]."""

    starts: Ints
    members: Ints
    inclusion: Floats
    """How firmly each member belongs, from 0 to 1."""

    @classmethod
    def of(cls, n_genes: int, genes: Ints, members: Ints, inclusion: Floats | None = None) -> Self:
        order = by_gene(genes)
        starts = np.r_[0, np.cumsum(np.bincount(genes, minlength=n_genes))]
        firmness = np.ones(genes.size) if inclusion is None else inclusion[order]
        return cls(starts, members[order].astype(np.int64, copy=False), firmness)

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @property
    def owners(self) -> Ints:
        return np.repeat(np.arange(self.starts.size - 1), self.sizes)


def by_gene(genes: Ints) -> Ints:
    """A stable order. NumPy sorts 16 bits by radix, several times as fast."""
    narrow = genes.max(initial=0) < 2**16
    return np.argsort(genes.astype(np.uint16) if narrow else genes, kind="stable")


def strongest(genes: Ints, strength: Floats, limit: int) -> Ints:
    """The positions of each gene's `limit` strongest entries."""
    order = np.lexsort((-strength, genes))
    ranks = np.arange(order.size) - np.searchsorted(genes[order], genes[order])
    return order[ranks < limit]


def unique_pairs(n_genes: int, first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Each unordered pair once, the smaller gene first."""
    codes = np.sort(np.minimum(first, second) * n_genes + np.maximum(first, second))
    rows, columns = np.divmod(codes[np.diff(codes, prepend=-1) > 0], n_genes)
    return rows, columns


def n_pairs(n_genes: int) -> int:
    return n_genes * (n_genes - 1) // 2


def symmetric(size: int, rows: Ints, columns: Ints, values: Floats) -> sparse.csr_matrix:
    ends = np.r_[rows, columns], np.r_[columns, rows]
    return sparse.csr_matrix((np.r_[values, values], ends), shape=(size, size))


def embedded(matrix: sparse.csr_matrix, places: Ints, size: int) -> sparse.csr_matrix:
    """The matrix at rows and columns `places` of a larger one."""
    entries = matrix.tocoo()
    return sparse.csr_matrix(
        (entries.data, (places[entries.row], places[entries.col])), (size,) * 2
    )


@dataclass(frozen=True)
class Network:
    """The edges, with rows < columns."""

    rows: Ints
    columns: Ints
    scores: Floats
    qvalues: Floats
    all_scores: Singles | None = None
    """Genes × genes, if asked for."""
    prior: EdgePrior | None = None
    confidence: Floats | None = None
    """The edges' rank values, where they are not just the sizes of the scores."""
    all_confidence: Singles | None = None

    @property
    def edge_confidence(self) -> Floats:
        return np.abs(self.scores) if self.confidence is None else self.confidence

    def score_matrix(self, places: Ints, size: int) -> Any:
        """The scores at `places` of a larger matrix: dense if all were kept, or else sparse."""
        return self._matrix(self.scores, self.all_scores, places, size)

    def confidence_matrix(self, places: Ints, size: int) -> Any:
        every = self.all_confidence
        if every is None and self.all_scores is not None:
            every = np.abs(self.all_scores)
        return self._matrix(self.edge_confidence, every, places, size)

    def _matrix(self, values: Floats, every: Singles | None, places: Ints, size: int) -> Any:
        if every is None:
            return symmetric(size, places[self.rows], places[self.columns], values)
        if places.size == size:
            return every
        result = np.zeros((size, size), dtype=np.float32)
        result[np.ix_(places, places)] = every
        return result
