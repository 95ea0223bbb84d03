"""Survival as it is drawn: curves, numbers at risk and the test, of the samples at hand."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.survival import compare_survival
from mggm._input.outcome import time_name
from mggm._user.arguments import choice
from mggm._user.messages import MggmWarning
from mggm.get._registry import register

_PER_YEAR = {"days": 365.25, "months": 12.0, "years": 1.0}
_SMALLEST_P = 1e-300
_MAX_TICKS = 6


@register("kaplan_meier")
def kaplan_meier(
    adata: AnnData,
    key: str,
    *,
    time: str | None = None,
    event: str | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """A row per cluster and time, from time zero."""
    scale, result = _scale(time_unit), _result(adata, key, time, event)
    start = {"time": 0.0, "events": 0, "censored": 0, "survival": 1.0, "lower": 1.0, "upper": 1.0}
    parts = []
    for _, curve in result["curves"].groupby("cluster", sort=False):
        parts += [curve.head(1).assign(**start), curve.assign(time=curve["time"] / scale)]
    return pd.concat(parts)


@register("at_risk")
def at_risk(
    adata: AnnData,
    key: str,
    *,
    time: str | None = None,
    event: str | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """A row per cluster and round time."""
    curves = kaplan_meier(adata, key, time=time, event=event, time_unit=time_unit)
    end = float(curves["time"].max()) or 1.0
    steps = 10 ** np.floor(np.log10(end / _MAX_TICKS)) * np.array([1, 2, 5, 10])
    step = steps[steps * _MAX_TICKS >= end][0]
    ticks = step * np.arange(end // step + 1)
    parts = []
    for name, curve in curves.groupby("cluster", sort=False):
        remaining = np.r_[curve["at_risk"], 0][np.searchsorted(curve["time"], ticks)]
        parts.append(pd.DataFrame({"cluster": name, "time": ticks, "at_risk": remaining}))
    return pd.concat(parts)


@register("log_rank")
def log_rank(
    adata: AnnData,
    key: str,
    *,
    time: str | None = None,
    event: str | None = None,
    time_unit: str | None = None,
) -> pd.DataFrame:
    """A row per cluster, with the test of them all."""
    scale, result = _scale(time_unit), _result(adata, key, time, event)
    params, p = result["params"], result["pvalue"]
    kinds = [
        word for word, name in (("robust", "block"), ("stratified", "strata")) if name in params
    ]
    test = " ".join([*kinds, "log-rank"]).capitalize()
    caption = f"{test} p = {p:.2g}" if p > _SMALLEST_P else f"{test} p < {_SMALLEST_P:g}"
    return result["table"].assign(
        median=result["table"]["median"] / scale,
        **{name: result[name] for name in ("statistic", "df", "pvalue")},
        caption=caption if result["df"] else "",
        time_label=f"Time ({params['time']})" if time_unit is None else "Years",
    )


def _scale(time_unit: str | None) -> float:
    return 1.0 if time_unit is None else _PER_YEAR[choice("time_unit", time_unit, _PER_YEAR)]


def _result(adata: AnnData, key: str, time: str | None, event: str | None) -> dict[str, Any]:
    entry = adata.uns.get(key)
    before = entry.get("survival", {}).get("params", {}) if hasattr(entry, "keys") else {}
    time = before.get("time", "os_time") if time is None else time_name(time)
    event = before.get("event", "os_event") if event is None else event
    repeated = (time, event) == (before.get("time"), before.get("event"))
    with warnings.catch_warnings():
        if repeated:  # tl.survival has already said which samples it left out
            warnings.simplefilter("ignore", MggmWarning)
        strata = before.get("strata") if repeated else None
        return compare_survival(adata, time, event, strata, key, before.get("block"))
