"""The edges of one cohort, as another shows them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from mggm import get
from mggm.pl._axes import axes, dot, legend_beside, note, nothing
from mggm.pl._colors import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATUS = {"inconclusive": "#b4b9bf", "holds": "#0072b2", "fails": "#d55e00"}
_VECTOR_DOTS = 3000


def replication(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot each edge's partial correlation in a new cohort against that in the reference.

    Edges that hold tend to lie nearer to zero than the dashed line of equality, since the reference
    kept them partly for being strong by chance.

    Parameters
    ----------
    adata
        The new cohort, after `mggm.tl.replicate`.
    key
        The key under which that wrote.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. The caption gives the estimated share of the tested edges that hold.
    """
    edges = get.table(adata, "replication", key=key)
    tested = edges[edges["status"] != "untested"]
    if tested.empty:
        return nothing(ax, "No edge could be tested in this cohort")
    ax = axes(ax, (5.6, 3.9))
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.axline((0, 0), slope=1, color=INK, linewidth=0.8, linestyle="--")
    area, handles = float(np.clip(5000 / len(tested), 2, 22)), []
    for status, color in _STATUS.items():
        rows = tested[tested["status"] == status]
        dots = ax.scatter(rows["reference_corr"], rows["partial_corr"], area, color, linewidths=0)
        dots.set(alpha=0.8, rasterized=len(tested) > _VECTOR_DOTS)
        handles.append(dot(f"{status.capitalize()} ({len(rows):,})", color))
    if untested := len(edges) - len(tested):
        handles.append(dot(f"Not tested ({untested:,})", "none"))
    legend_beside(ax, handles, "Edge")
    ax.set(xlabel="Partial correlation in the reference", ylabel="In the new cohort")
    result = get.table(adata, "replication_summary", key=key).iloc[0]
    share, lower, upper = (result[name] for name in ("share", "share_lower", "share_upper"))
    if not np.isnan(share):
        note(ax, f"An estimated {share:.0%} hold (95% interval {lower:.0%} to {upper:.0%})")
    return ax
