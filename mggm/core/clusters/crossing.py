"""Splits that cross the clusters, as a batch or sex does. They are second labels, not types."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from mggm.core.clusters.graph import directions, nearest_neighbours
from mggm.core.clusters.modes import CHANCE, Modes
from mggm.core.clusters.part import Part
from mggm.core.settings import MIN_SPLIT_SIZE
from mggm.core.types import Floats, Ints

_MOST = 0.8
"""Of each side of a split: the share that must lie in the groups that it crosses."""
_SAME_EFFECT = 0.7
"""The least cosine between its effects in two groups, net of their errors."""
_MIXED = 0.03
"""By so much a sample's neighbours may favour its own side."""
_SOME_GENES = 0.1
"""The most that such a split may move, as a share, by the participation ratio of its effects."""
_COMPARED = 8


def crossing_split(part: Part, modes: list[Modes], *, many_factors: bool) -> Ints | None:
    """The sides of a valley that crosses three distinct groups, or two that explain more.

    A valley that helps to part three groups does not give way to two. Among many factors it
    may instead cross their continuum. Among a few, every type does that.
    """
    valleys, threes, types = [one for one in modes[:_COMPARED] if one.separate], [], set[int]()
    for (i, first), (j, second) in combinations(enumerate(valleys), 2):
        groups = first.labels + 2 * second.labels
        if (np.bincount(groups) >= MIN_SPLIT_SIZE).sum() == 3:
            threes.append(groups)
            types |= {i, j}
    for valley in valleys:
        if any(_crossed(part.components[-1], valley.labels, groups) == 3 for groups in threes):
            return valley.labels
    for k, valley in enumerate(valleys):
        dips = [one for one in modes[:_COMPARED] if k not in types and one.evidence > CHANCE / 2]
        stronger = (one.labels for one in dips if one.explained > valley.explained)
        if any(_crossed(part.components[-1], valley.labels, groups) for groups in stronger):
            return valley.labels
        if many_factors and _crosses_continuum(part, valley):
            return valley.labels
    return None


def _crossed(scores: Floats, sides: Ints, groups: Ints) -> int:
    """The number of groups in which a split has both sides and the same effect, if that is most of
    it. Four unrelated types can be paired in two ways too, but their effects don't add."""
    cells = 2 * groups + sides
    sizes = np.bincount(cells, minlength=2 * groups.max() + 2).reshape(-1, 2)
    expected = np.outer(sizes.sum(axis=1), sizes.sum(axis=0)) / sides.size
    mixed = np.flatnonzero(
        (sizes > expected / 4).all(axis=1) & (sizes.sum(axis=1) >= MIN_SPLIT_SIZE)
    )
    if mixed.size < 2 or (sizes[mixed].sum(axis=0) < _MOST * sizes.sum(axis=0)).any():
        return 0
    averages = (np.eye(sizes.size)[cells] / np.maximum(sizes.ravel(), 1)).T
    means = averages @ scores
    errors = (
        averages @ ((scores - means[cells]) ** 2).sum(axis=1) / np.maximum(sizes.ravel() - 1, 1)
    )
    effects = (means[1::2] - means[::2])[mixed]
    products = effects @ effects.T - np.diag((errors[1::2] + errors[::2])[mixed])
    if (squares := products.diagonal()).min() <= 0:
        return 0
    return mixed.size * bool((products / np.sqrt(np.outer(squares, squares))).min() >= _SAME_EFFECT)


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
    near = nearest_neighbours(points, part.blocks, count, part.threads)
    shares = (near[:, sides == 1].sum(axis=1) - sides) / np.maximum(near.sum(axis=1) - 1, 1)
    return bool(shares[sides == 1].mean() - shares[sides == 0].mean() < _MIXED)
