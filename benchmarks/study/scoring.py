"""From a method's answer on one data set to the few numbers that are kept."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from anndata import AnnData

from benchmarks.common.cache import Record
from mggm import metrics
from mggm.core.types import Floats, Ints

RECALLS = np.linspace(0.02, 1, 50)
FDR = 0.05


@dataclass(frozen=True)
class Problem:
    adata: AnnData
    n_clusters: int | str | tuple[int, ...]
    seed: int

    @property
    def values(self) -> Floats:
        return np.asarray(self.adata.X, dtype=np.float64)


@dataclass(frozen=True)
class Answer:
    """Whichever of these a method gives."""

    scores: Floats | None = None
    other_scores: dict[str, list[Floats]] = field(default_factory=dict)
    """Further rankings by name; where a name has several, the best AUC counts."""
    adjacency: Any = None
    labels: Ints | None = None
    precisions: Any = None
    extras: Record = field(default_factory=dict)


def measure(method: Callable[[Problem], Answer], problem: Problem) -> Record:
    adata = problem.adata
    answer = method(problem)
    record = dict(answer.extras)
    truth = adata.varp.get("true_graph", np.zeros((adata.n_vars, adata.n_vars)))
    if answer.adjacency is not None:
        record |= asdict(metrics.edge_errors(truth, answer.adjacency))
    if "true_graph" not in adata.varp:
        return record
    if answer.scores is not None:
        record |= _ranking(truth, answer.scores)
    for name, rankings in answer.other_scores.items():
        best = max((_ranking(truth, scores) for scores in rankings), key=lambda row: row["auc"])
        record |= {f"{name}_{measure}": value for measure, value in best.items()}
    true_labels = adata.obs["true_cluster"]
    if answer.labels is not None:
        record |= asdict(metrics.cluster_errors(true_labels, answer.labels))
    if answer.precisions is not None:
        true = [adata.varp[f"true_precision_{k}"] for k in true_labels.cat.categories]
        losses = metrics.precision_losses(
            true, answer.precisions, true_labels=true_labels, labels=answer.labels
        )
        record |= asdict(losses)
    return record


def _ranking(truth: Any, scores: Floats) -> Record:
    curve = metrics.precision_recall(truth, scores)
    return {
        "auc": curve.auc,
        "best_recall": float(curve.recall[curve.precision >= 1 - FDR].max(initial=0)),
        "curve": curve.precision[np.searchsorted(curve.recall, RECALLS)].round(4).tolist(),
    }
