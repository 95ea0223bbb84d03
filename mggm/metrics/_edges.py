"""How well a network, or a ranking of gene pairs, recovers the true edges."""

from dataclasses import dataclass

import numpy as np

from mggm._user.matrices import Matrix
from mggm.core.types import Floats
from mggm.metrics._checks import gene_pairs


@dataclass(frozen=True, eq=False)
class PrecisionRecall:
    """A precision-recall curve: one point for each distinct score, from the largest down."""

    precision: Floats
    recall: Floats
    thresholds: Floats
    """Point i calls every pair whose absolute score is at least `thresholds[i]`."""
    auc: float
    """The area under the curve drawn as steps, also called average precision."""


@dataclass(frozen=True)
class EdgeErrors:
    """One network against the true one."""

    fdr: float
    """The share of its edges that are false; 0 if it has none."""
    recall: float
    """The share of the true edges that it has; NaN if there are none to find."""
    n_edges: int


def precision_recall(truth: Matrix, scores: Matrix) -> PrecisionRecall:
    """Trace precision against recall as the threshold on the scores falls.

    Parameters
    ----------
    truth
        Symmetric, genes × genes, dense or sparse: nonzero where there is an edge.
    scores
        Likewise: the larger the absolute value, the surer the edge. Pass -log p, not p-values.
        Tied pairs are called together. Diagonals are ignored.

    Returns
    -------
    The curve and the area under it.
    """
    is_edge, strength = gene_pairs(truth, scores, "scores")
    if not is_edge.any():
        raise ValueError(
            "truth has no edges, so recall is undefined; count false edges with edge_errors"
        )
    order = np.argsort(-strength)
    ranked = strength[order]
    last_of_tie = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))
    hits = np.cumsum(is_edge[order])[last_of_tie]
    precision = hits / (last_of_tie + 1)
    auc = float(np.sum(np.diff(hits, prepend=0) * precision) / hits[-1])
    return PrecisionRecall(precision, hits / hits[-1], ranked[last_of_tie], auc)


def average_precision(truth: Matrix, scores: Matrix) -> float:
    """Return the area under the curve of `precision_recall`: the paper's AUC."""
    return precision_recall(truth, scores).auc


def edge_errors(truth: Matrix, adjacency: Matrix) -> EdgeErrors:
    """Compare a network with the true one.

    Parameters
    ----------
    truth, adjacency
        Symmetric, genes × genes, dense or sparse: nonzero where there is an edge.
        Diagonals are ignored.

    Returns
    -------
    The realised false discovery rate, the recall and the number of edges.
    """
    is_edge, strength = gene_pairs(truth, adjacency, "adjacency")
    n_true, n_edges = int(is_edge.sum()), int(np.count_nonzero(strength))
    hits = int(np.count_nonzero(strength[is_edge]))
    return EdgeErrors(
        fdr=(n_edges - hits) / max(n_edges, 1),
        recall=hits / n_true if n_true else float("nan"),
        n_edges=n_edges,
    )
