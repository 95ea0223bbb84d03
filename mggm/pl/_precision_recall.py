"""How well fits, and other methods, rank the edges of a known network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._adata.slots import NOT_FITTED, Slots, stored_fit
from mggm._user.messages import count, unknown_key
from mggm._user.palette import palette
from mggm.core.types import Floats
from mggm.pl._axes import SMALL, axes, literal, note

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def precision_recall(
    adata: AnnData,
    *,
    truth: str = "true_graph",
    others: Mapping[str, Any] | None = None,
    key: str | Sequence[str] = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot precision against recall of a known network, with the area under each curve.

    A dot marks the network that each method selects. Genes that a fit left out are left out of
    every curve.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit` with `all_scores=True`.
    truth
        The `varp` entry that is nonzero at the known edges. `mggm.datasets.simulate` stores one.
    others
        Further methods by name: each a result from `mggm.baselines`, or a symmetric matrix of
        scores with the genes of `adata` in their order.
    key
        The fit, or several.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes.
    """
    from mggm import metrics

    keys: list[Any] = list(key) if isinstance(key, list | tuple | np.ndarray | pd.Index) else [key]
    if not keys:
        raise ValueError("key is empty; name at least one fit")
    methods = [_from_fit(adata, name) for name in keys]
    if not isinstance(truth, str) or truth not in adata.varp:
        raise unknown_key("truth", truth, "adata.varp", list(adata.varp))
    if not isinstance(others, Mapping | None):
        raise TypeError("others must give each method a name, as in {'lasso': scores}")
    for name, other in (others or {}).items():
        methods.append((name, getattr(other, "scores", other), getattr(other, "adjacency", None)))
    genes = np.all([adata.var[Slots(name).index] != NOT_FITTED for name in keys], axis=0)

    def among_fitted(matrix: Any, name: str) -> Floats:
        return np.asarray(_matrix(matrix, name, adata.var_names)[np.ix_(genes, genes)])

    known = among_fitted(adata.varp[truth], f"varp[{truth!r}]")
    results = [
        (
            name,
            metrics.precision_recall(known, among_fitted(scores, name)),
            None if network is None else metrics.edge_errors(known, among_fitted(network, name)),
        )
        for name, scores, network in methods
    ]

    ax = axes(ax, size=(5.6, 3.1))
    lines, labels = [], []
    for (name, curve, errors), color in zip(results, palette(len(results)), strict=True):
        recall, precision = np.r_[0, curve.recall], np.r_[curve.precision[0], curve.precision]
        lines += ax.plot(recall, precision, drawstyle="steps-pre", color=color, linewidth=1.3)
        labels.append(f"{literal(name)} ({curve.auc:.3f})")
        if errors is not None and errors.n_edges:
            ax.scatter(errors.recall, 1 - errors.fdr, 28, color=color, edgecolor="white", zorder=3)
    ax.set(xlabel="Recall", ylabel="Precision", xlim=(-0.02, 1.02), ylim=(-0.02, 1.03))
    # Curves can run anywhere in the square, so the legend stands beside it.
    legend = ax.legend(
        lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=SMALL
    )
    legend.set_title("Method (AUC)")
    legend.get_title().set_fontsize(SMALL)
    legend.set_alignment("left")
    n_known = int(np.count_nonzero(np.triu(known, 1)))
    note(ax, f"{count(n_known, 'known edge')} among {count(len(known), 'gene')}")
    return ax


def _from_fit(adata: AnnData, key: Any) -> tuple[str, Any, Any]:
    """Return the fit's name, its scores and its network."""
    stored_fit(adata, key)
    slots = Slots(key)
    if sparse.issparse(adata.varp[slots.scores]):
        raise ValueError(
            f"the fit under key={key!r} kept the scores of its edges only, and a curve needs every "
            "pair's; fit again with all_scores=True"
        )
    return key, adata.varp[slots.scores], adata.varp[slots.connectivities]


def _matrix(matrix: Any, name: str, genes: pd.Index) -> Floats:
    from mggm.metrics._checks import check_same_order, symmetric_matrix

    values = symmetric_matrix(matrix, name, diagonal=False)
    if len(values) != len(genes):
        raise ValueError(
            f"{name} has {count(len(values), 'gene')} and adata has {len(genes):,}; "
            "give both the same genes in the same order"
        )
    check_same_order(matrix, pd.Series(0, index=genes), f"{name} and adata.var")
    return values
