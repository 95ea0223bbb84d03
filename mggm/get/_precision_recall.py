"""How well fits, and other methods, rank the edges of a known network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm import metrics
from mggm._store.slots import NOT_FITTED, Slots, stored_fit
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.matrices import check_same_order, symmetric_matrix
from mggm._user.messages import count, unknown_key
from mggm.core.types import Floats


@register("precision_recall")
def precision_recall(
    adata: AnnData, key: Any, *, truth: str = "true_graph", others: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """A row per point of each method's curve, and one for the network that it selects."""
    keys: list[Any] = list(key) if isinstance(key, list | tuple | np.ndarray | pd.Index) else [key]
    if not keys:
        raise ValueError("key is empty; name at least one fit")
    methods = [_from_fit(adata, name) for name in keys]
    if not isinstance(truth, str) or truth not in adata.varp:
        raise unknown_key(
            "truth",
            truth,
            f"{terms.slot('varp', owner='adata')}",
            list(adata.varp),
        )
    if not isinstance(others, Mapping | None):
        raise TypeError("others must give each method a name, as in {'lasso': scores}")
    for name, other in (others or {}).items():
        name = f"{name} (other)" if name in keys else name
        methods.append((name, getattr(other, "scores", other), getattr(other, "adjacency", None)))
    genes = np.all([adata.var[Slots(name).index] != NOT_FITTED for name in keys], axis=0)

    def among_fitted(matrix: Any, name: str) -> Floats:
        return np.asarray(_matrix(matrix, name, adata.var_names)[np.ix_(genes, genes)])

    known, parts = among_fitted(adata.varp[truth], terms.slot("varp", truth)), []
    for name, scores, network in methods:
        curve = metrics.precision_recall(known, among_fitted(scores, name))
        recall, precision = np.r_[0, curve.recall], np.r_[curve.precision[0], curve.precision]
        if network is not None:
            errors = metrics.edge_errors(known, among_fitted(network, name))
            if errors.n_edges:
                recall, precision = np.r_[recall, errors.recall], np.r_[precision, 1 - errors.fdr]
        points = {"method": str(name), "recall": recall, "precision": precision, "auc": curve.auc}
        parts.append(
            pd.DataFrame({**points, "selected": np.arange(recall.size) > curve.recall.size})
        )
    n_known = int(np.count_nonzero(np.triu(known, 1)))
    caption = f"{count(n_known, 'known edge')} among {count(len(known), 'gene')}"
    return pd.concat(parts).assign(caption=caption)


def _from_fit(adata: AnnData, key: Any) -> tuple[str, Any, Any]:
    """Return the fit's name, its scores and its network."""
    stored_fit(adata, key)
    slots = Slots(key)
    if sparse.issparse(adata.varp[slots.scores]):
        raise ValueError(
            f"the fit under {terms.setting('key', key)} kept the scores of its edges only, and a "
            f"curve needs every pair's; fit again with {terms.setting('all_scores', True)}"
        )
    return key, adata.varp[slots.scores], adata.varp[slots.connectivities]


def _matrix(matrix: Any, name: str, genes: pd.Index) -> Floats:

    values = symmetric_matrix(matrix, name, diagonal=False)
    if len(values) != len(genes):
        raise ValueError(
            f"{name} has {count(len(values), 'gene')} and adata has {len(genes):,}; "
            "give both the same genes in the same order"
        )
    check_same_order(
        matrix,
        pd.Series(0, index=genes),
        f"{name} and {terms.slot('var', owner='adata')}",
    )
    return values
