"""The joint estimator: the network given the factors, the factors given the network, and again.

The samples are taken as one cluster here, so the differences between clusters are among the
factors. `within` takes those out again.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.factors.components import Components, most_factors
from mggm.core.factors.groups import without_groups
from mggm.core.factors.whitener import MIN_NOISE, Residual, Whitener
from mggm.core.runtime import progress
from mggm.core.runtime.eigen import times
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import Mixture, tail_weights
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Floats, Ints, Singles

_MAX_ROUNDS = 10
_SETTLED = 0.02
"""The change in the number of slopes at which the network is taken to have settled."""


@dataclass(frozen=True)
class Hidden:
    whitener: Whitener
    components: Components
    blocks: Blocks
    tails: Floats
    """Each sample's weight against heavy tails."""
    dof: float

    def rescaled(self, factors: Floats) -> Self:
        """For data whose genes have been multiplied by `factors`."""
        matrix = (self.whitener.matrix @ sparse.diags(1 / factors)).tocsr()
        filters, patterns = self.components.filters, self.components.patterns
        return replace(
            self,
            whitener=replace(self.whitener, matrix=matrix),
            components=replace(
                self.components, filters=filters / factors, patterns=patterns * factors[:, None]
            ),
        )

    def prepared(self, centred: Singles) -> Singles:
        return _weighted(self.blocks.whiten(centred), self.tails)

    def density(self) -> Mixture:
        """Of one cluster, with all structure put down to factors."""
        matrix, determinant = self.whitener.matrix, np.array([self.whitener.log_determinant])
        means, loadings = np.zeros((1, matrix.shape[0])), self.components.loadings
        return Mixture(np.ones(1), means, [matrix], determinant, True, loadings=loadings)

    def refitted(self, data: Singles, threads: int) -> Self:
        """One round for data that have changed a little."""
        data = self.prepared(data)
        found = Components.of(data, self.whitener, self.components.count, None, threads)
        covariance = Residual(data, threads).given(found.loadings)
        whitener = Whitener.of_network(covariance, self.dof - found.count, threads)
        return replace(self, whitener=whitener, components=found)


def find_hidden(samples: Standardised, codes: Ints, threads: int, *, factors: bool) -> Hidden:
    """The factors, if any are wanted, the network beside them, and the blocks' correlation."""
    data, blocks, lost = samples.data, Blocks(codes), float(samples.leverage.sum())
    progress.stage("Finding hidden factors", _MAX_ROUNDS * (1 + blocks.related))
    if blocks.related:
        # Block means are safe whatever the blocks are, so they come first if there are enough.
        blocks = replace(blocks.with_correlation(data), merged=4 * blocks.count >= codes.size)
        first = _estimate(data, blocks, lost, threads, factors)
        noise = first.components.clean(data)
        blocks = blocks.with_correlation(noise).with_merging(noise, *first.whitener.links)
    return _estimate(data, blocks, lost, threads, factors)


def _estimate(data: Singles, blocks: Blocks, lost: float, threads: int, factors: bool) -> Hidden:
    dof = float(blocks.information.sum()) - 1 - lost
    most, data = factors * most_factors(len(data), dof), blocks.whiten(data)

    # The start is a plain factor analysis: of genes that are otherwise independent.
    found = Components.of(data, _independent(data, 0), most, dof, threads)
    tails = tail_weights(found.distances / blocks.information, len(data) - found.count)[0]
    data = _weighted(data, tails)
    found = Components.of(data, _independent(data, (found.loadings**2).sum(1)), most, dof, threads)

    residual, before, falling = Residual(data, threads), (-1, 0), True
    for step in range(_MAX_ROUNDS):
        # Hubs and modules are among its factors, and go back to the network while that helps.
        loadings = without_groups(residual, found.loadings, dof) if falling else found.loadings
        whitener = Whitener.of_network(residual.given(loadings), dof - loadings.shape[1], threads)
        count, found = found.count, Components.of(data, whitener, most, dof, threads)
        falling = step == 0 or (falling and found.count < count)
        progress.advance()
        steady = abs(whitener.n_slopes - before[1]) <= _SETTLED * before[1]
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
