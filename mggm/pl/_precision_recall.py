"""How well fits, and other methods, rank the edges of a known network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from anndata import AnnData

from mggm import get
from mggm._user.palette import palette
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
    fits: Any = key  # this table alone takes several
    table = get.table(adata, "precision_recall", key=fits, truth=truth, others=others)
    methods = table.groupby("method", sort=False)

    ax = axes(ax, size=(5.6, 3.1))
    lines, labels = [], []
    for (name, points), color in zip(methods, palette(len(methods)), strict=True):
        curve, dot = points[~points["selected"]], points[points["selected"]]
        style: dict[str, Any] = {"drawstyle": "steps-pre", "color": color, "linewidth": 1.3}
        lines += ax.plot(curve["recall"], curve["precision"], **style)
        labels.append(f"{literal(name)} ({points['auc'].iloc[0]:.3f})")
        if len(dot):
            ax.scatter(dot["recall"], dot["precision"], 28, color, edgecolor="white", zorder=3)
    ax.set(xlabel="Recall", ylabel="Precision", xlim=(-0.02, 1.02), ylim=(-0.02, 1.03))
    # Curves can run anywhere in the square, so the legend stands beside it.
    legend = ax.legend(
        lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=SMALL
    )
    legend.set_title("Method (AUC)")
    legend.get_title().set_fontsize(SMALL)
    legend.set_alignment("left")
    note(ax, table["caption"][0])
    return ax
