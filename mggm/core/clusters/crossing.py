"""Splits that cross the clusters, as a batch or sex does. They are second labels, not types."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from mggm.core.clusters.graph import directions, nearest_neighbours
from mggm.core.clusters.modes import CHANCE, Modes
from mggm.core.clusters.part import Part
from mggm.core.settings import MIN_SPLIT_SIZE
from mggm.core.types import Ints

_MOST = 0.8
"""Of each side of a split: the share that must lie in the groups that it crosses."""
_SAME_EFFECT = 0.7
"""The share of its effect in one group that it must have in another."""
_MIXED = 0.03
"""By so much a sample's neighbours may favour its own side."""
_SOME_GENES = 0.1
"""The most that such a split may move, as a share, by the participation ratio of its effects."""
_COMPARED = 8


def crossing_split(part: Part, modes: list[Modes], *, many_factors: bool) -> Ints | None:
    """The sides of a valley that crosses three distinct groups, or two that explain more.

    Among many factors it may instead cross their continuum. Among a few, every type does that.
    """
    modes = [one for one in modes[:_COMPARED] if one.evidence > CHANCE / 2]
    valleys = [one for one in modes if one.separate]
    pairs = [first.labels + 2 * second.labels for first, second in combinations(modes, 2)]
    threes = [groups for groups in pairs if (np.bincount(groups) >= MIN_SPLIT_SIZE).sum() == 3]
    for valley in valleys:
        if any(_crossed(valley, groups) == 3 for groups in threes):
            return valley.labels
    for valley in valleys:
        stronger = (one for one in modes if one.explained > valley.explained)
        if any(_crossed(valley, one.labels) for one in stronger) or (
            many_factors and _crosses_continuum(part, valley)
        ):
            return valley.labels
    return None


def _crossed(split: Modes, groups: Ints) -> int:
    """The number of groups in which a split has both sides and the same effect, if that is most of
    it. Four unrelated types can be paired in two ways too, but their effects don't add."""
    sides, cells = split.labels, 2 * groups + split.labels
    sizes = np.bincount(cells, minlength=2 * groups.max() + 2).reshape(-1, 2)
    expected = np.outer(sizes.sum(axis=1), sizes.sum(axis=0)) / sides.size
    mixed = np.flatnonzero(
        (sizes > expected / 4).all(axis=1) & (sizes.sum(axis=1) >= MIN_SPLIT_SIZE)
    )
    if mixed.size < 2 or (sizes[mixed].sum(axis=0) < _MOST * sizes.sum(axis=0)).any():
        return 0
    means = (np.eye(sizes.size)[cells] / np.maximum(sizes.ravel(), 1)).T @ split.space
    within = split.space - means[cells]
    precision = np.linalg.pinv(within.T @ within / (sides.size - np.count_nonzero(sizes)))
    effects, noise = (means[1::2] - means[::2])[mixed], len(precision)
    products = effects @ precision @ effects.T - np.diag(noise * (1 / sizes[mixed]).sum(axis=1))
    squares = np.maximum(products.diagonal(), 1)
    shares = (products / np.maximum.outer(squares, squares))[np.triu_indices(mixed.size, 1)]
    return mixed.size if np.median(shares) >= _SAME_EFFECT else 0


def _crosses_continuum(part: Part, split: Modes) -> bool:
    """Whether it moves few genes, and its sides mingle once it is taken out.

    Unless the genes are a handful, what is left must be stronger than it, and not just normal.
    """
    sides, effects = split.labels, part.effects(split.labels)
    rest = replace(part, covariates=np.column_stack([part.covariates, sides]))
    left, singular, _ = np.linalg.svd(rest.residuals(part.components[-1]), full_matrices=False)
    if part.is_broad(sides) and (
        effects.sum() ** 2 / (effects @ effects) > _SOME_GENES * effects.size
        or split.explained > singular[0] ** 2
        or part.is_normal(left)
    ):
        return False
    points = directions(left * np.sqrt(singular))
    count = min(round(part.size**0.5), sides.sum() // 2) + 1
    near = sides[nearest_neighbours(points, part.blocks, count)]
    shares = (near.sum(axis=1) - sides) / (count - 1)
    return bool(shares[sides == 1].mean() - shares[sides == 0].mean() < _MIXED)
