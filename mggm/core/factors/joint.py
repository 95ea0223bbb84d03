"""The joint estimator: the network given the factors, the factors given the network, and again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.factors.components import Axes, Components, most_factors
from mggm.core.factors.whitener import Residual, Whitener, floored
from mggm.core.network.seen import SeenFactors
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.linalg import row_products
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import tail_weights
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Floats, Ints, Singles

_CAP, _CAPPED_ROUNDS = 3, 3
"""At first the network gets to explain so much of each component's variance; noise has 1.

A hub or a small module is a component too. On few genes, that variance shows as links, so the
network takes it up round by round. On many it shows as none, and stays a factor.
"""
_MAX_ROUNDS, ROUGH_ROUNDS = 24, 4
_SETTLED = 5e-3
"""The relative change of every factor's variance at which the rounds end."""
_AT_FIRST = 192
"""The most components of the start. Beyond, among many samples, lie hundreds that are only the
network's. The rounds may find more."""
_LEAST_SEEN = 0.1


@dataclass(frozen=True)
class Hidden:
    whitener: Whitener
    components: Components
    blocks: Blocks
    tails: Floats
    """Each sample's weight against heavy tails."""
    dof: float

    def prepared(self, centred: Singles) -> Singles:
        return _weighted(self.blocks.whiten(centred), self.tails)

    def seen(self, weight: float = 1.0) -> SeenFactors:
        """What the factors take from the tests of pairs, if these samples have so much `weight`.

        To first order, a component of variance v takes up (v − 1) / θ times its share of a gene.
        """
        found = self.components
        taken = found.directions**2 @ (found.excess / found.strengths(self.dof))
        shares = np.maximum(1 - weight * taken, _LEAST_SEEN)
        return SeenFactors(shares, self.whitener.links)

    def refitted(self, data: Singles, threads: int) -> Self:
        """One round for data that this model has filled in.

        They repeat its factors, so a factor that is mostly noise must leave the network its share.
        """
        data = self.prepared(data)
        found = Components.of(
            data, self.whitener, self.components.count, None, threads, self.components
        )
        covariance = Residual(data, threads).given(found.predictive(self.dof))
        whitener = self.whitener.refitted(covariance, self.dof - found.count, threads)
        return replace(self, whitener=whitener, components=found)


def find_hidden(
    centred: Singles,
    codes: Ints,
    lost: float,
    threads: int,
    *,
    factors: bool,
    rounds: int = _MAX_ROUNDS,
) -> Hidden:
    """The factors, if any are wanted, the network beside them, and the correlation within blocks.

    `lost` degrees of freedom went into the centring, besides one. With no `rounds`, it is a plain
    factor analysis.
    """
    blocks = Blocks(codes)
    progress.stage("Finding hidden factors", rounds + ROUGH_ROUNDS * blocks.related)
    if blocks.related:
        # Block means are safe whatever the blocks are, so they come first if there are enough.
        blocks = replace(blocks.with_correlation(centred), merged=4 * blocks.count >= codes.size)
        first = _estimate(centred, blocks, lost, factors, ROUGH_ROUNDS, threads)
        noise = first.components.clean(centred)
        blocks = blocks.with_correlation(noise).with_merging(
            noise, *(first.whitener.links > 1 / 2).nonzero()
        )
    return _estimate(centred, blocks, lost, factors, rounds, threads)


def _estimate(
    data: Singles, blocks: Blocks, lost: float, factors: bool, rounds: int, threads: int
) -> Hidden:
    dof = float(blocks.information.sum()) - 1 - lost
    most, data = factors * most_factors(len(data), dof), blocks.whiten(data)

    # The start is a plain factor analysis: of genes that are otherwise independent.
    found = Components.of(data, _independent(data, 0), min(most, _AT_FIRST), dof, threads)
    tails = tail_weights(found.distances / blocks.information, len(data) - found.count)[0]
    data = _weighted(data, tails)
    return Hidden(*alternate(data, found, most, dof, threads, rounds), blocks, tails, dof)


def alternate(
    data: Singles, found: Components, most: int, dof: float, threads: int, rounds: int = _MAX_ROUNDS
) -> tuple[Whitener, Components]:
    """From the components of a plain factor analysis to the fixed point.

    Only the covariance, data @ data.T over the number of columns, has a say. So the columns may be
    samples or any other square root of it, which stands for `dof` samples.
    """
    whitener = _independent(data, (found.loadings**2).sum(axis=1))
    if not rounds:
        return whitener, Components.of(data, whitener, min(most, _AT_FIRST), dof, threads, found)
    residual = Residual(data, threads)
    axes = found.following(data, residual, whitener, min(most, _AT_FIRST), dof, threads)
    whitener = _independent(data, 0)
    for _ in range(_CAPPED_ROUNDS):
        covariance = residual.given(axes.above(_CAP))
        whitener = whitener.refitted(covariance, dof - axes.shares.sum(), threads)
        axes = axes.following(data, residual, whitener, most, dof, threads)
        progress.advance()
    return settle(data, residual, whitener, axes, most, dof, threads, rounds - _CAPPED_ROUNDS)


def settle(
    data: Singles,
    residual: Residual,
    whitener: Whitener,
    axes: Axes,
    most: int,
    dof: float,
    threads: int,
    rounds: int = _MAX_ROUNDS,
) -> tuple[Whitener, Components]:
    """The rounds after those that told the factors from the hubs."""
    for _ in range(rounds):
        whitener = whitener.refitted(
            residual.given(axes.above(1)), dof - axes.shares.sum(), threads
        )
        before, axes = axes, axes.following(data, residual, whitener, most, dof, threads)
        progress.advance()
        if _settled(before, axes):
            break
    return whitener, Components.of(data, whitener, most, dof, threads, axes)


def _settled(before: Axes, after: Axes) -> bool:
    """A component that comes or goes must be one that hardly counts."""
    both = min(before.count, after.count)
    changes = np.abs(before.variances[:both] / after.variances[:both] - 1)
    others = np.r_[before.shares[both:], after.shares[both:]]
    return bool((changes < _SETTLED).all() and (others < 10 * _SETTLED).all())


def _independent(centred: Singles, explained: Floats | float) -> Whitener:
    variances = np.einsum("ij,ij->i", centred, centred, dtype=np.float64) / centred.shape[1]
    noise = floored(variances - explained)
    return replace(Whitener.diagonal(noise), total=float((variances / noise).sum()))


def _weighted(centred: Singles, tails: Floats) -> Singles:
    if (tails == 1).all():
        return centred
    result = centred - row_products(tails[None] / tails.sum(), centred).T.astype(np.float32)
    result *= np.sqrt(tails).astype(np.float32)
    return result


def pooled_hidden(problem: Problem, samples: Standardised, rounds: int, threads: int) -> Hidden:
    """Of all samples as one cluster, so that the differences between clusters are factors too."""
    lost, factors = float(samples.leverage.sum()), problem.settings.n_factors != 0
    return find_hidden(samples.data, problem.blocks, lost, threads, factors=factors, rounds=rounds)
