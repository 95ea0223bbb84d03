"""Kaplan-Meier curves with numbers at risk."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._user.arguments import flag
from mggm._user.messages import MggmWarning
from mggm.pl._axes import LABEL, SMALL, axes, literal, note, wrapped
from mggm.pl._colors import INK, cluster_colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROW = 0.085
"""The height of a row of numbers at risk, where the curves take 1."""


def survival(
    adata: AnnData,
    *,
    time: str | None = None,
    event: str | None = None,
    time_unit: str | None = None,
    confidence: bool = False,
    max_time: float | str | None = "auto",
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot each cluster's Kaplan-Meier curve, the numbers at risk and the log-rank p-value.

    All is computed from the samples now in `adata`, so it stays right after subsetting.

    Parameters
    ----------
    adata
        Samples with cluster labels.
    time, event
        The `obs` columns of follow-up. By default those that `mggm.tl.survival` used, with its
        strata, or else `"os_time"` and `"os_event"`.
    time_unit
        Say that the times are `"days"`, `"months"` or `"years"` to have an axis in years.
    confidence
        Shade the pointwise 95% intervals.
    max_time
        Stop the curves at this time, in the units of the axis; the test still uses all of it.
        `"auto"` leaves out a last fall to zero that rests on one patient, and None shows all.
    key
        The fit, or any other `obs` column of labels.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes, which hold the numbers at risk too. Ticks on the curves mark censoring.
    """
    confidence, colors = flag("confidence", confidence), cluster_colors(adata, key=key)
    options: dict[str, Any] = {"key": key, "time": time, "event": event, "time_unit": time_unit}
    test = get.table(adata, "log_rank", **options)
    with warnings.catch_warnings():  # that has said which samples are left out
        warnings.simplefilter("ignore", MggmWarning)
        options["max_time"] = max_time
        steps, at_risk = (get.table(adata, name, **options) for name in ("kaplan_meier", "at_risk"))
    curves = dict(list(steps.groupby("cluster", sort=False)))

    ax = axes(ax, (4.6, 3.4 + 0.2 * len(curves)))
    prefix = "Cluster " if all(name.isdigit() for name in curves) else ""
    lines = [_draw(ax, curve, colors[name], confidence) for name, curve in curves.items()]
    entries = [
        f"{wrapped(row.label, 40, 1)} ({row.observed:,} of {row.n_samples:,})"
        for row in test.itertuples()
    ]
    legend: dict[str, Any] = {"title_fontsize": SMALL, "alignment": "left", "frameon": False}
    bottom = _at_risk(ax, at_risk, float(steps["time"].max()) or 1.0, colors, prefix)
    floor = -bottom / (1.03 - bottom)
    above = (0, floor, 1, 1 - floor)
    ax.legend(lines, entries, title="Events", fontsize=SMALL, bbox_to_anchor=above, **legend)
    ax.set_xlabel(literal(test["time_label"][0]))
    ax.set_ylabel("Survival", y=(0.5 - bottom) / (1.03 - bottom), fontsize=LABEL)
    note(ax, test["caption"][0])
    return ax


def _draw(ax: Axes, curve: pd.DataFrame, color: str, confidence: bool) -> Any:
    (line,) = ax.step(curve["time"], curve["survival"], where="post", color=color, linewidth=1.5)
    censored = curve[curve["censored"] > 0]
    ax.plot(censored["time"], censored["survival"], "|", color=color, markersize=4, mew=0.6)
    if confidence:
        band = curve["time"], curve["lower"], curve["upper"]
        ax.fill_between(*band, step="post", color=color, alpha=0.15, linewidth=0)
    return line


def _at_risk(
    ax: Axes, table: pd.DataFrame, end: float, colors: dict[str, str], prefix: str
) -> float:
    """Write the table under the curves, inside the axes so that no layout cuts it off."""
    clusters, ticks = table.groupby("cluster", sort=False), table["time"].unique()
    left, bottom = -0.05 * end, -_ROW * (len(clusters) + 2)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.text(left, -_ROW, "Number at risk", fontsize=SMALL, va="center")
    for row, (name, numbers) in enumerate(clusters, start=2):
        height = -_ROW * row
        for tick, number in zip(ticks, numbers["at_risk"], strict=True):
            ax.text(tick, height, str(number), fontsize=SMALL, ha="center", va="center")
        place = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
        style: dict[str, Any] = {"fontsize": SMALL, "ha": "right", "va": "center", **place}
        ax.annotate("■", (0, height), (-2, 0), color=colors[name], **style)
        ax.annotate(prefix + literal(name), (0, height), (-12, 0), **style)
    ax.set(xticks=ticks, yticks=np.linspace(0, 1, 6), xlim=(left, 1.03 * end), ylim=(bottom, 1.03))
    ax.spines["left"].set_bounds(0, 1)
    return bottom
