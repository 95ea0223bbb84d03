"""The graph of shared nearest neighbours, and the cuts that it makes where there is no valley."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mggm.core.clusters.part import COMPONENTS, FEW_GENES, Part, principal_components
from mggm.core.settings import MIN_CLUSTER_SIZE, MIN_SPLIT_SIZE
from mggm.core.types import Floats, Ints, Singles

_WIDTHS = 5, 10, 20
_DIFFUSION_STEPS, _MEANS_STEPS = 4, 3


@dataclass(frozen=True)
class Graph:
    neighbours: Singles
    """Samples × samples: the share of the views in which one is among the other's nearest."""
    groups: Ints
    """No edge joins two of them."""

    @classmethod
    def of(cls, part: Part) -> Self:
        views, size = _views(part), part.size
        # In few dimensions, the rate that is best for a density; √n would break a line up.
        count = round(size ** max(1 / 2, 4 / (4 + views[-1].shape[1])))
        count = min(max(MIN_CLUSTER_SIZE - 1, count), size)
        neighbours, rows = np.zeros((size, size), dtype=np.float32), np.arange(size)[:, None]
        for points in views:
            neighbours[rows, nearest_neighbours(points, part.blocks, count)] += 1 / len(views)
        return cls(neighbours, np.zeros(size, dtype=np.int64))

    def take(self, rows: Ints) -> "Graph":
        return Graph(self.neighbours[rows][:, rows], self.groups[rows])

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """Of the normalised graph of Jaccard indices: the eigenvalues, and the diffusion map."""
        shared, counts = self.neighbours @ self.neighbours.T, self.neighbours.sum(axis=1)
        shared /= counts[:, None] + (counts + np.float32(1e-6)) - shared
        shared *= self.groups[:, None] == self.groups
        np.fill_diagonal(shared, 0)
        roots = np.sqrt(shared.sum(axis=1)) + np.float32(1e-6)
        shared /= roots[:, None] * roots
        vectors = principal_components(shared, COMPONENTS + np.unique(self.groups).size)
        values = np.linalg.norm(vectors, axis=0)
        points = vectors * values ** (_DIFFUSION_STEPS - 1)
        return values, points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-12)

    @property
    def number(self) -> int:
        """Of clusters, two at least: the eigenvalues before their widest gap."""
        values = self.spectrum[0][1 : self.groups.size // MIN_CLUSTER_SIZE + 1]
        return 2 + int(np.diff(values).argmin()) if values.size > 1 else 2

    def cuts(self, priorities: Sequence[int]) -> Iterator[tuple[int, Ints]]:
        """Each cut's parent and the samples that leave it, by two means in the diffusion map.

        The groups of highest priority are cut first, and the new clusters are numbered on.
        """
        labels, ranks = self.groups.copy(), list(priorities)
        offers: dict[int, tuple[float, Ints] | None] = {}
        while True:
            for k in sorted(set(range(len(ranks))) - set(offers)):
                offers[k] = _bisect(self.spectrum[1], np.flatnonzero(labels == k))
            ranked = [(ranks[k], one[0], k, one[1]) for k, one in offers.items() if one]
            if not ranked:
                return
            rank, _, parent, rows = max(ranked, key=lambda one: one[:3])
            labels[rows] = len(ranks)
            ranks.append(rank)
            del offers[parent]
            yield parent, rows


def nearest_neighbours(points: Floats, blocks: Ints, count: int) -> Ints:
    """Each sample is its own first. Its relatives are none, or each subject would be a cluster."""
    single = points.astype(np.float32)
    distances = np.einsum("ij,ij->i", single, single) - 2 * single @ single.T
    if blocks.max() + 1 < blocks.size:
        distances[blocks[:, None] == blocks] = np.inf
    np.fill_diagonal(distances, -np.inf)
    return np.argpartition(distances, count - 1, axis=1)[:, :count]


def directions(scores: Floats) -> Floats:
    """Among many components, a sample's distance from the centre follows purity and depth more
    than type. A constant coordinate keeps the samples in order where there is only one."""
    lifted = np.column_stack([np.full(len(scores), scores[:, 0].std()), scores])
    return np.asarray(lifted / np.linalg.norm(lifted, axis=1, keepdims=True))


def _views(part: Part) -> list[Floats]:
    """Samples × coordinates. No one choice of genes and components suits all cohorts."""
    weighted = part.genes * part.weights[:, None].astype(np.float32)
    if part.embedded:
        return [weighted.T.astype(np.float64)]
    spaces = part.components or [principal_components(part.genes, 1)]
    if len(weighted) > FEW_GENES and part.width:
        choices = weighted[part.variable], weighted
        spaces = spaces + [principal_components(genes, part.width) for genes in choices]
    widths = sorted({min(width, part.width or 1) for width in _WIDTHS})
    half_white = [scores / np.sqrt(scores.std(axis=0)) for scores in spaces]
    return [directions(scores[:, :width]) for scores in half_white for width in widths]


def _bisect(points: Floats, rows: Ints) -> tuple[float, Ints] | None:
    """Two means: the sum of squares between them, and the smaller side."""
    if rows.size < MIN_SPLIT_SIZE:
        return None
    own = points[rows] - points[rows].mean(axis=0)
    direction = np.linalg.eigh(own.T @ own)[1][:, -1]
    below = np.arange(MIN_CLUSTER_SIZE, rows.size - MIN_CLUSTER_SIZE + 1)
    for _ in range(_MEANS_STEPS):
        order = np.argsort(own @ direction, kind="stable")
        sums = np.cumsum(own[order], axis=0)[below - 1]
        squares = (sums**2).sum(axis=1) * rows.size / (below * below[::-1])
        count, direction = below[squares.argmax()], sums[squares.argmax()]
    return float(squares.max()), rows[np.sort(min(order[:count], order[count:], key=len))]
