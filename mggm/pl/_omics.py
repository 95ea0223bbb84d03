"""Plots of a fit of several omics."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from mggm import get
from mggm.pl._axes import SMALL, axes, dot, legend_beside, note, nothing, whole_numbers, wrapped
from mggm.pl._colors import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINKS = {"Same gene": "#0072b2", "Other": "#b4b9bf"}


def omics(adata: AnnData, *, n_rows: int = 20, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot how much of each omic's variance goes with each split and programme, as MOFA does.

    Parameters
    ----------
    adata
        A fitted MuData, and for the programmes after `mggm.tl.modules`.
    n_rows
        Of more splits and broad programmes, show this many: those that explain most.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. A cell has the mean percentage over the omic's fitted features.
    """
    cells = get.table(adata, "omic_grid", key=key, n_rows=n_rows)
    if cells.empty:
        return nothing(ax, "There is one cluster, and no programme")
    rows, columns = cells.drop_duplicates("row"), cells.drop_duplicates("column")
    ax = axes(ax, (3.1 + 0.55 * len(columns), 1.2 + 0.23 * max(len(rows), 3)))
    grid = 100 * cells.pivot(index="row", columns="column", values="variance_explained").to_numpy()
    top = max(grid.max(), 1)
    ax.imshow(grid, cmap="Blues", vmin=0, vmax=top, aspect="auto", interpolation="nearest")
    for (row, column), value in np.ndenumerate(grid):
        color = "white" if value > 0.6 * top else INK
        ax.text(column, row, f"{value:.1f}", ha="center", va="center", fontsize=7, color=color)
    ax.axhline((rows["kind"] == "split").sum() - 0.5, color="white", linewidth=3)
    ax.set_yticks(rows["row"], [wrapped(label, 42, 1) for label in rows["label"]])
    headings = [wrapped(name, 20, 1) for name in columns["omic"]]
    ax.set_xticks(columns["column"], headings, rotation=30, ha="right", rotation_mode="anchor")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    note(ax, "Variance explained (%)")
    return ax


def omic_links(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot the number of direct links within each omic and between each two.

    Parameters
    ----------
    adata
        A fitted MuData.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. Links that join two omics of one gene are set apart from the others.
    """
    pairs = get.table(adata, "omic_links", key=key)
    within = pairs["source_omic"] == pairs["target_omic"]
    names = (pairs["source_omic"] + " – " + pairs["target_omic"]).mask(
        within, "within " + pairs["source_omic"]
    )
    pairs = pairs.assign(name=names).iloc[np.argsort(within.to_numpy(), kind="stable")]
    ax, places = axes(ax, (5.4, 1.0 + 0.27 * len(pairs))), np.arange(len(pairs))
    ax.bar_label(
        ax.barh(places, pairs["n_edges"], color=_LINKS["Other"]),
        fmt="{:,.0f}",
        padding=2,
        fontsize=SMALL,
    )
    ax.barh(places, pairs["n_same_gene"], color=_LINKS["Same gene"])
    ax.set_yticks(places, [wrapped(name, 40, 1) for name in pairs["name"]])
    ax.set(xlabel="Direct links", xlim=(0, 1.15 * max(pairs["n_edges"].max(), 1)))
    ax.xaxis.set_major_locator(whole_numbers())
    ax.invert_yaxis()
    legend_beside(ax, [dot(name, color) for name, color in _LINKS.items()])
    return ax
