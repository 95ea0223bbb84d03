"""Test whether a pair's partial correlation differs between groups of samples.

A pair is conditioned on the neighbours of both its genes. With the neighbours of only one, a
change in the other's edges would show up as a change in this pair.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from mggm.core.runtime.parallel import check_stop
from mggm.core.stats import least_squares
from mggm.core.stats.contrast import Contrast, Replicates, precisions
from mggm.core.stats.fdr import step_up
from mggm.core.types import Bools, Floats, Ints

MIN_CLUSTER_SIZE = 15
"""Below this many samples, net of covariates, Fisher's z is too far from normal in its tails."""
_SAMPLES_PER_NEIGHBOUR = 4
"""So that two genes' neighbours together use at most half of the smallest group."""
_RIDGE = 1e-10
"""Keeps a conditioning set solvable if, inside a group, its genes are constant or collinear."""
NOTHING_LEFT = 1e-7
"""A gene with less than this share of its variance left has no partial correlation."""
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Residuals:
    """A group's genes × samples, free of its own covariate effects, each of length 1 or 0."""

    genes: Floats
    basis: Floats
    """Samples × terms, orthonormal: the intercept and the covariates."""
    blocks: Ints | None = None
    missing: Bools | None = None
    """Genes × samples: the values that were imputed."""
    noise: Floats | None = None
    """For counts, the share of each gene's variance that is counting noise."""
    cell: tuple[int, int] | None = None
    """Its group and its cohort, if the samples of a group are parted by cohort."""

    @classmethod
    def prepare(
        cls,
        values: Floats,
        covariates: Floats,
        missing: Bools | None = None,
        blocks: Ints | None = None,
        noise: Floats | None = None,
    ) -> Self:
        """`noise` is a variance in the units of `values`."""
        basis, left = least_squares.basis(covariates), least_squares.residuals(values, covariates)
        lengths = np.linalg.norm(left, axis=0)
        varies = lengths > NOTHING_LEFT * np.sqrt(len(values)) * values.std(axis=0)
        genes = np.ascontiguousarray((left / np.where(varies, lengths, np.inf)).T)
        if noise is not None:
            df = len(basis) - basis.shape[1]
            noise = np.minimum(noise * df / np.where(varies, lengths, np.inf) ** 2, 1)
        return cls(genes, basis, blocks, None if missing is None else missing.T, noise)

    @property
    def df(self) -> int:
        return int(self.basis.shape[0] - self.basis.shape[1])

    @property
    def leverages(self) -> Floats:
        return np.asarray((self.basis**2).sum(axis=1))

    def ends(self, pairs: Ints, given: Ints) -> tuple[Floats, Floats, Ints, Floats]:
        """Pairs × 2 × samples of residuals, 0 where one is missing; the samples' leverages; z's
        freedom; and pairs × 2 × 2, what counting noise adds to the residuals' products."""
        ends, others = self.genes[pairs], self.genes[given]
        noise = np.zeros(len(self.genes)) if self.noise is None else self.noise
        noise = noise[np.hstack([pairs, given]), None]
        gram = others @ others.mT + (_RIDGE - noise[:, 2:]) * np.eye(given.shape[1])
        valid = (np.linalg.eigvalsh(gram) > 0).all(axis=1)  # noise may exceed what there is
        gram[~valid] = np.eye(given.shape[1])
        inverse = np.linalg.inv(gram) @ others
        slopes = ends @ inverse.mT
        ends -= slopes @ others
        added = noise[:, :2] * np.eye(2) + slopes @ (noise[:, 2:] * slopes.mT)
        dof = valid * (self.df - given.shape[1] - 2)
        if self.missing is not None:
            seen = ~self.missing[pairs].any(axis=1, keepdims=True)
            sizes = np.maximum(seen.sum(axis=2, keepdims=True), 1)
            ends = (ends - (ends * seen).sum(axis=2, keepdims=True) / sizes) * seen
            dof -= (~seen).sum(axis=(1, 2))
            added *= seen.mean(axis=2, keepdims=True)
        return ends, self.leverages + (inverse * others).sum(axis=1), dof, added


def replicates_of(groups: Sequence[Residuals]) -> Replicates | None:
    blocks = [group.blocks for group in groups if group.blocks is not None]
    return Replicates.of(blocks) if blocks else None


def cells_of(groups: Sequence[Residuals]) -> Ints:
    """Each one's group and cohort."""
    return np.array([group.cell or (k, 0) for k, group in enumerate(groups)], dtype=np.int64)


def conditioning(
    groups: Sequence[Residuals], pairs: Ints, strengths: Floats, lacking: Bools | None = None
) -> Iterator[tuple[Ints, Ints]]:
    """Yield batches of positions in `pairs`, with their pairs × genes to condition on.

    `lacking`, groups × genes, keeps out the neighbours that a group with the pair can't offer.
    """
    limit = min(group.df for group in groups) // _SAMPLES_PER_NEIGHBOUR
    neighbours: list[set[int]] = [set() for _ in groups[0].genes]
    for i, j in pairs[np.argsort(-strengths, kind="stable")].tolist():
        for gene, other in ((i, j), (j, i)):
            if len(neighbours[gene]) < limit:
                neighbours[gene].add(other)
    sets = [sorted((neighbours[i] | neighbours[j]) - {i, j}) for i, j in pairs.tolist()]
    if lacking is not None:
        with_pair = ~lacking[:, pairs].any(axis=2).T
        sets = [
            [g for g in s if not lacking[w, g].any()]
            for s, w in zip(sets, np.asarray(with_pair), strict=True)
        ]
    sizes = np.array([len(members) for members in sets], dtype=np.int64)
    n_samples = sum(group.genes.shape[1] for group in groups)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        step = max(1, _BLOCK_VALUES // (n_samples * (size + 2)))
        for batch in np.split(alike, np.arange(step, alike.size, step)):
            check_stop()
            yield batch, np.array([sets[e] for e in batch], np.int64).reshape(batch.size, size)


def compare(
    groups: Sequence[Residuals], pairs: Ints, strengths: Floats, lacking: Bools | None = None
) -> Contrast:
    """Contrast the Fisher z of `pairs`: the edges, with `strengths`, of any group."""
    z, weights = np.empty((2, len(pairs), len(groups)))
    effects, replicates, groups = np.empty(len(pairs)), replicates_of(groups), _excess_noise(groups)
    for batch, given in conditioning(groups, pairs, strengths, lacking):
        found, without, least = zip(
            *(_measure(g, pairs[batch], given) for g in groups), strict=True
        )
        z[batch] = np.transpose(found)
        weights[batch], effects[batch] = precisions(without, np.transpose(least), replicates)
    return Contrast.of(z, weights, effects, replicates, cells_of(groups))


def _excess_noise(groups: Sequence[Residuals]) -> Sequence[Residuals]:
    """With the noise, perhaps negative, whose removal gives each gene one reliability in all.

    Counting noise dilutes a correlation, so a group that was sequenced less deeply would differ.
    Removing all of it would test the same, but leaves matrices that are close to singular.
    """
    own = np.array([1 - group.noise for group in groups if group.noise is not None])
    if not own.size:
        return groups
    common = np.maximum(np.average(own, axis=0, weights=[g.df for g in groups]), NOTHING_LEFT)
    return [replace(group, noise=1 - one / common) for group, one in zip(groups, own, strict=True)]


def correlations(found: Contrast) -> Floats:
    """Pairs × groups; NaN where a group can't measure the pair."""
    return np.where(found.weights > 0, np.tanh(found.estimates), np.nan)


def _measure(group: Residuals, pairs: Ints, given: Ints) -> tuple[Floats, Floats, Floats]:
    """Fisher's z, the same without each sample, and the least variance to grant it."""
    ends, leverages, dof, added = group.ends(pairs, given)
    variances = ((ends**2).sum(axis=2) - added.diagonal(axis1=1, axis2=2))[..., None]
    measurable = (variances > NOTHING_LEFT).all(axis=(1, 2)) & (dof > 0)
    spreads = np.sqrt(np.maximum(variances, NOTHING_LEFT))
    u, v = (ends / spreads).transpose(1, 0, 2)
    r = (u * v).sum(axis=1) - added[:, 0, 1] / spreads.prod(axis=(1, 2))

    # Leaving out a sample takes e eᵀ / (1 − leverage) from the sums of squares and products.
    free = np.maximum(1 - leverages, NOTHING_LEFT)
    left = [np.maximum(1 - end**2 / free, NOTHING_LEFT) for end in (u, v)]
    without = _fisher((r[:, None] - u * v / free) / np.sqrt(left[0] * left[1]))
    # Two rare genes that meet in the same two cells have r near 1 without either cell, too. So
    # what lies within one sample's share of 1 counts as error.
    doubt = _fisher(np.abs(r)) - _fisher(np.minimum(np.abs(r), 1 - ((u * v) ** 2).sum(axis=1)))
    least = np.maximum(1 / np.maximum(dof, 1), doubt**2)
    return _fisher(r), without, np.where(measurable, least, np.inf)


def _fisher(r: Floats) -> Floats:
    return np.asarray(np.arctanh(np.clip(r, NOTHING_LEFT - 1, 1 - NOTHING_LEFT)))


def families(found: Contrast, n_pairs: int) -> tuple[Bools, Ints]:
    """Which pairs are clearly linked over all groups, and among how many tests each counts.

    The candidates were found in the same data, so they cannot be a family of their own. But the
    pooled z is independent of Q, so the few pairs where it is clear may have half of the level.
    """
    pooled_z = found.pooled * np.sqrt(found.weights.sum(axis=1))
    clear = np.abs(pooled_z) > -special.ndtri(0.25 / max(n_pairs, 1))
    return clear, 2 * np.where(clear, clear.sum(), n_pairs - clear.sum())


def qvalues(pvalues: Floats, n_tests: Ints) -> Floats:
    """Weighted Benjamini-Hochberg, in which the pairs that were no candidates count as p = 1."""
    return np.maximum(step_up(n_tests * pvalues, 1), pvalues)
