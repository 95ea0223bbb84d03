"""The look of the benchmarks' figures: mggm is always blue."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mggm._user.palette import palette

GREY = "#8c8c8c"
_MARKERS = "os^Dv<>"


def styles(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """A colour and a marker for each name. Give ours first."""
    return {
        name: {"color": color, "marker": marker, "label": name.replace("`", "")}
        for name, color, marker in zip(names, palette(len(names)), _MARKERS, strict=False)
    }


def tidy(ax: Axes, title: str = "", **settings: object) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8)
    ax.set(**settings)
    ax.set_title(title, loc="left", fontsize=9)
    ax.xaxis.label.set_size(9)
    ax.yaxis.label.set_size(9)
    return ax


def dots(
    ax: Axes,
    rows: Sequence[str],
    series: Mapping[str, Sequence[float]],
    style: Mapping[str, Mapping[str, str]],
) -> Axes:
    """A row for each data set and a dot for each method. The first is filled."""
    heights = -np.arange(len(rows))
    for rank, (name, values) in enumerate(series.items()):
        fill = "none" if rank else "full"
        ax.plot(values, heights, linestyle="", fillstyle=fill, markersize=6, **style[name])
    ax.set_yticks(heights, [row.replace("`", "") for row in rows])
    ax.grid(axis="y", color="#eeeeee")
    return ax


def with_legend(figure: Figure, columns: int = 6) -> Figure:
    entries = {}
    for ax in figure.axes:
        lines, labels = ax.get_legend_handles_labels()
        entries = entries | dict(zip(labels, lines, strict=True))
    place = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    figure.legend(entries.values(), entries, fontsize=9, **place)
    return figure
