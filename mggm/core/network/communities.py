"""Communities of a weighted graph that do not hang on one run's luck.

Louvain's method (Blondel et al. 2008) ends at one of many almost equally good partitions. Here
many runs vote, and nodes go together if most runs put them together. NetworkX has the method, but
takes too long for that many runs; igraph's is under the GPL.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy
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
    stability: Floats
    """For each community, the share of runs in which two of its nodes are together, on average."""


def consensus(
    graph: sparse.csr_array, resolution: float, min_size: int, rng: np.random.Generator
) -> Communities:
    """`graph` is symmetric, with positive weights."""
    labels = np.full(graph.shape[0], NONE)
    linked = np.flatnonzero(np.diff(graph.indptr))
    if linked.size == 0:
        return Communities(labels, np.zeros(0))
    graph = graph[linked][:, linked]
    runs = np.column_stack([louvain(graph, resolution, child) for child in rng.spawn(_RUNS)])
    found = _majority(runs)
    sizes = np.bincount(found)
    kept = [k for k in np.argsort(-sizes, kind="stable") if sizes[k] >= min_size]
    for label, k in enumerate(kept):
        labels[linked[found == k]] = label
    return Communities(labels, np.array([_together(runs[found == k]) for k in kept]))


def _majority(runs: Ints) -> Ints:
    """Join groups of nodes for as long as, on average, most runs do."""
    if len(runs) < 2:
        return np.zeros(len(runs), dtype=np.int64)
    tree = hierarchy.linkage(pdist(runs, "hamming"), "average")
    return np.asarray(hierarchy.fcluster(tree, 0.5, "distance") - 1, dtype=np.int64)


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
        labels, links = moved[labels], graph.tocoo()
        ends = moved[links.row], moved[links.col]
        graph = sparse.csr_array((links.data, ends), shape=(names.size, names.size))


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
