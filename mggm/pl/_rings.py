"""The programmes of the network's overview: regulators above a name, above a ring of genes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mggm.core.types import Floats, Ints
from mggm.pl._axes import literal
from mggm.pl._colors import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EM, _LARGEST = 0.235, 10
"""The size of the letters, in radii of a ring, and at most in points."""
_REGULATORS = 2.15
"""How far above the centre of its ring they stand."""


def corners(discs: pd.DataFrame) -> Floats:
    centres = discs[["module_x", "module_y"]].to_numpy()
    return np.vstack([centres - [1.3, 0.4], centres + np.array([1.3, _REGULATORS - 0.5])])


def draw(
    ax: Axes,
    nodes: pd.DataFrame,
    discs: pd.DataFrame,
    labelled: Ints,
    per_unit: float,
    tinted: bool,
) -> None:
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Circle

    style: dict[str, Any] = {"fontsize": min(_EM * per_unit, _LARGEST), "in_layout": False}
    for disc in discs.itertuples():
        x, y, shade = disc.module_x, disc.module_y, to_rgb(disc.module_color if tinted else GREY)
        ax.add_patch(Circle((x, y), 1, facecolor=(*shade, 0.13), linewidth=0, zorder=0))
        title: dict[str, Any] = {"fontweight": "bold", "linespacing": 1, "ha": "center"}
        title["color"] = tuple(0.65 * part for part in shade)
        name = ax.text(x, y + 1.1, literal(disc.module_title), va="bottom", **title, **style)
        if disc.module_regulators:
            arrow = {"arrowstyle": "-|>", "color": INK, "lw": 0.6, "shrinkA": 0, "shrinkB": 1}
            where: dict[str, Any] = {"xycoords": name, "textcoords": "data", "arrowprops": arrow}
            where |= {"ha": "center", "va": "center", "color": INK, "fontstyle": "italic"}
            where |= {"xy": (0.5, 1), "xytext": (x, y + _REGULATORS)}
            ax.annotate(literal(disc.module_regulators), **where, **style)
    for gene in nodes.loc[labelled].itertuples():
        side = np.sign(gene.x - gene.module_x)
        beside: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center"}
        beside |= {"color": INK, "fontstyle": "italic"}
        ax.text(gene.x + 0.17 * side, gene.y, literal(gene.label), **beside, **style)
