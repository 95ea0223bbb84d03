"""Plots of what modules and factors mean: their traits and their gene sets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from mggm import get
from mggm._input.values import Columns
from mggm.pl._axes import SMALL, axes, literal, note, nothing, wrapped
from mggm.pl._colors import INK, PALE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DARK = 0.6
"""From this correlation on, a cell needs white lettering."""


def associations(
    adata: AnnData,
    *,
    traits: Columns = None,
    n_rows: int = 20,
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot how each module and factor goes with the clusters, clinical columns and survival.

    A category is compared with all the other samples. For survival, red means that a high score
    goes with more events. A cell shows its correlation as a number if its q-value is at most 0.05.

    Parameters
    ----------
    adata
        Analysed by `mggm.tl.modules`, or fitted with hidden factors.
    traits
        The `obs` columns. By default, all that can be compared. At most 30 cells fit in a row.
    n_rows
        Of more modules and factors, show this many: those with the strongest links.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes.
    """
    from matplotlib import colormaps

    cells = get.table(adata, "trait_grid", key=key, traits=traits, n_rows=n_rows)
    if cells.empty:
        return nothing(ax, "There is no module or factor, or nothing to compare them with")
    rows, columns = cells.drop_duplicates("row"), cells.drop_duplicates("column")
    ax = axes(ax, (4.1 + 0.3 * len(columns), 1.6 + 0.23 * max(len(rows), 4)))
    grid = cells.pivot(index="row", columns="column", values="effect")
    shades = colormaps["RdBu_r"].with_extremes(bad=PALE)
    image = ax.imshow(grid, cmap=shades, vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    for cell in cells[cells["significant"]].itertuples():
        text = f"{cell.effect:.2f}".replace("0.", ".").replace("-", "−")
        color = "white" if abs(cell.effect) > _DARK else INK
        ax.text(cell.column, cell.row, text, ha="center", va="center", fontsize=6.5, color=color)
    for boundary in np.flatnonzero(np.diff(columns["trait"].factorize()[0])).tolist():
        ax.axvline(boundary + 0.5, color="white", linewidth=2.5)
    ax.set_yticks(rows["row"], [wrapped(label, 42, 1) for label in rows["label"]])
    headings = [wrapped(label, 26, 1) for label in columns["trait_label"]]
    ax.set_xticks(columns["column"], headings, rotation=45, ha="right", rotation_mode="anchor")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    scale = ax.figure.colorbar(image, ax=ax, shrink=0.5, aspect=15, pad=0.02, ticks=[-1, 0, 1])
    scale.set_label("Correlation", fontsize=SMALL)
    scale.ax.tick_params(labelsize=SMALL)
    note(ax, "Numbered where q ≤ 0.05")
    return ax


def enrichment(
    adata: AnnData,
    *,
    of: str | None = None,
    n_sets: int = 2,
    n_groups: int = 15,
    wider: bool = False,
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot the gene sets that are most enriched in each module, factor or cluster.

    Parameters
    ----------
    adata
        Analysed by `mggm.tl.enrich`.
    of
        `"module"`, `"factor"` or `"cluster"`. By default the first of these that has a set.
    n_sets
        How many sets to show for each.
    n_groups
        How many modules, or ends of factors and clusters, to show.
    wider
        Show the sets among all genes that follow each module or factor, fitted or not.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. Beside each bar are the genes in the set, and their multiple of chance.
    """
    sets = get.table(
        adata, "top_sets", key=key, of=of, n_sets=n_sets, n_groups=n_groups, wider=wider
    )
    if sets.empty:
        return nothing(ax, "No gene set is enriched")
    places = np.arange(len(sets)) + 0.5 * sets["group_label"].factorize()[0]
    ax = axes(ax, (7.2, 1.0 + 0.17 * max(places[-1], 5)))
    bars = ax.barh(places, sets["evidence"], height=0.8, color=sets["color"].tolist())
    counts = [f"{row.overlap} genes, {row.fold:.1f}×" for row in sets.itertuples()]
    ax.bar_label(bars, counts, padding=3, fontsize=SMALL - 1.5)
    ax.set_yticks(places, [wrapped(name, 58, 1) for name in sets["set"]])
    ax.set(xlabel="−log$_{10}$ q", ylim=(places[-1] + 0.8, -0.8))
    ax.set_xlim(0, 1.35 * sets["evidence"].max() or 1)
    ax.tick_params(axis="y", length=0)

    groups = sets.assign(place=places).groupby("group_label", sort=False)
    groups = groups.agg({"place": "mean", "color": "first"})
    for name, place, color in groups.itertuples():
        style = {"fontsize": SMALL, "fontweight": "bold", "va": "center", "color": color}
        ax.text(1.01, place, literal(name), transform=ax.get_yaxis_transform(), **style)
    return ax
