"""Colours. Those of clusters are the same in every plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.survival import cluster_labels
from mggm._store.slots import Slots
from mggm._user.palette import PALETTE, palette
from mggm.pl._axes import SMALL, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection

ANNOTATION_PALETTE = PALETTE[8:]
"""For categories shown beside clusters, which seldom reach these colours."""
INK = "#222222"
GREY = "#8c8c8c"
PALE = "#dddddd"
ACCENT = "#aa3377"
"""Marks what a plot is about. It is no cluster's colour."""


def cluster_colors(adata: AnnData, *, key: str = "mggm") -> dict[str, str]:
    """Look up the colour that the plots give each cluster.

    To choose your own, set `uns[key + "_colors"]` to a colour per category, as for scanpy. Of
    a longer list, the first are used.

    Parameters
    ----------
    adata
        Samples with cluster labels.
    key
        The fit, or any other `obs` column of labels.

    Returns
    -------
    Each cluster's name and its colour as `#rrggbb`, in the order of the categories.
    """
    from matplotlib.colors import to_hex

    names = [str(name) for name in cluster_labels(adata, key).cat.categories]
    chosen = adata.uns.get(Slots(key).colors)
    if pd.api.types.is_list_like(chosen) and len(chosen) >= len(names):
        return {name: to_hex(color) for name, color in zip(names, chosen, strict=False)}

    # Subsetting drops categories; those that remain keep the colours that they had.
    entry = adata.uns.get(key)
    fitted = entry.get("clusters", ()) if hasattr(entry, "keys") else range(len(PALETTE))
    everyone = [str(name) for name in fitted]
    everyone = everyone if set(names) <= set(everyone) else names
    colors = dict(zip(everyone, palette(len(everyone)), strict=True))
    return {name: colors[name] for name in names}


def is_measurement(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column))


def shade_by_value(ax: Axes, dots: PathCollection, column: pd.Series) -> None:
    """Colour the dots, on a diverging scale if both signs occur, and draw that scale."""
    from matplotlib import colormaps
    from matplotlib.colors import CenteredNorm

    values = np.ma.masked_invalid(column.to_numpy(np.float64, na_value=np.nan))
    signed = bool((values < 0).any() and (values > 0).any())
    shades = colormaps["PuOr_r" if signed else "viridis"].with_extremes(bad=PALE)
    dots.set(array=values, cmap=shades, norm=CenteredNorm() if signed else None, edgecolor=INK)
    scale = ax.figure.colorbar(dots, ax=ax, shrink=0.4, aspect=15, fraction=0.04, pad=0.01)
    scale.set_label(literal(column.name), fontsize=SMALL)
    scale.ax.tick_params(labelsize=SMALL)
