"""The test of a pair of genes in each cluster, and the clusters' tests joined."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.network.correlations import Cluster
from mggm.core.network.graph import Sets, by_gene
from mggm.core.network.partial import Partials, partial_correlations
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.stats.combine import chi_square_scores
from mggm.core.types import Floats, Ints

_EVEN_WEIGHT = 0.1
"""Added to both sides' weights, which are 0 / 0 when the two sides are the same test."""
_MARGIN = 0.975
"""Multiplies every score. Where edges are weak, many neighbours are missed without a trace, and
Benjamini-Hochberg would sit at its level or just above."""
_CAUTION = 0.1
"""The power of the sides' correlation that multiplies a score."""
_BLOCK = 2**14


def pair_scores(
    clusters: list[Cluster], sets: Sets, rows: Ints, columns: Ints, combine: str, threads: int
) -> Floats:
    """Test each pair given either gene's set, in each cluster, and join those tests."""
    genes = np.r_[rows, columns]
    order = by_gene(genes)
    back = np.empty_like(order)
    back[order] = np.arange(order.size)
    back = back.reshape(2, -1)
    partners = Sets.of(sets.starts.size - 1, genes[order], np.r_[columns, rows][order])
    found = [partial_correlations(cluster, sets, partners, threads) for cluster in clusters]

    def scores(part: slice) -> Floats:
        tests = PairTests.of(clusters, found, back[:, part], rows[part], columns[part])
        return tests.combined(combine)

    return np.concatenate([[], *map_blocks(scores, blocks(rows.size, _BLOCK), threads)])


@dataclass(frozen=True)
class PairTests:
    clusters: list[Cluster]
    rows: Ints
    columns: Ints
    scores: Floats
    """Clusters × pairs."""
    weights: Floats
    """The same shape; 0 where a cluster can't test the pair."""

    @classmethod
    def of(
        cls,
        clusters: list[Cluster],
        partials: list[Partials],
        back: Ints,
        rows: Ints,
        columns: Ints,
    ) -> Self:
        """`back` has the places of each pair's two sides among a cluster's `partials`.

        Let a_j be the residual sd of j given its own set over that given i's. The test from i's
        side has a signal ∝ 1 / a_j, and the sides' correlation is a_i a_j, so the best weights are
        1 / a_j − a_j. Where the correlation is low, a missed neighbour does most harm to the null,
        so the score is shrunk a little.
        """
        sides, weights = [], []
        own, other = np.full((2, *back.shape), 1e-30)
        for cluster, found in zip(clusters, partials, strict=True):
            dof = found.dof[back]
            usable = dof.min(axis=0) >= 2
            dof = np.maximum(dof, 2)
            r = found.correlation[back]
            # Unlike Fisher's z, this is normal far into the tails even with a dozen samples.
            sides.append(np.copysign(np.sqrt((0.5 - dof) * np.log1p(-r * r)), r) * usable)
            # As in a pooled covariance, a cluster in which a gene is nearly silent has little say.
            spreads = cluster.deviation[rows] * cluster.deviation[columns]
            weights.append(np.sqrt(dof.mean(axis=0)) * spreads * usable)
            share = usable * cluster.dof**2 / dof
            own += share * found.gene_variance[back]
            other += share * found.partner_variance[back]

        ratio = np.sqrt(np.minimum(own[::-1] / other, 1))
        correlation = ratio[0] * ratio[1]
        mix = 1 / ratio - ratio + _EVEN_WEIGHT
        mix *= correlation**_CAUTION / np.sqrt(
            (mix**2).sum(axis=0) + 2 * correlation * mix.prod(axis=0)
        )
        scores, weight = _MARGIN * (np.array(sides) * mix).sum(axis=1), np.array(weights)
        weight /= np.maximum(np.linalg.norm(weight, axis=0), 1e-300)
        return cls(clusters, rows, columns, scores, weight)

    def combined(self, combine: str) -> Floats:
        """One score for each pair, which holds however the genes are distributed.

        Between genes that are mostly zero or heavy-tailed, a correlation is the sum of a few large
        products. Shuffling would move it in jumps, whose size their kurtoses tell.
        """
        scores, jumps = self.scores.copy(), np.empty(self.scores.shape)
        for cluster, score, jump in zip(self.clusters, scores, jumps, strict=True):
            excess, dof = cluster.excess_kurtosis, max(cluster.dof, 1)
            jump[:] = np.sqrt(excess[self.rows] * excess[self.columns] / max(cluster.size, 1))
            linear = np.copysign(np.sqrt(-dof * np.expm1(-score * score / dof)), score)
            score += np.minimum(jump, 1) * (linear - score)
        stouffer = poisson_scores((self.weights * scores).sum(0), (self.weights * jumps).max(0))
        if combine == "stouffer":
            return stouffer
        squares = (poisson_scores(scores, jumps) ** 2).sum(axis=0)
        return np.copysign(chi_square_scores(squares, (self.weights > 0).sum(axis=0)), stouffer)


def poisson_scores(sums: Floats, jumps: Floats) -> Floats:
    """Normal scores for sums of variance 1 that move by Poisson `jumps`: the root deviance."""
    reach = np.maximum(np.abs(sums) * jumps, 1e-4)
    return np.asarray(sums * np.sqrt(2 * ((1 + reach) * np.log1p(reach) - reach)) / reach)
