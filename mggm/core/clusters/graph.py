"""The graph of shared nearest neighbours, and the cuts that it makes where there is no valley."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mggm.core.clusters.part import (
    COMPONENTS,
    FEW_GENES,
    Part,
    principal_components,
    subspace_scores,
)
from mggm.core.runtime.linalg import gram_matrix, product
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.settings import MIN_CLUSTER_SIZE, MIN_SPLIT_SIZE
from mggm.core.types import Bools, Floats, Ints, Singles

_WIDTHS = 5, 10, 20
_DIFFUSION_STEPS, _MEANS_STEPS = 4, 3
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class Neighbours:
    votes: NDArray[np.uint8]
    """Samples × samples: in how many views one is among the other's nearest."""
    n_views: int

    @classmethod
    def of(cls, part: Part) -> Self:
        views, size = _views(part), part.size
        # In few dimensions, the rate that is best for a density; √n would break a line up.
        count = round(size ** max(1 / 2, 4 / (4 + views[-1].shape[1])))
        count = min(max(MIN_CLUSTER_SIZE - 1, count), size)
        votes = np.zeros((size, size), dtype=np.uint8)
        for points in views:
            votes += nearest_neighbours(points, part.blocks, count, part.threads)
        return cls(votes, len(views))

    def graphs(self, groups: Ints, subsamples: Sequence[Ints], threads: int) -> list["Graph"]:
        """Of all samples, and of each subsample. No edge joins two `groups`."""
        members = [np.flatnonzero(groups == k) for k in range(groups.max() + 1)]
        votes = [self.votes[rows] for rows in members]
        shared = [_shared(own, own.max(axis=0) > 0, threads) for own in votes]

        def graph(rows: Ints) -> Graph:
            kept, pieces = np.isin(np.arange(groups.size), rows), []
            for own, counts, group in zip(votes, shared, members, strict=True):
                own, inside = own[kept[group]], np.flatnonzero(kept[group])
                # It is quicker to take away the neighbours that are gone than to count the rest.
                counts = counts[inside].take(inside, axis=1)
                counts -= _shared(own, own.any(axis=0) & ~kept, threads)
                totals = own.compress(kept, axis=1).sum(axis=1, dtype=np.float32) * self.n_views
                pieces.append(_normalised_jaccard(counts, totals))
            return Graph.of(pieces, groups[rows], threads)

        return map_blocks(graph, [np.arange(groups.size), *subsamples], threads)


def _shared(votes: NDArray[np.uint8], columns: Bools, threads: int) -> Singles:
    """They are whole numbers, which float32 sums without error."""
    return gram_matrix(votes.compress(columns, axis=1).astype(np.float32), threads, exact=False)


def _normalised_jaccard(shared: Singles, totals: Singles) -> Singles:
    """In place."""
    parts = blocks(len(shared), _BLOCK_VALUES // max(len(shared), 1))
    for part in parts:
        shared[part] /= totals[part, None] + totals - shared[part] + np.float32(1e-6)
    np.fill_diagonal(shared, 0)
    roots = np.sqrt(shared.sum(axis=1)) + np.float32(1e-6)
    for part in parts:
        shared[part] /= roots[part, None] * roots
    return shared


@dataclass(frozen=True)
class Graph:
    """The spectrum of a normalised graph."""

    values: Floats
    points: Floats
    """The diffusion map."""
    groups: Ints

    @classmethod
    def of(cls, pieces: list[Singles], groups: Ints, threads: int) -> Self:
        """From its matrix within each group."""

        def times(block: Singles) -> Singles:
            result = np.empty_like(block)
            for k, piece in enumerate(pieces):
                result[groups == k] = product(piece, block[groups == k], threads)
            return result

        count = COMPONENTS + np.unique(groups).size
        vectors = subspace_scores(times, times, (groups.size,) * 2, count)
        values = np.linalg.norm(vectors, axis=0)
        points = vectors * values ** (_DIFFUSION_STEPS - 1)
        return cls(values, points / (np.linalg.norm(points, axis=1, keepdims=True) + 1e-12), groups)

    @property
    def number(self) -> int:
        """Of clusters, two at least: the eigenvalues before their widest gap."""
        values = self.values[1 : self.groups.size // MIN_CLUSTER_SIZE + 1]
        return 2 + int(np.diff(values).argmin()) if values.size > 1 else 2

    def cuts(self, priorities: Sequence[int]) -> Iterator[tuple[int, Ints]]:
        """Each cut's parent and the samples that leave it, by two means in the diffusion map.

        The groups of highest priority are cut first, and the new clusters are numbered on.
        """
        labels, ranks = self.groups.copy(), list(priorities)
        offers: dict[int, tuple[float, Ints] | None] = {}
        while True:
            for k in sorted(set(range(len(ranks))) - set(offers)):
                offers[k] = _bisect(self.points, np.flatnonzero(labels == k))
            ranked = [(ranks[k], one[0], k, one[1]) for k, one in offers.items() if one]
            if not ranked:
                return
            rank, _, parent, rows = max(ranked, key=lambda one: one[:3])
            labels[rows] = len(ranks)
            ranks.append(rank)
            del offers[parent]
            yield parent, rows


def nearest_neighbours(points: Floats, codes: Ints, count: int, threads: int) -> Bools:
    """Samples × samples: the `count` nearest, and any that tie with the last.

    Each sample is its own first. The others of its block are none, or each would be a cluster.
    """
    single, size = points.astype(np.float32), len(points)
    lengths, result = np.vecdot(single, single), np.empty((size, size), dtype=np.bool_)

    def fill(part: slice) -> None:
        distances = -2 * single[part] @ single.T
        distances += lengths
        if codes.max() + 1 < size:
            distances[codes[part, None] == codes] = np.inf
        np.fill_diagonal(distances[:, part], -np.inf)
        last = np.partition(distances, count - 1, axis=1)[:, count - 1 : count]
        np.less_equal(distances, np.minimum(last, np.finfo(np.float32).max), out=result[part])

    map_blocks(fill, blocks(size, _BLOCK_VALUES // size), threads)
    return result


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
    spaces = part.components or [principal_components(part.genes, 1, part.threads)]
    if len(weighted) > FEW_GENES and part.width:
        choices = weighted[part.variable()], weighted
        spaces = spaces + [
            principal_components(genes, part.width, part.threads) for genes in choices
        ]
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
