"""A ranking of pairs that adds marginal and shrunken evidence to the test's score.

Among near copies the test keeps one neighbour and gives the rest nothing. That is right where the
truth is sparse. In real tissue those others are often linked too, more weakly.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from mggm.core.network.graph import Network
from mggm.core.runtime.linalg import gram_matrix, inverse_cholesky, product
from mggm.core.runtime.parallel import blocks
from mggm.core.types import Ints, Singles

_RIDGE = 2 / 3
"""Added to the correlation matrix's diagonal."""
_MARGINAL = 7.0
"""The weight of artanh r, beside the shrunken partial correlation in its own SDs."""
_HALF_WAY = 15
"""The number of factors at which those two have half of their full weight."""
_SAMPLED_GENES = 1000
_BLOCK_VALUES = 2**22


def _sampled(n_genes: int) -> Ints:
    return np.arange(0, n_genes, -(-n_genes // _SAMPLED_GENES))


@dataclass(frozen=True)
class _Evidence:
    """Dot products of two genes' rows give their correlation, and their shrunken partial one."""

    marginal: Singles
    shrunken: Singles
    spread: float
    """Of the latter among all pairs. It is negative where the products have the other sign."""

    @classmethod
    def of(cls, data: Singles, threads: int) -> Self:
        """With R = UUᵀ, (R + cI)⁻¹ is a multiple of I − U (UᵀU + cI)⁻¹ Uᵀ: the smaller of the
        two matrices is inverted."""
        unit = data / np.sqrt(np.vecdot(data, data))[:, None]
        wide = unit.shape[1] > len(unit)
        gram = gram_matrix(unit if wide else unit.T, threads, exact=False)
        gram[np.diag_indices(len(gram))] += _RIDGE
        root = inverse_cholesky(gram, threads).T
        shrunken = np.ascontiguousarray(root) if wide else product(unit, root, threads)
        squares = np.vecdot(shrunken, shrunken)
        shrunken /= np.sqrt(squares if wide else 1 - squares)[:, None]
        some = gram_matrix(shrunken[_sampled(len(unit))], threads, exact=False)
        typical = np.median(np.abs(some[~np.tri(len(some), dtype=bool)])) / special.ndtri(0.75)
        return cls(unit, shrunken, float(-typical if wide else typical))

    def _sum(self, products: Callable[[Singles], Singles]) -> Singles:
        marginal = np.arctanh(np.clip(products(self.marginal), -0.999, 0.999))
        return np.asarray(products(self.shrunken) / self.spread + _MARGINAL * marginal)

    def of_pairs(self, rows: Ints, columns: Ints) -> Singles:
        return self._sum(lambda table: np.einsum("ij,ij->i", table[rows], table[columns]))

    def of_tile(self, rows: slice, columns: slice) -> Singles:
        return self._sum(lambda table: table[rows] @ table[columns].T)


def with_confidence(network: Network, data: Singles, n_factors: float, threads: int) -> Network:
    """`data` are the standardised genes × samples, with their clusters and factors left in.

    A score counts as far as it is likely to be an edge's. The other evidence counts the more,
    the more factors there are: with none, the sparse network is the whole truth.
    """
    prior = network.prior
    assert prior is not None, "the refined method learns one"
    weight = n_factors**2 / (n_factors**2 + _HALF_WAY**2)
    evidence, rows, columns = _Evidence.of(data, threads), network.rows, network.columns
    confidence = network.scores * prior.probabilities(network.scores)
    for part in blocks(rows.size, _BLOCK_VALUES // data.shape[1]):
        confidence[part] += weight * evidence.of_pairs(rows[part], columns[part])
    confidence, every = np.abs(confidence), None
    if network.all_scores is not None:
        every = np.empty_like(network.all_scores)
        for part in blocks(len(every), _BLOCK_VALUES // len(every)):
            rest = slice(part.start, None)
            scores = network.all_scores[part, rest]
            tile = np.abs(
                scores * prior.probabilities(scores) + weight * evidence.of_tile(part, rest)
            )
            every[part, rest], every[rest, part] = tile, tile.T
            every[part, part] = np.triu(every[part, part], 1) + np.triu(every[part, part], 1).T
        every[rows, columns] = every[columns, rows] = confidence
    return replace(network, confidence=confidence, all_confidence=every)
