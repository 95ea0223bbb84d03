"""Kaplan-Meier curves with numbers at risk."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.input import check_anndata
from mggm._adata.survival import compare_survival
from mggm._user.arguments import choice, flag
from mggm._user.messages import MggmWarning
from mggm.core.types import Floats
from mggm.pl._axes import LABEL, SMALL, axes, literal, note
from mggm.pl._colors import INK, cluster_colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_YEAR = {"days": 365.25, "months": 12.0, "years": 1.0}
_ROW = 0.085
"""The height of a row of numbers at risk, where the curves take 1."""
_SMALLEST_P = 1e-300


def survival(
    adata: AnnData,
    *,
    time: str | None = None,
    event: str | None = None,
    time_unit: str | None = None,
    confidence: bool = False,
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
    key
        The fit, or any other `obs` column of labels.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes, which hold the numbers at risk too. Ticks on the curves mark censoring.
    """
    check_anndata(adata)
    confidence = flag("confidence", confidence)
    scale = 1.0 if time_unit is None else _PER_YEAR[choice("time_unit", time_unit, _PER_YEAR)]
    colors = cluster_colors(adata, key=key)
    result = _result(adata, time, event, key)
    curves = {
        name: curve.assign(time=curve["time"] / scale)
        for name, curve in result["curves"].groupby("cluster", sort=False)
    }

    ax = axes(ax, (4.6, 3.4 + 0.2 * len(curves)))
    prefix = "Cluster " if all(name.isdigit() for name in curves) else ""
    lines = [_draw(ax, curve, colors[name], confidence) for name, curve in curves.items()]
    entries = [
        f"{prefix}{literal(row.cluster)} ({row.observed:,} of {row.n_samples:,})"
        for row in result["table"].itertuples()
    ]
    legend: dict[str, Any] = {"title_fontsize": SMALL, "alignment": "left", "frameon": False}
    bottom = _at_risk(ax, curves, colors, prefix)
    floor = -bottom / (1.03 - bottom)
    above = (0, floor, 1, 1 - floor)
    ax.legend(lines, entries, title="Events", fontsize=SMALL, bbox_to_anchor=above, **legend)
    ax.set_xlabel(f"Time ({literal(result['params']['time'])})" if time_unit is None else "Years")
    ax.set_ylabel("Survival", y=(0.5 - bottom) / (1.03 - bottom), fontsize=LABEL)
    if result["df"]:
        test = "Stratified log-rank" if "strata" in result["params"] else "Log-rank"
        p = result["pvalue"]
        note(ax, f"{test} p = {p:.2g}" if p > _SMALLEST_P else f"{test} p < {_SMALLEST_P:g}")
    return ax


def _result(adata: AnnData, time: str | None, event: str | None, key: str) -> dict[str, Any]:
    entry = adata.uns.get(key)
    before = entry.get("survival", {}).get("params", {}) if hasattr(entry, "keys") else {}
    time = before.get("time", "os_time") if time is None else time
    event = before.get("event", "os_event") if event is None else event
    repeated = (time, event) == (before.get("time"), before.get("event"))
    with warnings.catch_warnings():
        if repeated:  # tl.survival has already said which samples it left out
            warnings.simplefilter("ignore", MggmWarning)
        return compare_survival(adata, time, event, before.get("strata") if repeated else None, key)


def _draw(ax: Axes, curve: pd.DataFrame, color: str, confidence: bool) -> Any:
    time = np.r_[0, curve["time"]]
    (line,) = ax.step(time, np.r_[1, curve["survival"]], where="post", color=color, linewidth=1.5)
    censored = curve[curve["censored"] > 0]
    ax.plot(censored["time"], censored["survival"], "|", color=color, markersize=4, mew=0.6)
    if confidence:
        lower, upper = np.r_[1, curve["lower"]], np.r_[1, curve["upper"]]
        ax.fill_between(time, lower, upper, step="post", color=color, alpha=0.15, linewidth=0)
    return line


def _at_risk(
    ax: Axes, curves: dict[str, pd.DataFrame], colors: dict[str, str], prefix: str
) -> float:
    """Write the table under the curves, inside the axes so that no layout cuts it off."""
    from matplotlib.ticker import MaxNLocator

    end = max(float(curve["time"].max()) for curve in curves.values()) or 1.0
    ticks: Floats = np.asarray(MaxNLocator(nbins=6, steps=[1, 2, 5, 10]).tick_values(0, end))
    ticks = ticks[(ticks >= 0) & (ticks <= end)]
    left, bottom = -0.05 * end, -_ROW * (len(curves) + 2)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.text(left, -_ROW, "Number at risk", fontsize=SMALL, va="center")
    for row, (name, curve) in enumerate(curves.items(), start=2):
        height = -_ROW * row
        remaining = np.r_[curve["at_risk"], 0][np.searchsorted(curve["time"], ticks)]
        for tick, number in zip(ticks, remaining, strict=True):
            ax.text(tick, height, str(number), fontsize=SMALL, ha="center", va="center")
        place = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
        style: dict[str, Any] = {"fontsize": SMALL, "ha": "right", "va": "center", **place}
        ax.annotate("■", (0, height), (-2, 0), color=colors[name], **style)
        ax.annotate(prefix + literal(name), (0, height), (-12, 0), **style)
    ax.set(xticks=ticks, yticks=np.linspace(0, 1, 6), xlim=(left, 1.03 * end), ylim=(bottom, 1.03))
    ax.spines["left"].set_bounds(0, 1)
    return bottom
