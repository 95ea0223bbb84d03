"""What unobserved variables, be they missing values or hidden factors, take from a pair's test."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mggm.core.omics import Omics
from mggm.core.runtime.parallel import blocks
from mggm.core.types import Floats, Ints, Singles

_BLOCK_VALUES = 2**17
_SAMPLED_GENES = 1000
_ERROR = 50
"""With q factors and ν degrees of freedom, a score's variance grows by so many times q / ν²."""
_ALIKE, _ALIKE_ERROR = 0.01, 3000
"""The share of pairs whose loadings are most alike, and the same multiple for them. All three
were set on simulated tissue of 80 and 150 samples."""


def weak_factors_matter(n_factors: int, n_samples: int) -> bool:
    """For warnings: whether the allowance for them adds over 5% to every score's variance."""
    return _ERROR * n_factors > 0.05 * max(n_samples - n_factors, 1) ** 2


def _variances(both: Floats, held: Floats, n_draws: float) -> Floats:
    """Of a score from data that were completed under a fitted network, and so repeat it.

    With a share d of a pair's information observed, the observed data's estimate has a variance of
    1 / d. The completed data show d of it, and of the rest the share that the network `held`.
    """
    both = np.maximum(both, 1e-12)
    shown = both + (1 - both) * held
    return np.asarray(shown**2 / both + (1 - both) * (1 - held) / n_draws)


def _entries(matrix: sparse.csr_matrix, rows: Ints, columns: Ints) -> Floats:
    return np.ravel(matrix[rows, columns]) if rows.size else np.empty(0)


def _products(table: Singles, rows: Ints, columns: Ints) -> Floats:
    result = np.empty(rows.size)
    for part in blocks(rows.size, _BLOCK_VALUES // max(table.shape[1], 1)):
        result[part] = np.vecdot(table[rows[part]], table[columns[part]])
    return result


@dataclass(frozen=True)
class SeenValues:
    measured: Singles
    """Genes × samples: 1 for a measured value, 0 for a missing one, and between for one that is
    known to lie below a limit."""
    links: sparse.csr_matrix
    """Symmetric: the share of each pair's dependence that the fitted network held."""
    n_draws: int

    def variances(self, rows: Ints, columns: Ints) -> Floats:
        """Only the samples that have both genes count. Without any, there is no test."""
        both = _products(self.measured, rows, columns) / self.measured.shape[1]
        found = _variances(both, _entries(self.links, rows, columns), self.n_draws)
        return np.where(both > 0, found, np.inf)


@dataclass(frozen=True)
class SeenFactors:
    shares: Floats
    """Each gene's share of the information that it would have if the factors were observed."""
    links: sparse.csr_matrix

    def variances(self, rows: Ints, columns: Ints) -> Floats:
        both = self.shares[rows] * self.shares[columns]
        return _variances(both, _entries(self.links, rows, columns), math.inf)


@dataclass(frozen=True)
class WeakFactors:
    """Where many factors show in few samples, others are too weak to show, and link their genes."""

    loadings: Floats
    """Of the factors that show."""
    count: float
    dof: float
    omics: Omics | None = None

    @cached_property
    def _directions(self) -> Singles:
        lengths = np.linalg.norm(self.loadings, axis=1, keepdims=True)
        return np.asarray((self.loadings / np.maximum(lengths, 1e-30)).astype(np.float32))

    @cached_property
    def _cosines(self) -> Singles:
        """Of a sample of pairs, ascending."""
        some = self._directions[:: -(-len(self.loadings) // _SAMPLED_GENES)]
        return np.asarray(np.sort(np.abs(some @ some.T)[np.triu_indices(len(some), 1)]))

    def variances(self, rows: Ints, columns: Ints) -> Floats:
        """Genes that the known factors move alike are the likeliest to share one. That is not
        held against a pair from two omics, whose likeness is mostly that of one gene."""
        cosines = np.abs(_products(self._directions, rows, columns)) - 1e-6
        closer = 1 - np.searchsorted(self._cosines, cosines) / self._cosines.size
        alike = np.exp(-closer / _ALIKE)
        if self.omics is not None:
            alike *= self.omics.codes[rows] == self.omics.codes[columns]
        return np.asarray(1 + (_ERROR + _ALIKE_ERROR * alike) * self.count / max(self.dof, 1) ** 2)


Seen = SeenValues | SeenFactors
