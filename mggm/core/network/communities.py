"""Communities of a weighted graph that do not hang on one run's luck.

Louvain's method (Blondel et al. 2008) ends at one of many almost equally good partitions. Here
many runs vote, and nodes go together if most runs put them together. NetworkX has the method, but
takes too long for that many runs; igraph's is under the GPL.
"""

from collections import deque
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from mggm.core.types import Floats, Ints

NONE = -1
_RUNS = 25
"""Odd, so that a vote on two nodes is never tied."""
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Communities:
    labels: Ints
    """From 0 by falling size; NONE for a node in no community."""
    runs: Ints
    """Nodes × runs: the labels that each run gave."""

    @classmethod
    def of(cls, labels: Ints, runs: Ints, min_size: int) -> Self:
        """Dissolve the communities below `min_size`, and number the rest."""
        sizes = np.bincount(labels[labels != NONE])
        kept = np.argsort(-sizes, kind="stable")[: (sizes >= min_size).sum()]
        numbers = np.full(sizes.size + 1, NONE)
        numbers[kept] = np.arange(kept.size)
        return cls(numbers[labels], runs)

    @property
    def members(self) -> list[Ints]:
        return [np.flatnonzero(self.labels == k) for k in range(self.labels.max() + 1)]

    @property
    def stability(self) -> Floats:
        """For each community, the share of runs in which two of its nodes are together."""
        return np.array([_together(self.runs[nodes]) for nodes in self.members])


def consensus(
    graph: sparse.csr_array,
    resolution: float,
    min_size: int,
    min_tie: float,
    rng: np.random.Generator,
) -> Communities:
    """`graph` is symmetric, with positive weights.

    A community below `min_size` joins the one it is most tied to, if that is by `min_tie` or more.
    """
    labels, runs = np.full(graph.shape[0], NONE), np.zeros((graph.shape[0], _RUNS), dtype=np.int64)
    if (linked := np.flatnonzero(np.diff(graph.indptr))).size:
        graph = graph[linked][:, linked]
        runs[linked] = np.column_stack([louvain(graph, resolution, r) for r in rng.spawn(_RUNS)])
        labels[linked] = _absorb(graph, _majority(runs[linked]), min_size, min_tie)
    return Communities.of(labels, runs, min_size)


def _majority(runs: Ints) -> Ints:
    """Join groups of nodes for as long as, on average, most runs do."""
    if len(runs) < 2:
        return np.zeros(len(runs), dtype=np.int64)
    tree = hierarchy.linkage(pdist(runs, "hamming"), "average")
    return np.asarray(hierarchy.fcluster(tree, 0.5, "distance") - 1, dtype=np.int64)


def _absorb(graph: sparse.csr_array, labels: Ints, min_size: int, min_tie: float) -> Ints:
    while True:
        ties = _contract(graph, labels)
        ties = ties - sparse.diags_array(ties.diagonal())
        joins = (np.bincount(labels) < min_size) & (ties.max(axis=1).toarray().ravel() >= min_tie)
        if not joins.any():
            return labels
        ends = np.flatnonzero(joins), ties.argmax(axis=1)[joins]
        links = sparse.csr_array((np.ones(joins.sum()), ends), shape=ties.shape)
        labels = connected_components(links, directed=False)[1][labels]


def _contract(graph: sparse.csr_array, labels: Ints) -> sparse.csr_array:
    """The graph of the communities, with the weight inside each on the diagonal."""
    links, size = graph.tocoo(), labels.max() + 1
    return sparse.csr_array(
        (links.data, (labels[links.row], labels[links.col])), shape=(size, size)
    )


def _together(runs: Ints) -> float:
    counts = np.concatenate([np.bincount(run) for run in runs.T])
    return float((counts * (counts - 1)).sum() / (runs.size * (len(runs) - 1)))


def louvain(graph: sparse.csr_array, resolution: float, rng: np.random.Generator) -> Ints:
    """Raise modularity by moving nodes, then whole communities, until no move helps."""
    labels = np.arange(graph.shape[0])
    while True:
        names, moved = np.unique(_move_nodes(graph, resolution, rng), return_inverse=True)
        if names.size == moved.size:
            return labels
        labels, graph = moved[labels], _contract(graph, moved)


def _move_nodes(graph: sparse.csr_array, resolution: float, rng: np.random.Generator) -> list[int]:
    """Visit the nodes at random, and again only when a neighbour has moved."""
    starts, targets, weights = graph.indptr.tolist(), graph.indices.tolist(), graph.data.tolist()
    strengths: list[float] = graph.sum(axis=1).tolist()
    scale, totals = resolution / sum(strengths), strengths.copy()
    labels, waiting = list(range(len(strengths))), [True] * len(strengths)
    queue = deque(rng.permutation(len(strengths)).tolist())
    while queue:
        node = queue.popleft()
        waiting[node], own = False, labels[node]
        neighbours = targets[starts[node] : starts[node + 1]]
        ties = {own: 0.0}
        for other, weight in zip(neighbours, weights[starts[node] : starts[node + 1]], strict=True):
            if other != node:
                ties[labels[other]] = ties.get(labels[other], 0.0) + weight
        totals[own] -= strengths[node]
        cost = scale * strengths[node]
        best, most = own, ties[own] - cost * totals[own] + _ROUNDING
        for label, tie in ties.items():
            if (gain := tie - cost * totals[label]) > most:
                best, most = label, gain
        totals[best] += strengths[node]
        if best != own:
            labels[node] = best
            for other in neighbours:
                if not waiting[other]:
                    waiting[other] = True
                    queue.append(other)
    return labels
