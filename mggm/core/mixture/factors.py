"""Hidden factors: x = L f + e, where e has a sparse network.

They are found before the clusters are, so the differences between clusters are among them.
`Hidden.within` takes those out again.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from mggm.core.mixture.components import (
    MIN_NOISE,
    Components,
    Whitener,
    noise_edge,
    rotated,
    tail_weights,
)
from mggm.core.problem import Problem
from mggm.core.runtime import progress
from mggm.core.runtime.eigen import times
from mggm.core.runtime.linalg import gram_matrix, row_products
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import Mixture
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.types import Floats, Ints, Singles

_MAX_FACTORS = 120
_PLAIN_ROUNDS = 3
_MAX_ROUNDS = 12
_SETTLED = 0.97
_MOST_SAMPLES = 3
"""For each gene. Beyond that, the error of a sparse whitener can outweigh that of sampling."""
_GAP = 3
_MODULE_SHARE = 0.25
"""Normal loadings are shared by a third of the genes, in effect."""
_ENDLESS, _ENDLESS_SLACK = 2, 4
"""With this many times the plain analysis's factors, and some more, they are not going to end."""


def most_factors(n_genes: int, dof: float) -> int:
    """Beyond a third of the genes or samples, too little is left to tell factors from noise."""
    return int(min(_MAX_FACTORS, n_genes / 3, dof / 3))


@dataclass(frozen=True)
class Within:
    """What stands between given clusters and independent samples of their network."""

    means: Singles
    """Genes × clusters."""
    labels: Ints
    blocks: Blocks
    factors: Components

    @property
    def leverage(self) -> Floats:
        """The degrees of freedom that each sample loses to relatives and factors."""
        return 1 - self.blocks.information + self.factors.leverage

    def clean(self, data: Singles) -> Singles:
        """Remove the factors and the relatedness, and keep the clusters' means."""
        if not (self.factors.count or self.blocks.related):
            return data
        result = np.take(self.means, self.labels, axis=1)
        result += self.factors.clean(self.blocks.whiten(data - result))
        return result


@dataclass(frozen=True)
class Hidden:
    whitener: Whitener
    floor: float
    """The multiple of the noise edge from which a component counts."""
    components: Components
    blocks: Blocks
    tails: Floats
    df: float
    dof: float

    @property
    def bic(self) -> float:
        return self.components.bic(self.whitener, self.dof)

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

    def within(self, data: Singles, labels: Ints, wanted: int | None, threads: int) -> Within:
        """The factors that remain within these clusters, or the `wanted` number of them."""
        members = indicators(labels) * self.blocks.weights
        members /= members.sum(axis=1, keepdims=True)
        means = np.ascontiguousarray(row_products(members, data).T, dtype=np.float32)
        factors = Components.of(
            _weighted(self.blocks.whiten(data - np.take(means, labels, axis=1)), self.tails),
            self.whitener,
            self.floor if wanted is None else None,
            self.components.count if wanted is None else wanted,
            self.dof - labels.max(),
            threads,
        )
        return Within(means, labels, self.blocks, factors)

    def mixture(self, data: Singles, memberships: Floats, loadings: Floats) -> Mixture:
        """Clusters that differ in their means. Off the factors, those are shrunk as by Stein."""
        sizes = memberships @ self.blocks.weights
        means = row_products(memberships * self.blocks.weights, data).T / sizes
        centre = (means @ sizes / sizes.sum())[:, None]
        off = means - centre
        off -= self.components.patterns @ (self.components.filters @ off)
        chance = (len(data) - self.components.count) * (1 / sizes - 1 / sizes.sum())
        lengths = ((self.whitener.matrix @ off) ** 2).sum(axis=0)
        means -= off * np.minimum(chance / np.maximum(lengths, 1e-12), 1)
        shares, determinants = (
            sizes / sizes.sum(),
            np.full(sizes.size, self.whitener.log_determinant),
        )
        matrices = [self.whitener.matrix] * sizes.size
        return Mixture(shares, means.T, matrices, determinants, True, self.df, loadings)


def _weighted(centred: Singles, tails: Floats) -> Singles:
    if (tails == 1).all():
        return centred
    result = centred - times(centred, tails[:, None] / tails.sum()).astype(np.float32)
    result *= np.sqrt(tails).astype(np.float32)
    return result


def find_hidden(
    problem: Problem, samples: Standardised, threads: int, *, always: bool = False
) -> Hidden:
    """The factors and the blocks' correlation; unless `always`, only if either is wanted."""
    data, blocks, lost = samples.data, Blocks(problem.blocks), float(samples.leverage.sum())
    if problem.settings.n_factors == 0 and not (blocks.related or always):
        unit, dof = Whitener.diagonal(np.ones(len(data))), data.shape[1] - 1 - lost
        nothing = Components.of(data, unit, None, 0, dof, threads)
        return Hidden(unit, 1.0, nothing, blocks, blocks.weights, math.inf, dof)
    progress.stage("Finding hidden factors", _MAX_ROUNDS * (1 + blocks.related))
    if not blocks.related:
        return _find(data, blocks, lost, threads)
    # Block means are safe whatever the blocks are, so they come first if there are enough.
    many = 4 * blocks.count >= blocks.codes.size
    first = _find(data, replace(blocks.with_correlation(data), merged=many), lost, threads)
    noise = first.components.clean(data)
    links = first.whitener.links
    if not links[0].size:
        links = _network_whitener(first.blocks.whiten(noise), first.dof, threads).links
    blocks = blocks.with_correlation(noise).with_merging(noise, *links)
    return _find(data, blocks, lost, threads)


def refitted(hidden: Hidden, data: Singles, threads: int) -> Hidden:
    """One step for data that have changed a little: the loadings given F, and F given those.

    In the other order, loadings of the old data could claim more variance than the new ones have.
    """
    data, dof = _weighted(hidden.blocks.whiten(data), hidden.tails), hidden.dof
    found = Components.of(data, hidden.whitener, None, hidden.components.count, dof, threads)
    gram = gram_matrix(data, threads)
    whitener = Whitener.of_network(gram, found.loadings, data.shape[1], dof, threads)
    return replace(hidden, whitener=whitener, components=found)


def _network_whitener(data: Singles, dof: float, threads: int) -> Whitener:
    nothing = np.empty((len(data), 0))
    return Whitener.of_network(gram_matrix(data, threads), nothing, data.shape[1], dof, threads)


def _find(data: Singles, blocks: Blocks, lost: float, threads: int) -> Hidden:
    dof = float(blocks.information.sum()) - 1 - lost
    centred = blocks.whiten(data)
    plain = _factor_analysis(centred, blocks, dof, threads)
    data, edge = _weighted(centred, plain.tails), noise_edge(len(data), dof)
    # The edge falls towards 1 as samples grow, but what a sparse F misses of the network does not.
    # So a higher line comes first, and stands if it falls in a gap of the spectrum.
    line = noise_edge(len(data), _MOST_SAMPLES * len(data))
    high = _beyond_the_network(data, plain, line / edge, threads) if line > edge else None
    if high and np.all(high.components.variances > _GAP * line):
        return high
    low = _beyond_the_network(data, plain, 1.0, threads)
    return high if high and low and high.bic < low.bic else low or plain


def _factor_analysis(centred: Singles, blocks: Blocks, dof: float, threads: int) -> Hidden:
    """Factors of genes that are otherwise independent. Hubs and modules are among them.

    They count from the variance that independent genes would reach, as in Horn's parallel analysis.
    """
    n_genes, most = len(centred), most_factors(len(centred), dof)
    data, tails, df, explained = centred, np.ones(centred.shape[1]), math.inf, 0.0
    noise = np.maximum(_variances(data), MIN_NOISE)
    for step in range(_PLAIN_ROUNDS):
        whitener, floor = Whitener.diagonal(noise), 1 / (1 - explained)
        components = Components.of(data, whitener, floor, most, dof, threads)
        variances = np.maximum(_variances(data), MIN_NOISE)
        noise = np.maximum(variances - (components.loadings**2).sum(axis=1), MIN_NOISE)
        explained = 1 - float((noise / variances).mean())
        if step == 0:
            distances = components.distances / blocks.information
            tails, df = tail_weights(distances, n_genes - components.count)
            data = _weighted(centred, tails)
    return Hidden(whitener, floor, components, blocks, tails, df, dof)


def _variances(centred: Singles) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", centred, centred, dtype=np.float64) / centred.shape[1])


def _beyond_the_network(data: Singles, plain: Hidden, floor: float, threads: int) -> Hidden | None:
    """Let a sparse network explain what it can, and take what it can't for factors; repeat.

    The network goes first, so hubs and modules stay its own. Each factor found frees it to show
    the next. Returns None where that never ends, as in real tissue: then no gap in the spectrum
    parts factors from network, and the `plain` analysis draws the steadier line.
    """
    dof, gram = plain.dof, gram_matrix(data, threads)
    endless = min(_ENDLESS * plain.components.count + _ENDLESS_SLACK, most_factors(len(data), dof))

    def step(loadings: Floats) -> Hidden:
        whitener = Whitener.of_network(gram, loadings, data.shape[1], dof, threads)
        found = Components.of(data, whitener, floor, endless, dof, threads)
        progress.advance()
        return replace(plain, whitener=whitener, floor=floor, components=found)

    now = step(np.empty((len(data), 0)))
    growing = now.components.count > 0
    for _ in range(_MAX_ROUNDS):
        before, found = now, now.components
        if found.count >= endless > _ENDLESS_SLACK + 1:
            return None
        if growing:
            now = step(_projected(data, found.loadings))
            thinner = now.whitener.n_slopes <= 0.9 * before.whitener.n_slopes
            growing = now.components.count > found.count or thinner
            continue
        # Among few genes the network can take in a whole factor, at the price of many edges.
        if found.count >= plain.components.count:
            break
        now = step(_projected(data, _one_more(data, found.loadings, plain.components.loadings)))
        if now.components.count <= found.count or now.bic >= before.bic:
            now = before
            break
        growing = True
    now = step(now.components.loadings) if now.components.count else now
    while (fewer := _one_fewer(now.components.loadings)) is not None:
        rival = step(fewer)
        if rival.components.count >= now.components.count or rival.bic >= now.bic:
            break
        now = rival
    # The edges that stood in for factors go a few at a time, the more slowly the more samples.
    for _ in range(_MAX_ROUNDS if now.components.count else 0):
        rival = step(now.components.loadings)
        if rival.whitener.n_slopes >= _SETTLED * now.whitener.n_slopes:
            break
        now = rival
    return now


def _one_fewer(loadings: Floats) -> Floats | None:
    """Without the factor that the fewest genes share, if they are few enough to be a module."""
    loadings = rotated(loadings)
    shared_by = (loadings**2).sum(axis=0) ** 2 / (loadings**4).sum(axis=0)
    if not np.any(shared_by < _MODULE_SHARE * len(loadings)):
        return None
    return np.delete(loadings, shared_by.argmin(), axis=1)


def _one_more(data: Singles, loadings: Floats, plain: Floats) -> Floats:
    """Add the direction of the `plain` loadings that varies most once these are accounted for."""
    known, scores = np.linalg.qr(times(data.T, loadings))[0], times(data.T, plain)
    scores -= known @ (known.T @ scores)
    return np.column_stack([loadings, times(data, np.linalg.svd(scores, False)[0][:, :1])])


def _projected(data: Singles, loadings: Floats) -> Floats:
    """Loadings of the plain projections on these directions.

    Where the network has made a gene the stand-in for a factor, the factor's own estimate holds
    only the rest of it. The projection holds it all, so the stand-in's edges can go.
    """
    (n_genes, n_samples), count = data.shape, loadings.shape[1]
    scores = np.linalg.qr(times(data.T, loadings))[0]
    left, singular, _ = np.linalg.svd(times(data, scores), full_matrices=False)
    variances = singular**2 / n_samples
    noise = (_variances(data).sum() - variances.sum()) / (n_genes - count)
    return np.asarray(left * np.sqrt(np.maximum(variances - noise, 0)))
