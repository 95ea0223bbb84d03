"""The test of a pair of genes in each cluster, and the clusters' tests joined."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.network.correlations import Cluster
from mggm.core.network.graph import Sets
from mggm.core.network.partial import partial_correlations
from mggm.core.runtime.jit import kernel
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.stats.combine import chi_square_scores
from mggm.core.types import Floats, Ints, Singles

_EVEN_WEIGHT = 0.1
"""Added to both sides' weights, which are 0 / 0 when the two sides are the same test."""
_MARGIN = 0.975
"""Multiplies every score. Where edges are weak, many neighbours are missed without a trace, and
Benjamini-Hochberg would sit at its level or just above."""
_CAUTION = 0.1
"""The power of the sides' correlation that multiplies a score."""
_PLAIN = 2.0
"""A score up to this size decides nothing, and is not checked against the genes' tails."""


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
        cls, clusters: list[Cluster], sets: Sets, rows: Ints, columns: Ints, threads: int
    ) -> Self:
        """Test each pair given either gene's set.

        Let a_j be the residual sd of j given its own set over that given i's. The test from i's
        side has a signal ∝ 1 / a_j, and the sides' correlation is a_i a_j, so the best weights are
        1 / a_j − a_j. Where the correlation is low, a missed neighbour does most harm to the null,
        so the score is shrunk a little.
        """
        genes = np.r_[rows, columns]
        order = np.argsort(genes, kind="stable")
        back = np.empty_like(order)
        back[order] = np.arange(order.size)
        back = back.reshape(2, -1)
        partners = Sets.of(sets.starts.size - 1, genes[order], np.r_[columns, rows][order])

        sides, weights = [], []
        own, other = np.full((2, *back.shape), 1e-30)
        for cluster in clusters:
            found = partial_correlations(cluster, sets, partners, threads)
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

    def combined(self, combine: str, variances: Floats | float = 1.0) -> Floats:
        """`variances` are those of the clusters' scores, where they are not 1."""
        spread = np.sqrt(np.maximum((self.weights**2 * variances).sum(axis=0), 1))
        stouffer = (self.weights * self.scores).sum(axis=0) / spread
        if combine == "stouffer":
            return np.asarray(stouffer)
        squares = (self.scores**2 / np.maximum(variances, 1)).sum(axis=0)
        sizes = chi_square_scores(squares, (self.weights > 0).sum(axis=0))
        return np.asarray(np.copysign(sizes, stouffer))

    def robust(self, combine: str, threads: int) -> Floats:
        """Combined scores that hold however the genes are distributed."""
        plain, variances = self.combined(combine), np.ones(self.scores.shape)
        large = np.flatnonzero(np.abs(plain) > _PLAIN)
        for cluster, row in zip(self.clusters, variances, strict=True):
            row[large] = score_variances(cluster, self.rows[large], self.columns[large], threads)
        sizes = np.abs(self.combined(combine, variances))
        return np.asarray(np.copysign(np.maximum(sizes, np.minimum(np.abs(plain), _PLAIN)), plain))


def score_variances(cluster: Cluster, rows: Ints, columns: Ints, threads: int) -> Floats:
    """The variance of a pair's score as its own products show it: n Σ a²b², for normal genes 1.

    Two rare genes that meet in one sample have a large correlation, and as large a variance. It
    counts as far as the genes' kurtoses let it vary more than it would between normal genes.
    """
    kurtosis = cluster.kurtosis
    trust = 1 - 8 / np.maximum(kurtosis[rows] * kurtosis[columns] - 1, 8)
    heavy = np.flatnonzero(trust > 0)
    sums, pairs = np.zeros((heavy.size, 2)), np.column_stack([rows[heavy], columns[heavy]])
    parts = blocks(heavy.size, 4096)
    map_blocks(lambda part: _products(cluster.unit, pairs[part], sums[part]), parts, threads)
    squares = np.clip(sums[:, 0] ** 2, 1e-12, 1 - 1e-6)
    # A correlation adds 2r² to the fourth moment, and a score stretches r.
    own = cluster.size * sums[:, 1] / (1 + 2 * squares) * -np.log1p(-squares) / squares
    result = np.ones(rows.size)
    result[heavy] += trust[heavy] * (own - 1)
    return result


@kernel
def _products(unit: Singles, pairs: Ints, sums: Floats) -> None:
    for k in range(len(pairs)):
        first, second = unit[pairs[k, 0]], unit[pairs[k, 1]]
        total, squares = np.float32(0), np.float32(0)
        for i in range(len(first)):
            product = first[i] * second[i]
            total += product
            squares += product * product
        sums[k, 0], sums[k, 1] = total, squares
