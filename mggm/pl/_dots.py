"""Estimates as labelled dots, in panels: one gene, regulons, and forest plots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm.pl._axes import LABEL, SMALL, axes, literal, note, nothing, wrapped
from mggm.pl._colors import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW, _BETWEEN = 0.17, 3.4
"""A row's height in inches, and the rows that a panel's title and axis take."""
_FALLS = "#d55e00"


def gene(
    adata: AnnData, gene: str, *, n_top: int = 8, key: str = "mggm", ax: Axes | None = None
) -> Axes:
    """Plot what a fit knows of one gene: its clusters, programmes, partners and regulators.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    gene
        An id or a symbol.
    n_top
        The most rows of each panel.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes, with the panels as its `child_axes`. Direct links have 95% intervals.
    """
    table = get.table(adata, "gene_panels", key=key, gene=gene, n_top=n_top)
    ax = _panels(ax, table, n_columns=2, width=7.4, room=0.52)
    ax.set_title(literal(table["gene"][0]), loc="left", fontstyle="italic", fontweight="bold")
    return ax


def regulons(
    adata: AnnData,
    *,
    regulators: str | Sequence[str] | None = None,
    n_regulators: int = 6,
    n_targets: int = 10,
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot the surest targets of some regulators.

    Parameters
    ----------
    adata
        After `mggm.tl.regulators`.
    regulators
        Those to show. By default the first `n_regulators` of the table `"regulators"`.
    n_regulators, n_targets
        How many regulators to show, and how many targets of each.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes, with the panels as its `child_axes`.
    """
    shown = {"regulators": regulators, "n_regulators": n_regulators, "n_targets": n_targets}
    table = get.table(adata, "regulon_panels", key=key, **shown)
    ax = _panels(ax, table, n_columns=3, width=7.0, room=0.4, shared=True)
    note(ax, table["caption"][0])
    return ax


def hazard_ratios(
    adata: AnnData, *, n_top: int = 6, key: str = "mggm", ax: Axes | None = None
) -> Axes:
    """Plot the hazard ratios of clusters, covariates, programmes and activities.

    Parameters
    ----------
    adata
        After `mggm.tl.survival`.
    n_top
        How many programmes and activities to show, by rising p-value. The best of many is
        flattered by that choice: the table `"hazard_ratios"` has q-values.
    key
        The fit, or the column of labels.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes, with the panels as its `child_axes`. The lines are 95% intervals.
    """
    table = get.table(adata, "hazard_forest", key=key, n_top=n_top)
    if table.empty:
        return nothing(ax, "There is no hazard ratio")
    ax = _panels(ax, table, n_columns=1, width=6.2, room=0.5, shared=True, ratios=True)
    ax.child_axes[-1].set_xlabel("Hazard ratio (95% interval)", fontsize=LABEL)
    return ax


def cohorts(
    adata: AnnData,
    *,
    genes: str | Sequence[str] | None = None,
    n_edges: int = 6,
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot some edges' partial correlations in each cohort of a joint fit.

    Parameters
    ----------
    adata
        Fitted after `mggm.pp.merge`, or with `cohort`.
    genes
        Show the edges of these genes. By default the strongest that are of no plain kind.
    n_edges
        How many to show.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes, with the panels as its `child_axes`. The lines are 95% intervals.
    """
    table = get.table(adata, "cohort_forest", key=key, genes=genes, n_edges=n_edges)
    if table.empty:
        return nothing(ax, "There is no such edge")
    ax = _panels(ax, table, n_columns=2, width=7.0, room=0.28, shared=True)
    note(ax, "Partial correlation (95% interval); q tests whether the cohorts differ")
    return ax


def _panels(
    ax: Axes | None,
    table: pd.DataFrame,
    *,
    n_columns: int,
    width: float,
    room: float,
    shared: bool = False,
    ratios: bool = False,
) -> Axes:
    """A dot for each row's `value`, from `low` to `high`. Labels take `room` of a panel."""
    parts = list(table.groupby("panel", sort=False))
    n_columns = min(n_columns, len(parts))
    lines = [parts[start : start + n_columns] for start in range(0, len(parts), n_columns)]
    heights = np.array([max(len(rows) for _, rows in line) + _BETWEEN for line in lines])
    ax = axes(ax, (width, 0.5 + _ROW * heights.sum()))
    ax.set_axis_off()
    letters, tops = (
        int(room * width / n_columns * 15),
        1 - np.r_[0, heights.cumsum()] / heights.sum(),
    )
    ends = table.filter(["value", "low", "high"]).to_numpy(float)
    for line, top in zip(lines, tops, strict=False):
        for column, (title, rows) in enumerate(line):
            height, left = len(rows) / heights.sum(), (column + room) / n_columns
            bottom = top - 1.5 / heights.sum() - height
            panel = axes(ax.inset_axes((left, bottom, (0.96 - room) / n_columns, height)))
            _dots(panel, rows, letters, np.nanmax(ends) / np.nanmin(ends) if ratios else 0)
            if shared:
                panel.update_datalim([(x, 0) for x in (np.nanmin(ends), np.nanmax(ends))])
            panel.autoscale_view(scaley=False)
            style = {"fontsize": SMALL, "fontweight": "bold", "va": "bottom"}
            heading = wrapped(title, int(letters / room), 1)
            ax.text(column / n_columns, top - 1.3 / heights.sum(), heading, style)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    return ax


def _dots(ax: Axes, rows: pd.DataFrame, letters: int, span: float) -> None:
    """Ratios have a `span` from the least to the largest, and get a log scale."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    places, values, ratios = np.arange(len(rows)), rows["value"].to_numpy(float), span > 0
    if ratios:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if span > 1000 else (1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.axvline(float(ratios), color=GREY, linewidth=0.6)
    colors = np.where((values < 0) & ~np.bool_(ratios), _FALLS, INK)
    if "low" in rows:
        ax.hlines(places, rows["low"], rows["high"], colors.tolist(), linewidth=1)
    faces = np.where(rows.get("hollow", False), "white", colors)
    ax.scatter(
        values, places, 16, faces.tolist(), edgecolors=colors.tolist(), linewidths=0.8, zorder=3
    )
    ax.set_yticks(places, [wrapped(label, letters, 1) for label in rows["label"]])
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.margins(x=0.06)
