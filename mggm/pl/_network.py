"""The gene network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._adata.edges import edge_table
from mggm._adata.slots import NOT_FITTED, Slots
from mggm._user.arguments import Seed, integer, seed
from mggm._user.messages import count, unknown_key
from mggm._user.palette import palette
from mggm.core.types import Floats, Ints
from mggm.pl._axes import SMALL, axes, gene_positions, literal, note
from mggm.pl._colors import ACCENT, INK, PALE
from mggm.pl._layout import label_offsets, positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL_ALL = 60
"""Up to this many genes, all their names fit."""
_N_HUBS = 10
_MAX_CATEGORIES = 12
_NODE = "#3d4a54"
_CLEAR_EDGES = 100
"""And one for each gene. The weaker rest fade, so that a dense network shows its shape."""
_SIGNS: dict[str, dict[str, Any]] = {
    "Positive": {"color": "#5f7482", "linestyle": "-"},
    "Negative": {"color": "#d55e00", "linestyle": (0, (3, 1.5))},
}


@dataclass(frozen=True)
class _Drawn:
    """The part of the network that is shown."""

    genes: Ints
    """Positions in the AnnData."""
    correlations: sparse.csr_array
    links: Ints
    """In the whole network."""
    highlighted: Ints
    """Positions in `genes`."""
    caption: str


def network(
    adata: AnnData,
    *,
    genes: str | Sequence[str] | None = None,
    depth: int = 1,
    n_labels: int | None = None,
    color: str | None = None,
    fdr: float | None = None,
    max_genes: int = 1000,
    key: str = "mggm",
    rng: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the network, or the part of it around some genes.

    A gene's area grows with its links, and an edge's width with its partial correlation. Negative
    edges are dashed, and in a dense network the weakest fade. Genes without links are counted in
    the caption, not drawn.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    genes
        Draw only these genes, highlighted, and their neighbours.
    depth
        How many steps from `genes` to go; 0 draws the edges among them alone.
    n_labels
        Name this many of the most linked genes, besides `genes`. By default all are named in a
        drawing of up to 60 genes, and otherwise 10.
    color
        A `var` column, categorical or numeric, to colour the genes by.
    fdr
        Draw only the edges that pass this stricter level.
    max_genes
        Of a larger network, draw this many: the most linked, or the nearest to `genes`.
    key
        The fit.
    rng
        The seed of the layout.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes.
    """
    edges = edge_table(adata, key, fdr)
    depth, max_genes = integer("depth", depth, 0), integer("max_genes", max_genes, 2)
    n_labels = None if n_labels is None else integer("n_labels", n_labels, 0)
    if color is not None and (not isinstance(color, str) or color not in adata.var.columns):
        raise unknown_key("color", color, "adata.var", adata.var.columns)
    rng = seed(rng)
    drawn = _choose(adata, edges, genes, depth, max_genes, key)
    n_drawn = drawn.genes.size

    ax = axes(ax, (7.2, 7.2) if n_drawn > _LABEL_ALL else (5.4, 5.0))
    ax.set_axis_off()
    note(ax, drawn.caption)
    if not n_drawn:
        return ax
    points = positions(abs(drawn.correlations), rng)
    per_unit = _frame(ax, points)
    handles = _draw_edges(ax, points, drawn.correlations, per_unit)

    largest = np.clip(0.42 * per_unit, 2.5, 7.0)
    radii = largest * np.sqrt(0.08 + 0.92 * drawn.links / max(drawn.links.max(), 1))
    if n_labels is None:
        n_labels = n_drawn if n_drawn <= _LABEL_ALL else _N_HUBS
    strength = abs(drawn.correlations).sum(axis=1)
    ranked = np.lexsort((-strength, -drawn.links))[:n_labels]
    chosen = drawn.highlighted if genes is not None else drawn.highlighted[:0]
    labelled = pd.unique(np.concatenate([chosen, ranked]))
    column = None if color is None else adata.var[color].iloc[drawn.genes]
    handles += _draw_genes(ax, points, radii, np.intersect1d(drawn.highlighted, labelled), column)
    names = [str(name) for name in adata.var_names[drawn.genes[labelled]]]
    _draw_labels(ax, points, radii, labelled, names, per_unit)
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "ncols": min(len(handles), 5),
    }
    texts = [str(handle.get_label()) for handle in handles]
    ax.legend(handles, texts, frameon=False, fontsize=SMALL, **place)
    return ax


def _choose(
    adata: AnnData, edges: pd.DataFrame, genes: object, depth: int, max_genes: int, key: str
) -> _Drawn:
    ends = (edges["row"].to_numpy(), edges["column"].to_numpy())
    half = sparse.csr_array((edges["partial_corr"].to_numpy(), ends), shape=(adata.n_vars,) * 2)
    whole = half + half.T
    links = np.bincount(np.concatenate(ends), minlength=adata.n_vars)
    priority = links + abs(whole).sum(axis=1) / (links + 1)  # strength only breaks ties
    fitted = np.flatnonzero(adata.var[Slots(key).index].to_numpy() != NOT_FITTED)
    if genes is None:
        centres = np.argsort(-priority, kind="stable")[:_N_HUBS]
        wanted = np.flatnonzero(links)
        unlinked = fitted.size - wanted.size
        aside = f"; {unlinked:,} without links not drawn" if unlinked else ""
    else:
        centres = fitted[gene_positions(adata.var_names[fitted], genes, "the fitted genes")]
        reached = np.isin(np.arange(adata.n_vars), centres)
        for _ in range(min(depth, adata.n_vars)):
            priority = priority + reached * adata.n_vars  # nearer genes come first
            reached = reached | (abs(whole) @ reached > 0)
        wanted, aside = np.flatnonzero(reached), ""
    shown = np.sort(wanted[np.argsort(-priority[wanted], kind="stable")[:max_genes]])
    correlations = whole[shown][:, shown]
    caption = count(shown.size, "gene")
    if shown.size < wanted.size:
        which = "most linked" if genes is None else "nearest"
        caption = f"The {shown.size:,} {which} of {wanted.size:,} genes"
    caption += f", {count(correlations.nnz // 2, 'edge')}{aside}"
    if genes is None and shown.size <= _N_HUBS:
        centres = centres[:0]
    highlighted = np.flatnonzero(np.isin(shown, centres))
    caption = caption if shown.size else "The network has no edges"
    return _Drawn(shown, correlations, links[shown], highlighted, caption)


def _frame(ax: Axes, points: Floats) -> float:
    """Set the limits, and return about how many typographic points a unit of the layout takes."""
    margin = 0.03 * np.ptp(points, axis=0).max() + 0.8
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    available = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    ax.set_aspect("equal")
    return float((available / (high - low)).min())


def _draw_edges(
    ax: Axes, points: Floats, correlations: sparse.csr_array, per_unit: float
) -> list[Any]:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba
    from matplotlib.lines import Line2D

    edges = sparse.triu(correlations, format="coo")
    segments = np.stack([points[edges.row], points[edges.col]], axis=1)
    sizes = np.abs(edges.data)
    widths = (0.25 + 2.6 * sizes) * np.clip(per_unit / 16, 0.7, 1.4)
    ranks = np.argsort(np.argsort(-sizes, kind="stable")) + 1
    opacity = 0.85 * np.minimum((_CLEAR_EDGES + len(points)) / ranks, 1) ** 1.5
    handles = []
    for (sign, style), chosen in zip(_SIGNS.items(), (edges.data > 0, edges.data < 0), strict=True):
        lines = LineCollection(list(segments[chosen]), linewidths=widths[chosen], zorder=1)
        colors = [to_rgba(style["color"], alpha) for alpha in opacity[chosen].clip(min=0.02)]
        lines.set(color=colors, linestyle=style["linestyle"], label=sign)
        ax.add_collection(lines, autolim=False)
        handle = Line2D([], [], linewidth=1.3, label=f"{sign} ({chosen.sum():,})")
        handle.set(**style)
        handles.append(handle)
    return handles


def _draw_genes(
    ax: Axes, points: Floats, radii: Floats, highlighted: Ints, column: pd.Series | None
) -> list[Any]:
    from matplotlib.lines import Line2D

    marked = np.isin(np.arange(len(points)), highlighted)
    outline = np.where(marked & (column is not None), INK, "white").tolist()
    x, y = points.T
    dots = ax.scatter(x, y, s=(2 * radii) ** 2, edgecolors=outline, linewidths=0.4, zorder=2)
    if column is None:
        dots.set_facecolor(list(np.where(marked, ACCENT, _NODE)))
        return []
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        from matplotlib import colormaps
        from matplotlib.colors import CenteredNorm

        values = np.ma.masked_invalid(column.to_numpy(np.float64, na_value=np.nan))
        signed = bool((values < 0).any() and (values > 0).any())
        shades = colormaps["PuOr_r" if signed else "viridis"].with_extremes(bad=PALE)
        dots.set(array=values, cmap=shades, norm=CenteredNorm() if signed else None, edgecolor=INK)
        scale = ax.figure.colorbar(dots, ax=ax, shrink=0.3, aspect=15, fraction=0.04, pad=0.01)
        scale.set_label(literal(column.name), fontsize=SMALL)
        scale.ax.tick_params(labelsize=SMALL)
        return []

    labels = column.astype("category").cat.remove_unused_categories()
    common = labels.value_counts().index[:_MAX_CATEGORIES]
    named = [category for category in labels.cat.categories if category in common]
    colors = dict(zip(named, palette(len(named)), strict=True))
    dots.set_facecolor([colors.get(label, PALE) for label in labels])
    entries = [(f"{column.name} {name}", shade) for name, shade in colors.items()]
    entries += [] if labels.isin(named).all() else [("Other", PALE)]
    return [Line2D([], [], marker="o", ls="", color=c, label=literal(text)) for text, c in entries]


def _draw_labels(
    ax: Axes, points: Floats, radii: Floats, labelled: Ints, names: list[str], per_unit: float
) -> None:
    size = SMALL if len(names) <= 30 else SMALL - 1.5
    boxes = np.array([(0.68 * size * len(name) + 2, 1.25 * size) for name in names]).reshape(-1, 2)
    offsets = label_offsets(points * per_unit, radii, labelled, boxes)
    for gene, name, offset in zip(labelled, names, offsets, strict=True):
        ax.annotate(
            literal(name),
            points[gene],
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=size,
            fontstyle="italic",
            color=INK,
            bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85},
            arrowprops={
                "arrowstyle": "-",
                "color": INK,
                "lw": 0.5,
                "shrinkA": 0,
                "shrinkB": radii[gene],
            },
        )
