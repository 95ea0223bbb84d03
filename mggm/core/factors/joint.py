"""The joint estimator: the network given the factors, the factors given the network, and again."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.factors.components import Components, most_factors
from mggm.core.factors.groups import without_groups
from mggm.core.factors.whitener import MIN_NOISE, Residual, Whitener
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.eigen import times
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import Mixture, tail_weights
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Floats, Ints, Singles

_MAX_ROUNDS = 25
_SETTLED = 0.02
"""The change in the number of slopes at which the network is taken to have settled. With more
samples than genes, smaller errors pass for links, so it must be smaller."""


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

    def density(self) -> Mixture:
        """Of one cluster, with all structure put down to factors."""
        matrix, determinant = self.whitener.matrix, np.array([self.whitener.log_determinant])
        means, loadings = np.zeros((1, matrix.shape[0])), self.components.loadings
        return Mixture(np.ones(1), means, [matrix], determinant, True, loadings=loadings)

    def refitted(self, data: Singles, threads: int) -> Self:
        """One round for data that this model has filled in.

        They repeat its factors, so a factor that is mostly noise must leave the network its share.
        """
        data = self.prepared(data)
        found = Components.of(
            data, self.whitener, self.components.count, None, threads, self.components
        )
        covariance = Residual(data, threads).given(found.foretelling(self.dof))
        whitener = Whitener.of_network(covariance, self.dof - found.count, threads)
        return replace(self, whitener=whitener, components=found)


def find_hidden(
    centred: Singles, codes: Ints, lost: float, threads: int, *, factors: bool, rough: bool = False
) -> Hidden:
    """The factors, if any are wanted, the network beside them, and the correlation within blocks.

    `lost` degrees of freedom went into the centring, besides one. `rough` stops after two rounds.
    """
    blocks, rounds = Blocks(codes), 2 if rough else _MAX_ROUNDS
    progress.stage("Finding hidden factors", rounds + blocks.related)
    if blocks.related:
        # Block means are safe whatever the blocks are, so they come first if there are enough.
        blocks = replace(blocks.with_correlation(centred), merged=4 * blocks.count >= codes.size)
        first = _estimate(centred, blocks, lost, factors, 1, threads)
        noise = first.components.clean(centred)
        blocks = blocks.with_correlation(noise).with_merging(noise, *first.whitener.links)
    return _estimate(centred, blocks, lost, factors, rounds, threads)


def _estimate(
    data: Singles, blocks: Blocks, lost: float, factors: bool, rounds: int, threads: int
) -> Hidden:
    dof = float(blocks.information.sum()) - 1 - lost
    most, data = factors * most_factors(len(data), dof), blocks.whiten(data)

    # The start is a plain factor analysis: of genes that are otherwise independent.
    found = Components.of(data, _independent(data, 0), most, dof, threads)
    tails = tail_weights(found.distances / blocks.information, len(data) - found.count)[0]
    data = _weighted(data, tails)
    found = Components.of(
        data, _independent(data, (found.loadings**2).sum(1)), most, dof, threads, found
    )

    residual, before, falling = Residual(data, threads), (-1, 0), True
    tolerance = _SETTLED * min(1, len(data) / max(dof, 1)) ** 0.5
    for step in range(rounds):
        # Hubs and modules are among its factors, and go back to the network while that helps.
        loadings = without_groups(residual, found.loadings, dof) if falling else found.loadings
        whitener = Whitener.of_network(residual.given(loadings), dof - loadings.shape[1], threads)
        count, found = found.count, Components.of(data, whitener, most, dof, threads, found)
        falling = step == 0 or (falling and found.count < count)
        progress.advance()
        steady = abs(whitener.n_slopes - before[1]) <= tolerance * before[1]
        if found.count == loadings.shape[1] and (
            not found.count or (count == before[0] and steady)
        ):
            break
        before = found.count, whitener.n_slopes
    return Hidden(whitener, found, blocks, tails, dof)


def _independent(centred: Singles, explained: Floats | float) -> Whitener:
    variances = np.einsum("ij,ij->i", centred, centred, dtype=np.float64) / centred.shape[1]
    return Whitener.diagonal(np.maximum(variances - explained, MIN_NOISE))


def _weighted(centred: Singles, tails: Floats) -> Singles:
    if (tails == 1).all():
        return centred
    result = centred - times(centred, tails[:, None] / tails.sum()).astype(np.float32)
    result *= np.sqrt(tails).astype(np.float32)
    return result


def pooled_hidden(problem: Problem, samples: Standardised, threads: int) -> Hidden:
    """Of all samples as one cluster, so that the differences between clusters are factors too."""
    lost, factors = float(samples.leverage.sum()), problem.settings.n_factors != 0
    return find_hidden(samples.data, problem.blocks, lost, threads, factors=factors, rough=True)
