"""What all plots share: their axes and their lettering."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mggm._user.wrap import wrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from matplotlib.ticker import Locator

SMALL = 8
"""Points, for legends and notes."""
LABEL = 9
COLUMN = (4.2, 3.1)
"""Inches: a panel that can be shrunk to one column of a journal."""


def axes(ax: Axes | None, size: tuple[float, float] = COLUMN) -> Axes:
    """Return the user's axes or new ones, without a frame. No global setting is changed."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(visible=False)
    ax.tick_params(labelsize=SMALL)
    ax.xaxis.label.set_size(LABEL)  # type: ignore[attr-defined]
    ax.yaxis.label.set_size(LABEL)  # type: ignore[attr-defined]
    return ax


def nothing(ax: Axes | None, why: str) -> Axes:
    ax = axes(ax)
    ax.set_axis_off()
    note(ax, why)
    return ax


def whole_numbers() -> Locator:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator(nbins=7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def literal(text: object) -> str:
    """Keep matplotlib from reading a name as a formula."""
    return str(text).replace("$", r"\$")


def wrapped(text: object, width: int, lines: int = 2) -> str:
    return literal(wrap(text, width, lines))


def dot(label: str, color: Any, **style: Any) -> Line2D:
    """An entry for a legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], marker="o", linestyle="", color=color, label=label, **style)


def legend_beside(ax: Axes, handles: list[Line2D], title: str | None = None) -> None:
    texts = [str(handle.get_label()) for handle in handles]  # or those with "_" first would go
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "alignment": "left"}
    style: dict[str, Any] = {"frameon": False, "fontsize": SMALL, "title_fontsize": SMALL}
    ax.legend(handles, texts, title=title, handletextpad=0.2, **place, **style)


def note(ax: Axes, text: str) -> None:
    """Write above the plot's left corner, leaving the centre free for the user's title."""
    ax.set_title(text, loc="left", fontsize=SMALL)
