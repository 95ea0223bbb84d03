"""Expression by cluster, under bars of clinical data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._input.values import Columns, column_names, obs_column
from mggm.core.types import Floats, Ints
from mggm.pl._axes import SMALL, axes, literal
from mggm.pl._colors import ANNOTATION_PALETTE, INK, PALE, cluster_colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMIT = 3
"""Standard deviations at which the colours saturate."""
_GAP = "#b9b9b9"
_MAX_GENE_LABELS = 80
_RAMPS = ("Purples", "Greens", "Greys", "Oranges")


@dataclass(frozen=True)
class _Bar:
    name: str
    colors: Floats
    """RGBA per sample."""
    legend: dict[str, Any]


def heatmap(
    adata: AnnData,
    *,
    annotations: Columns = None,
    genes: str | Sequence[str] | None = None,
    n_genes: int = 50,
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot standardised expression with the samples grouped by cluster, under clinical bars.

    Of more than 5,000 cells, about so many are shown, and small clusters keep 100 of theirs.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. The values come from the layer that was fitted; gaps are grey.
    annotations
        `obs` columns, categorical or numeric, to show as bars. Missing values are white.
    genes
        The genes to show, by id or symbol, in this order.
    n_genes
        Without `genes`, show this many: in turn for each cluster, the fitted gene that is most
        raised in it.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes, which hold the bars too.
    """
    from matplotlib import colormaps

    cells = get.table(adata, "heatmap", key=key, genes=genes, n_genes=n_genes)
    rows, samples = cells[cells["column"] == 0], cells[cells["row"] == 0]
    order = samples["sample_position"].to_numpy()
    names = [name for name in column_names(annotations, "annotations") if name != key]
    bars = [_labelled("Cluster", adata.obs[key], cluster_colors(adata, key=key))]
    bars += [_bar(adata, name, number) for number, name in enumerate(names)]

    entries = sum(len(bar.legend) + 1.5 for bar in bars)
    height = 1.0 + 0.2 * len(bars) + 0.1 * min(len(rows), _MAX_GENE_LABELS)
    ax = axes(ax, (7.2, max(height, 1.0 + 0.16 * entries, 3.0)))
    image = ax.imshow(
        cells["value"].to_numpy().reshape(len(rows), order.size),
        cmap=colormaps["RdBu_r"].with_extremes(bad=_GAP),
        vmin=-_LIMIT,
        vmax=_LIMIT,
        aspect="auto",
        interpolation="nearest",
        extent=(0, order.size, len(rows), 0),
    )
    _draw_bars(ax, bars, order, rows["label"].tolist())
    for boundary in np.flatnonzero(np.diff(samples["cluster"].factorize()[0])).tolist():
        ax.axvline(boundary + 1, color="white", linewidth=1.5)
    scale = ax.figure.colorbar(image, ax=ax, location="bottom", shrink=0.35, aspect=22, pad=0.02)
    gaps = "; grey: not measured" if cells["value"].isna().any() else ""
    scale.set_label(f"Expression (standard deviations from the gene's mean{gaps})", fontsize=SMALL)
    scale.ax.tick_params(labelsize=SMALL)
    return ax


def _labelled(name: str, column: pd.Series, colors: dict[str, Any]) -> _Bar:
    from matplotlib.colors import to_rgba_array

    labels = column.astype("category").array
    names = [str(category) for category in labels.categories]
    table = to_rgba_array([*(colors[category] for category in names), "white"])
    legend = {names[code]: colors[names[code]] for code in np.unique(labels.codes) if code >= 0}
    return _Bar(name, table[labels.codes], legend)


def _bar(adata: AnnData, name: str, number: int) -> _Bar:
    from matplotlib import colormaps

    column = obs_column(adata, name, "annotations")
    ramp = colormaps[_RAMPS[number % len(_RAMPS)]]
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > 2:
        values = column.to_numpy(np.float64, na_value=np.nan)
        values = np.where(np.isfinite(values), values, np.nan)
        low, high = np.nanmin(values), np.nanmax(values)
        shades = ramp(0.15 + 0.85 * (values - low) / (high - low))
        steps = {low: 0.15, (low + high) / 2: 0.575, high: 1.0}
        return _Bar(name, shades, {f"{value:.4g}": ramp(shade) for value, shade in steps.items()})

    labels = column.astype("category")
    names = [str(category) for category in labels.cat.categories]
    if len(names) > 2 * len(ANNOTATION_PALETTE):
        raise ValueError(
            f"annotations: {name!r} has {len(names):,} categories, too many to tell apart; "
            "merge the rare ones"
        )
    colors: list[Any]
    if f"{name}_colors" in adata.uns:
        colors = list(cluster_colors(adata, key=name).values())
    elif labels.cat.ordered:
        colors = [ramp(shade) for shade in np.linspace(0.25, 1, len(names))]
    elif len(names) <= 2:
        colors = [PALE, INK]
    elif len(names) <= len(ANNOTATION_PALETTE):
        colors = list(ANNOTATION_PALETTE)
    else:
        colors = [colormaps["viridis"](shade) for shade in np.linspace(0, 1, len(names))]
    return _labelled(name, labels, dict(zip(names, colors, strict=False)))


def _draw_bars(ax: Axes, bars: list[_Bar], order: Ints, genes: list[str]) -> None:
    """Stack the bars above the matrix, name the rows of both, and add the legend."""
    from matplotlib.patches import Patch

    step = len(genes) / max(min(len(genes), _MAX_GENE_LABELS) / 1.8, 12)
    tops = -step * (len(bars) - np.arange(len(bars)) + 0.1)
    for bar, top in zip(bars, tops, strict=True):
        extent = (0, order.size, top + 0.85 * step, top)
        ax.imshow(bar.colors[None, order], aspect="auto", interpolation="nearest", extent=extent)
    ax.set(xlim=(0, order.size), ylim=(len(genes), tops[0]), xticks=[])
    shown = genes if len(genes) <= _MAX_GENE_LABELS else []
    positions = np.r_[tops + 0.425 * step, np.arange(len(shown)) + 0.5]
    ax.set_yticks(positions, [literal(name) for name in [*(bar.name for bar in bars), *shown]])
    for label in ax.get_yticklabels()[len(bars) :]:
        label.set(fontstyle="italic", fontsize=SMALL if len(shown) <= 20 else 6)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)

    handles, headings = [], []
    texts: list[str] = []
    for bar in bars:
        headings.append(len(texts))
        handles += [Patch(visible=False), *(Patch(color=color) for color in bar.legend.values())]
        texts += [literal(text) for text in (bar.name, *bar.legend)]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    legend = ax.legend(handles, texts, frameon=False, fontsize=SMALL, handlelength=1, **place)
    for heading in headings:
        legend.get_texts()[heading].set_fontweight("bold")
