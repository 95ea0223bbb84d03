"""Compare groups of samples in a module's co-expression, and in all edges at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from mggm.core.network.differential import (
    NOTHING_LEFT,
    Residuals,
    cells_of,
    conditioning,
    replicates_of,
)
from mggm.core.stats.contrast import Contrast, precisions
from mggm.core.types import Floats, Ints

MIN_GENES = 3
N_PERMUTATIONS = 999
_MOST_EDGES = 2000
"""The strongest. Weaker ones would add more noise than signal, and time."""


@dataclass(frozen=True)
class Coexpression:
    """Each module's mean correlation, on Fisher's scale for a correlation within a class."""

    contrast: Contrast
    sizes: Ints
    """The genes that vary in every group."""

    def correlations(self, z: Floats) -> Floats:
        """From modules × anything on that scale."""
        ratio = np.exp(2 * np.minimum(z, 20))
        return np.asarray((ratio - 1) / (ratio + np.maximum(self.sizes, MIN_GENES)[:, None] - 1))


def equally_noisy(groups: Sequence[Residuals], rng: np.random.Generator) -> list[Residuals]:
    """Add noise to counts until each gene has as much of it in every group as in the worst.

    Counting noise dilutes a correlation, so a group that was sequenced less deeply would differ.
    """
    noises = [group.noise for group in groups if group.noise is not None]
    result, worst = list(groups), np.max(noises, axis=0) if noises else 0
    for k, own in enumerate(noises):
        kept = ((1 - worst) / np.maximum(1 - own, NOTHING_LEFT))[:, None]
        drawn = Residuals.prepare(
            rng.standard_normal(groups[k].genes.T.shape), groups[k].basis[:, 1:]
        )
        genes = np.sqrt(kept) * groups[k].genes + np.sqrt(1 - kept) * drawn.genes
        genes *= groups[k].genes.any(axis=1, keepdims=True) / np.linalg.norm(
            genes, axis=1, keepdims=True
        )
        result[k] = replace(groups[k], genes=genes, noise=None)
    return result


def compare_modules(groups: Sequence[Residuals], modules: Sequence[Ints]) -> Coexpression:
    """A gene counts with its sign on the module's first component over all groups."""
    genes = [_measured(group) for group in groups]
    varies = np.all([one.any(axis=1) for one in genes], axis=0)
    modules = [members[varies[members]] for members in modules]
    z, weights = np.zeros((2, len(modules), len(groups)))
    effects, replicates = np.ones(len(modules)), replicates_of(groups)
    for m, members in enumerate(modules):
        if members.size < MIN_GENES:
            continue
        parts = [one[members] for one in genes]
        pooled = sum(g.df * part @ part.T for g, part in zip(groups, parts, strict=True))
        axis = linalg.eigh(pooled, subset_by_index=[members.size - 1] * 2)[1]
        found = [
            _mean_correlation(np.where(axis < 0, -part, part), group)
            for group, part in zip(groups, parts, strict=True)
        ]
        z[m], without, least = zip(*found, strict=True)
        weights[[m]], effects[[m]] = precisions(without, np.array([least]), replicates)
    sizes = np.array([members.size for members in modules], dtype=np.int64)
    return Coexpression(Contrast.of(z, weights, effects, replicates, cells_of(groups)), sizes)


def _measured(group: Residuals) -> Floats:
    """With 0 in the gaps, since imputed values repeat the correlations of all groups."""
    if group.missing is None:
        return group.genes
    seen = ~group.missing
    sizes = seen.sum(axis=1, keepdims=True)
    means = (group.genes * seen).sum(axis=1, keepdims=True) / np.maximum(sizes, 1)
    genes = (group.genes - means) * seen
    lengths = np.linalg.norm(genes, axis=1, keepdims=True)
    return np.asarray(genes / np.where((lengths > NOTHING_LEFT) & (sizes > 4), lengths, np.inf))


def _mean_correlation(genes: Floats, group: Residuals) -> tuple[float, Floats, float]:
    """Its z, the same without each sample, and the variance that Gaussian genes would give it."""
    size, free = len(genes), np.maximum(1 - group.leverages, NOTHING_LEFT)
    seen = (genes != 0) | (group.missing is None)
    # Gaps shrink a pair's product by the share of samples that have both genes.
    pairs = max(
        ((seen / np.sqrt(seen.sum(axis=1, keepdims=True))).sum(axis=0) ** 2).sum() - size, 1
    )
    left = 1 - genes**2 / free
    scales = np.where(left > NOTHING_LEFT, left, np.inf) ** -0.5
    sums = (genes @ genes.T @ scales * scales).sum(axis=0) - (genes * scales).sum(
        axis=0
    ) ** 2 / free
    r = np.r_[(genes.sum(axis=0) ** 2).sum() - size, sums - (scales > 0).sum(axis=0)] / pairs
    z = np.log(np.maximum(1 + (size - 1) * r, NOTHING_LEFT) / np.maximum(1 - r, NOTHING_LEFT)) / 2
    return float(z[0]), z[None, 1:], size / (2 * (size - 1) * (group.df - 1))


@dataclass(frozen=True)
class NetworkTest:
    n_edges: int
    statistic: float
    """The edges' mean Q, over its mean in the permutations: 1 if the groups are alike."""
    difference: float
    """The root mean square difference between two groups' partial correlations, beyond chance."""
    pvalue: float


def compare_network(
    groups: Sequence[Residuals], pairs: Ints, strengths: Floats, rng: np.random.Generator
) -> NetworkTest:
    """Add up the edges' Q, and deal the samples to the groups anew to see what chance gives.

    Each pair is regressed on its neighbours in all groups together, so that no label is used.
    """
    if not len(pairs):
        return NetworkTest(0, np.nan, np.nan, np.nan)
    groups = [_independent(group) for group in groups]
    labels, cohorts = np.repeat(cells_of(groups), [group.df for group in groups], axis=0).T
    blocks = [group.blocks for group in groups if group.blocks is not None]
    gaps = [group.missing for group in groups if group.missing is not None]
    genes = np.hstack([group.genes * np.sqrt(group.df / labels.size) for group in groups])
    pooled = Residuals(genes, np.empty((labels.size, 0)), None, np.hstack(gaps) if gaps else None)
    owners = np.concatenate(blocks) if blocks else np.arange(labels.size)
    units, dealt = _deals(labels, owners, cohorts, rng)
    members = (dealt == np.unique(labels)[:, None, None]).astype(np.float32)

    strong = np.zeros(len(pairs), dtype=bool)
    strong[np.argsort(-strengths, kind="stable")[:_MOST_EDGES]] = True
    total, gain = np.zeros(len(dealt)), 0.0
    for batch, given in conditioning([pooled], pairs, strengths):
        kept = strong[batch]
        u, v = pooled.ends(pairs[batch[kept]], given[kept])[0].transpose(1, 2, 0)
        terms = u * v, u * u, v * v, (u * v) ** 2, u != 0
        uv, uu, vv, squares, sizes = (members @ (units @ x).astype(np.float32) for x in terms)
        scale = np.maximum(uu * vv, NOTHING_LEFT**2)
        r = np.clip(uv / np.sqrt(scale), -0.999, 0.999)
        # Heavy tails in one group alone must not pass for a difference.
        variances = np.maximum(squares / scale / (1 + 2 * r * r), 1 / np.maximum(sizes, 1))
        weights, z = (sizes > 3) / variances, np.arctanh(r)
        sums = np.maximum(weights.sum(axis=0), NOTHING_LEFT)
        total += (weights * (z - (weights * z).sum(axis=0) / sums) ** 2).sum(axis=(0, 2))
        gain += float((sums[0] - (weights[:, 0] ** 2).sum(axis=0) / sums[0]).sum()) / 2
    chance = max(float(total[1:].mean()), NOTHING_LEFT)
    difference = np.sqrt(max(total[0] - chance, 0) / max(gain, NOTHING_LEFT))
    pvalue = np.mean(total >= total[0] * (1 - 1e-5))
    return NetworkTest(int(strong.sum()), total[0] / chance, float(difference), float(pvalue))


def _independent(group: Residuals) -> Residuals:
    """Theil's residuals: one sample fewer for each term, and those uncorrelated."""
    order = linalg.qr(group.basis.T, mode="r", pivoting=True)[1]
    spent, kept = order[: group.basis.shape[1]], np.sort(order[group.basis.shape[1] :])
    left, singular, right = np.linalg.svd(group.basis[spent])
    shift = group.genes[:, spent] @ (left / (1 + singular)) @ right @ group.basis[kept].T
    return replace(
        group,
        genes=group.genes[:, kept] - shift,
        basis=np.empty((kept.size, 0)),
        blocks=None if group.blocks is None else group.blocks[kept],
        missing=None if group.missing is None else group.missing[:, kept],
    )


def _deals(
    labels: Ints, blocks: Ints, cohorts: Ints, rng: np.random.Generator
) -> tuple[sparse.csr_matrix, Ints]:
    """Units × samples, and deals × units of labels, the true ones first.

    A unit is a block's samples in one group. Units trade labels within their block, or if it has
    no other unit, with all such of their cohort.
    """
    (owners, own, cohorts), unit = np.unique([blocks, labels, cohorts], axis=1, return_inverse=True)
    owners = owners * (cohorts.max() + 1) + cohorts
    pools = np.where(np.bincount(owners)[owners] > 1, owners, -1 - cohorts)
    order = np.argsort(pools, kind="stable")
    dealt = np.tile(own, (1 + N_PERMUTATIONS, 1))
    dealt[1:, order] = own[np.argsort(pools + rng.random((N_PERMUTATIONS, own.size)), axis=1)]
    return sparse.csr_matrix((np.ones(unit.size), (unit.ravel(), np.arange(unit.size)))), dealt
