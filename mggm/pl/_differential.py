"""What differs between groups: modules, and edges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._user.palette import palette
from mggm.pl._axes import SMALL, axes, dot, legend_beside, literal, note, nothing, wrapped
from mggm.pl._colors import GREY, INK, PALE, cluster_colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def differential_modules(
    adata: AnnData, *, n_top: int = 15, key: str = "mggm", ax: Axes | None = None
) -> Axes:
    """Plot each module's co-expression in each group, with 95% intervals.

    Parameters
    ----------
    adata
        After `mggm.tl.differential_modules`.
    n_top
        How many modules to show, by rising p-value. Those that differ have bold q-values.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. The caption gives the test of the network as a whole.
    """
    dots = get.table(adata, "module_contrasts", key=key, n_top=n_top)
    return (
        _rows(adata, key, dots, ax) if len(dots) else nothing(ax, "There is no module to compare")
    )


def differential_edges(
    adata: AnnData, *, n_top: int = 15, key: str = "mggm", ax: Axes | None = None
) -> Axes:
    """Plot the partial correlation, in each group, of the pairs that differ most clearly.

    Parameters
    ----------
    adata
        After `mggm.tl.differential_edges`.
    n_top
        How many pairs to show, by rising q-value. Those that differ have bold q-values; the gaps
        of the others may well be chance.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. The caption says how many pairs differ, and what difference could have been seen.
    """
    dots = get.table(adata, "edge_contrasts", key=key, n_top=n_top)
    return (
        _rows(adata, key, dots, ax) if len(dots) else nothing(ax, "No pair is linked in any group")
    )


def _rows(adata: AnnData, key: str, dots: pd.DataFrame, ax: Axes | None) -> Axes:
    groups, rows, column = (
        list(dots["group"].unique()),
        dots.drop_duplicates("row"),
        dots["groups"][0],
    )
    colors = dict(zip(groups, palette(len(groups)), strict=True))
    colors |= cluster_colors(adata, key=key) if column == "clusters" else {}
    ax = axes(ax, (6.2, 1.5 + (0.22 + 0.03 * len(groups)) * len(rows)))
    across = ax.get_yaxis_transform()
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.hlines(rows["row"][1:] - 0.5, 0, 1, PALE, linewidth=0.5, transform=across)
    for group, shift in zip(groups, np.linspace(-0.4, 0.4, len(groups) + 2)[1:], strict=False):
        own = dots[dots["group"] == group]
        ax.scatter(own["value"], own["row"] + shift, 18, colors[group], linewidths=0, zorder=3)
        ax.hlines(own["row"] + shift, own["low"], own["high"], colors[group], linewidth=1)
    ax.set_yticks(rows["row"], [wrapped(label, 30) for label in rows["label"]])
    left, right = ax.get_xlim()
    ax.set(xlim=(left, right + 0.3 * (right - left)), ylim=(len(rows) - 0.5, -0.5))
    for row in rows.itertuples():
        style = {"color": INK, "fontweight": "bold"} if row.significant else {"color": GREY}
        text = ax.text(
            1, row.row, f"q = {row.qvalue:.2g}", transform=across, ha="right", va="center"
        )
        text.set(fontsize=SMALL, **style)
    handles = [dot(wrapped(group, 20), colors[group]) for group in groups]
    legend_beside(ax, handles, "Cluster" if column == "clusters" else literal(column))
    ax.set_xlabel(dots["measure"][0])
    note(ax, wrapped(dots["caption"][0], 55, 3))
    return ax
