"""The gene network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._input.values import check_anndata
from mggm._user import terms
from mggm._user.arguments import Seed, integer
from mggm._user.messages import unknown_key
from mggm._user.palette import palette
from mggm.core.network.layout import N_NAMED, NAME_SIZE
from mggm.core.types import Floats, Ints
from mggm.pl import _rings
from mggm.pl._axes import SMALL, axes, dot, literal, note, nothing, wrapped
from mggm.pl._colors import ACCENT, GREY, INK, PALE, is_measurement, shade_by_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation, Text

_LABEL_ALL = 60
"""Up to this many genes, all their names fit."""
_N_HUBS = 10
_MAX_CATEGORIES = 12
_ROOM_FOR_TITLES = 60
"""A panel of fewer letters to a line shows the modules' ids, and a legend of the largest."""
_ROOMY = 16
"""The radius, in points, of a disc that a gene's name does not hide."""
_BACKING = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85}
_NODE = "#3d4a54"
_SIGNS: dict[str, dict[str, Any]] = {
    "Positive": {"color": "#5f7482", "linestyle": "-"},
    "Negative": {"color": "#d55e00", "linestyle": (0, (3, 1.5))},
}


def network(
    adata: AnnData,
    *,
    genes: str | Sequence[str] | None = None,
    depth: int = 1,
    n_labels: int | None = None,
    color: str | None = None,
    fdr: float | None = None,
    max_genes: int = 1000,
    by_module: bool = True,
    cluster: str | int | None = None,
    plain: bool = True,
    n_programmes: int | None = 16,
    key: str = "mggm",
    rng: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the network, or the part of it around some genes.

    After `mggm.tl.modules`, each programme is a ring of its leading genes with the direct links
    among them, under its name and, after `mggm.tl.regulators`, under its likely regulators. A
    gene's area grows with its links, and an edge's width with its partial correlation. Negative
    edges are dashed, and weak ones are pale.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    genes
        Draw only these genes (ids or symbols), highlighted, and their neighbours.
    depth
        How many steps from `genes` to go; 0 draws the edges among them alone.
    n_labels
        Name this many of the most linked genes, besides `genes`. By default all are named in rings
        or among up to 60 genes, and otherwise 10, or the top hub of each large module. A name that
        finds no room in the figure is left out.
    color
        A `var` column, categorical or numeric, to colour the genes by.
    fdr
        Draw only the edges that pass this stricter level.
    max_genes
        Of a larger network, draw this many: the most linked, or the nearest to `genes`.
    by_module
        False draws the network as if it had no modules.
    cluster
        Draw each edge with its strength and sign in this cluster. The genes keep their places.
    plain
        Edges between neighbours on a chromosome, paralogs or probes of one gene are pale, and
        don't count towards the genes that are named. False leaves them out.
    n_programmes
        Draw so many of the broad programmes: those that a gene set names, then the most stable.
        None draws the whole network instead, with each module as a disc.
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
    from mggm.pl._labels import Arranger

    check_anndata(adata)
    n_labels = None if n_labels is None else integer("n_labels", n_labels, 0)
    if color is not None and (not isinstance(color, str) or color not in adata.var.columns):
        raise unknown_key("color", color, terms.slot("var", owner="adata"), adata.var.columns)
    shown: dict[str, Any] = {"genes": genes, "depth": depth, "fdr": fdr, "max_genes": max_genes}
    shown |= {"by_module": by_module, "cluster": cluster, "plain": plain}
    shown["n_programmes"] = n_programmes
    nodes = get.table(adata, "layout", key=key, rng=rng, **shown)
    edges = get.table(adata, "layout_edges", key=key, **shown)

    if nodes.empty:
        return nothing(ax, "The network has no edges")
    ax = axes(ax, (7.2, 7.2) if len(nodes) > _LABEL_ALL else (5.4, 5.0))
    ax.set_axis_off()
    letters = int(ax.bbox.width * 72 / ax.figure.dpi / (0.55 * SMALL))  # that fit in a line
    note(ax, wrapped(nodes["caption"][0], max(letters, 20), 3))
    points = nodes[["x", "y"]].to_numpy()
    discs = nodes.dropna(subset="module_radius").drop_duplicates("module").sort_values("module")
    in_rings = bool(nodes["in_rings"][0])
    per_unit = _frame(ax, np.vstack([points, (_rings.corners if in_rings else _corners)(discs)]))
    handles = _draw_edges(ax, points, edges, per_unit)

    largest = np.clip(0.5 * per_unit if len(discs) else 0.42 * per_unit, 2, 7)
    largest = min(0.13 * per_unit, 7) if in_rings else largest
    radii = largest * np.sqrt(0.1 + 0.9 * nodes["links"].to_numpy() / max(nodes["links"].max(), 1))
    labelled = _to_label(nodes, discs, n_labels, per_unit, asked=genes is not None)
    marked = nodes["highlighted"].to_numpy() & nodes.index.isin(labelled)
    dots = ax.scatter(nodes["x"], nodes["y"], s=(2 * radii) ** 2, linewidths=0.3, zorder=2)
    dots.set_edgecolor(np.where(marked, INK, "white").tolist())
    if color is not None:
        handles += _color_by(ax, dots, adata.var[color].iloc[nodes["gene_position"]])
    elif nodes["module"].notna().any():
        dots.set_facecolor(nodes["module_color"].tolist())
        is_small = letters < _ROOM_FOR_TITLES and not in_rings
        handles += _module_legend(nodes, is_small) if is_small or not len(discs) else []
    else:
        dots.set(facecolor=np.where(marked, ACCENT, _NODE).tolist(), edgecolor="white")
    if in_rings:
        _rings.draw(ax, nodes, discs, labelled, per_unit, tinted=color is None)
    else:
        titles = _draw_discs(ax, discs, tinted=color is None, named=letters >= _ROOM_FOR_TITLES)
        names = _draw_labels(ax, points, radii, nodes["label"][labelled], crowded=bool(titles))
        ax.add_artist(Arranger(points, radii, dict(zip(labelled, names, strict=True)), titles))
    texts = [str(handle.get_label()) for handle in handles]
    columns = int(np.clip(letters // (max(map(len, texts)) + 7), 1, len(handles)))
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": columns}
    ax.legend(handles, texts, frameon=False, fontsize=SMALL, **place)
    return ax


def _to_label(
    nodes: pd.DataFrame, discs: pd.DataFrame, n_labels: int | None, per_unit: float, *, asked: bool
) -> Ints:
    if n_labels is not None:
        chosen = nodes.index[:n_labels]
        if nodes["in_rings"][0]:
            chosen = nodes["links"].nlargest(n_labels).index
    elif len(nodes) <= _LABEL_ALL or nodes["in_rings"][0]:
        chosen = nodes.index
    elif len(discs):
        roomy = nodes["title_above"] & (nodes["module_radius"] * per_unit > _ROOMY)
        chosen = nodes.index[roomy & nodes["highlighted"]]
    else:
        chosen = nodes.index[:_N_HUBS]
    return np.asarray(pd.unique(np.r_[np.flatnonzero(nodes["highlighted"] & asked), chosen]))


def _corners(discs: pd.DataFrame) -> Floats:
    """Of the squares around the discs, and of the names above them."""
    centres, radii = discs[["module_x", "module_y"]].to_numpy(), discs[["module_radius"]].to_numpy()
    corners = np.vstack([centres - radii, centres + radii])
    width, height = np.array(NAME_SIZE) * np.ptp(corners, axis=0).max() if len(discs) else (0, 0)
    tops = (centres + radii * [0, 1] + [0, height])[:N_NAMED]
    return np.vstack([corners, tops - [0.4 * width, 0], tops + np.array([0.4 * width, 0])])


def _draw_discs(
    ax: Axes, discs: pd.DataFrame, *, tinted: bool, named: bool
) -> list[tuple[Text, Text]]:
    """Return each disc's title, and the id that stands in where the title has no room."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Circle

    titles = []
    for disc in discs.itertuples():
        shade = to_rgb(disc.module_color if tinted else GREY)
        x, y, radius = disc.module_x, disc.module_y, disc.module_radius
        ax.add_patch(Circle((x, y), radius, facecolor=(*shade, 0.13), linewidth=0, zorder=0))
        style: dict[str, Any] = {"ha": "center", "linespacing": 1.1, "zorder": 4, "bbox": _BACKING}
        style |= {"color": tuple(0.65 * part for part in shade), "fontweight": "bold"}
        style |= {"in_layout": False}
        short = disc.module_title if pd.isna(disc.module) else disc.module
        title = disc.module_title if named and disc.title_above else ""
        above = ax.text(x, y + radius, literal(title), va="bottom", **style)
        titles.append((above, ax.text(x, y, literal(short), va="center", **style)))
    return titles


def _module_legend(nodes: pd.DataFrame, is_small: bool) -> list[Any]:
    common = nodes["module"].value_counts().index[: _MAX_CATEGORIES // (2 if is_small else 1)]
    first = nodes[nodes["module"].isin(common)].drop_duplicates("module").sort_values("module")
    return [dot(wrapped(row.module_name, 40, 1), row.module_color) for row in first.itertuples()]


def _frame(ax: Axes, points: Floats) -> float:
    """Set the limits, and return about how many typographic points a unit of the layout takes."""
    margin = 0.015 * np.ptp(points, axis=0).max() + 0.8
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    available = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    ax.set_aspect("equal")
    return float((available / (high - low)).min())


def _draw_edges(ax: Axes, points: Floats, edges: pd.DataFrame, per_unit: float) -> list[Any]:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba_array
    from matplotlib.lines import Line2D

    segments = points[edges[["source_row", "target_row"]].to_numpy()]
    signed = edges["partial_corr"].to_numpy()
    widths = (0.25 + 2.6 * np.abs(signed)) * np.clip(per_unit / 16, 0.55, 1.4)
    handles = []
    for (sign, style), chosen in zip(_SIGNS.items(), (signed > 0, signed < 0), strict=True):
        lines = LineCollection(list(segments[chosen]), linewidths=widths[chosen], zorder=1)
        colors = np.repeat(to_rgba_array(style["color"]), chosen.sum(), axis=0)
        colors[:, 3] = edges["opacity"][chosen]
        lines.set(color=colors, linestyle=style["linestyle"], label=sign)
        ax.add_collection(lines, autolim=False)
        handle = Line2D([], [], linewidth=1.3, label=f"{sign} ({chosen.sum():,})")
        handle.set(**style)
        handles.append(handle)
    return handles


def _color_by(ax: Axes, dots: Any, column: pd.Series) -> list[Any]:
    """Colour the genes, and return the entries of the legend."""
    if is_measurement(column):
        shade_by_value(ax, dots, column)
        return []

    labels = column.astype("category").cat.remove_unused_categories()
    common = labels.value_counts().index[:_MAX_CATEGORIES]
    named = [category for category in labels.cat.categories if category in common]
    colors = dict(zip(named, palette(len(named)), strict=True))
    dots.set_facecolor([colors.get(label, PALE) for label in labels])
    entries = [(f"{column.name} {name}", shade) for name, shade in colors.items()]
    entries += [] if labels.isin(named).all() else [("Other", PALE)]
    return [dot(literal(text), shade) for text, shade in entries]


def _draw_labels(
    ax: Axes, points: Floats, radii: Floats, names: pd.Series, *, crowded: bool
) -> list[Annotation]:
    size = SMALL - 1.5 if crowded or len(names) > 30 else SMALL
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontstyle": "italic", "color": INK}
    style |= {"textcoords": "offset points", "fontsize": size, "bbox": _BACKING, "in_layout": False}
    line = {"arrowstyle": "-", "color": INK, "lw": 0.5, "shrinkA": 0}
    return [
        ax.annotate(
            literal(name), points[j], (0, 0), arrowprops=line | {"shrinkB": radii[j]}, **style
        )
        for j, name in zip(names.index, names, strict=True)
    ]
