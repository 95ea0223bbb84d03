"""What differs between groups: modules, and edges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._user.arguments import integer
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
    table = get.table(adata, "differential_modules", key=key).dropna(subset="pvalue")
    table = table.head(integer("n_top", n_top))
    if table.empty:
        return nothing(ax, "There is no module to compare")
    whole = get.table(adata, "differential_network", key=key).iloc[0]
    names = [wrapped(name, 28) for name in table["module"]]
    ax = _rows(adata, key, table, names, "correlation_", whole["groups"], ax)
    ax.set_xlabel("Mean correlation of the module's genes")
    if whole["n_edges"]:
        note(ax, f"All {whole['n_edges']:,} edges together: p = {whole['pvalue']:.2g}")
    return ax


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
    table = get.table(adata, "differential_edges", key=key).head(integer("n_top", n_top))
    if table.empty:
        return nothing(ax, "No pair is linked in any group")
    summary = get.table(adata, "differential_summary", key=key).iloc[0]
    first, second = (
        table.get(f"{end}_symbol", table[end]).where(lambda symbol: symbol != "", table[end])
        for end in ("source", "target")
    )
    names = [literal(f"{a} – {b}") for a, b in zip(first, second, strict=True)]
    ax = _rows(adata, key, table, names, "partial_corr_", summary["groups"], ax)
    ax.set_xlabel("Partial correlation")
    note(ax, wrapped(summary["note"], 62, 3))
    return ax


def _rows(
    adata: AnnData,
    key: str,
    table: pd.DataFrame,
    names: list[str],
    prefix: str,
    column: str,
    ax: Axes | None,
) -> Axes:
    groups = [name.removeprefix(prefix) for name in table if name.startswith(prefix)]
    colors = dict(zip(groups, palette(len(groups)), strict=True))
    colors |= cluster_colors(adata, key=key) if column == "clusters" else {}
    groups = [group for group in groups if table[prefix + group].notna().any()]
    ax, rows = axes(ax, (6.2, 1.5 + (0.2 + 0.03 * len(groups)) * len(table))), np.arange(len(table))
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.hlines(rows[1:] - 0.5, 0, 1, PALE, linewidth=0.5, transform=ax.get_yaxis_transform())
    for group, shift in zip(groups, np.linspace(-0.4, 0.4, len(groups) + 2)[1:], strict=False):
        ax.scatter(table[prefix + group], rows + shift, 18, colors[group], linewidths=0, zorder=3)
        if f"ci_low_{group}" in table:
            low, high = table[f"ci_low_{group}"], table[f"ci_high_{group}"]
            ax.hlines(rows + shift, low, high, colors[group], linewidth=1)
    ax.set_yticks(rows, names)
    left, right = ax.get_xlim()
    ax.set(xlim=(left, right + 0.25 * (right - left)), ylim=(len(table) - 0.5, -0.5))
    for row, (q, differs) in enumerate(zip(table["qvalue"], table["significant"], strict=True)):
        ax.text(
            1,
            row,
            f"q = {q:.2g}",
            transform=ax.get_yaxis_transform(),
            ha="right",
            va="center",
            fontsize=SMALL,
            color=INK if differs else GREY,
            fontweight="bold" if differs else "normal",
        )
    handles = [dot(wrapped(group, 20), colors[group]) for group in groups]
    legend_beside(ax, handles, "Cluster" if column == "clusters" else literal(column))
    return ax
