"""A programme, activity or gene over time or conditions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData

from mggm import get
from mggm._user.palette import palette
from mggm.pl._axes import axes, dot, legend_beside, literal, note, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DODGE = 0.3
"""The width over which the colours of one category are spread."""


def contrast(
    adata: AnnData,
    id: str,
    *,
    x: str | None = None,
    color: str | None = None,
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot a time course or pairs: a thin line for each block, and a thick one for their mean.

    Parameters
    ----------
    adata
        After `mggm.tl.contrast`, whose estimate becomes the caption.
    id
        A programme or a gene, or a regulator's activity as `"STAT1 activity"`.
    x, color
        Columns of `obs`. Without `x`, they are the variables of the tested term.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. A dot is the mean of a block's samples, such as a donor's cells in one condition.
    """
    dots = get.table(adata, "contrast_dots", key=key, id=id, against=x, color=color)
    ax, first, levels = axes(ax, (5.0, 3.3)), dots.iloc[0], dots["color"].unique()
    shifts = _DODGE * (np.linspace(-0.5, 0.5, levels.size + 2)[1:-1]) * (not first["is_number"])
    for level, shade, shift in zip(levels, palette(levels.size), shifts, strict=True):
        own = dots[dots["color"] == level].assign(position=lambda t, s=shift: t["position"] + s)
        for _, line in own[own["block"].duplicated(keep=False)].groupby("block"):
            ax.plot(line["position"], line["value"], color=shade, linewidth=0.6, alpha=0.35)
        ax.scatter(own["position"], own["value"], s=7, color=shade, alpha=0.5, linewidths=0)
        means = own.drop_duplicates("position")
        ax.plot(means["position"], means["mean"], "o-", color=shade, linewidth=2, markersize=4)
    if not first["is_number"]:
        ticks = dots.drop_duplicates("position")
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if len(ticks) > 5 else {}
        ax.set_xticks(ticks["position"], [wrapped(text, 16) for text in ticks["x"]], **slant)
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    if first["color_label"]:
        keys = map(dot, map(literal, levels), palette(levels.size))
        legend_beside(ax, list(keys), literal(first["color_label"]))
    ax.set(xlabel=literal(first["x_label"]), ylabel=wrapped(first["y_label"], 40))
    note(ax, wrapped(first["caption"], 80))
    return ax
