"""Which omic each feature belongs to, and which pairs of features share a false discovery rate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.types import Ints


@dataclass(frozen=True)
class Omics:
    codes: Ints
    same_gene: sparse.csr_array
    """Features × features."""

    @classmethod
    def one(cls, n_features: int) -> Self:
        return cls(np.zeros(n_features, np.int64), sparse.csr_array((n_features,) * 2, dtype=bool))

    def take(self, columns: Ints) -> Self:
        return type(self)(self.codes[columns], self.same_gene[columns][:, columns])

    @cached_property
    def cis(self) -> tuple[Ints, Ints]:
        """The pairs that are one gene in two omics, the lower feature first."""
        rows, columns = sparse.triu(self.same_gene, 1).nonzero()
        between = self.codes[rows] != self.codes[columns]
        return rows[between].astype(np.int64), columns[between].astype(np.int64)

    def families(self, rows: Ints, columns: Ints) -> Ints:
        """A family for each two omics, and another for their cis pairs, as in studies of eQTLs.

        Those are few and often linked, so among all pairs they would pay for tests that they don't
        need, and would lend their discoveries to the others.
        """
        first, second, size = self.codes[rows], self.codes[columns], self.codes.size
        pairs = np.minimum(rows, columns) * size + np.maximum(rows, columns)
        is_cis = np.isin(pairs, self.cis[0] * size + self.cis[1])
        return np.asarray(
            2 * (np.minimum(first, second) * size + np.maximum(first, second)) + is_cis
        )

    @cached_property
    def sizes(self) -> dict[int, int]:
        """The number of pairs in each family that has any."""
        counts, sizes = np.bincount(self.codes).tolist(), {}
        for a, first in enumerate(counts):
            for b, second in enumerate(counts[a:], a):
                n_pairs = first * second if a < b else first * (first - 1) // 2
                sizes[2 * (a * self.codes.size + b)] = n_pairs
        for family, size in zip(
            *np.unique(self.families(*self.cis), return_counts=True), strict=True
        ):
            sizes[int(family)] = int(size)
            sizes[int(family) - 1] -= int(size)
        return {family: size for family, size in sizes.items() if size}
