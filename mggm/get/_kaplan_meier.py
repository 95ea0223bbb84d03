"""Survival as it is drawn: curves, numbers at risk and the test, of the samples at hand."""

from contextlib import suppress
from numbers import Real

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.names import trait_names
from mggm._analysis.survival import current_survival
from mggm._store.slots import is_fit
from mggm._store.stamp import StaleError
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import choice
from mggm._user.messages import some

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
    max_time: float | str | None = None,
) -> pd.DataFrame:
    """A row per cluster and time, from time zero up to any `max_time`."""
    scale, result = _scale(time_unit), current_survival(adata, key, time, event)
    start = {"time": 0.0, "events": 0, "censored": 0, "survival": 1.0, "lower": 1.0, "upper": 1.0}
    parts = []
    for _, curve in result["curves"].groupby("cluster", sort=False):
        whole = pd.concat([curve.head(1).assign(**start), curve.assign(time=curve["time"] / scale)])
        parts.append(whole if max_time is None else _until(whole, max_time))
    return pd.concat(parts)


def _until(curve: pd.DataFrame, max_time: float | str) -> pd.DataFrame:
    """ "auto" ends a curve where its last patient leaves, without the fall to zero."""
    if isinstance(max_time, str):
        choice("max_time", max_time, ["auto"])
        alone = len(curve) > 2 and curve["at_risk"].iloc[-1] == 1
        kept, end = curve[: -1 if alone and curve["events"].iloc[-1] else None], curve["time"].max()
    elif isinstance(max_time, bool) or not isinstance(max_time, Real) or not float(max_time) > 0:
        raise ValueError(f"{terms.argument('max_time')} must be a time above 0, not {max_time!r}")
    else:
        kept, end = curve[curve["time"] <= max_time], max_time
    if len(kept) == len(curve):
        return curve
    last = {"time": end, "events": 0, "censored": 0, "at_risk": curve["at_risk"].iloc[len(kept)]}
    return pd.concat([kept, kept.tail(1).assign(**last)])


@register("at_risk")
def at_risk(
    adata: AnnData,
    key: str,
    *,
    time: str | None = None,
    event: str | None = None,
    time_unit: str | None = None,
    max_time: float | str | None = None,
) -> pd.DataFrame:
    """A row per cluster and round time."""
    curves = kaplan_meier(
        adata, key, time=time, event=event, time_unit=time_unit, max_time=max_time
    )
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
    scale, result = _scale(time_unit), current_survival(adata, key, time, event)
    params, p = result["params"], result["pvalue"]
    strata = [*np.ravel(params.get("strata", [])), *np.ravel(params.get("cohort", []))]
    kinds = ["robust"] * ("block" in params) + ["stratified"] * bool(strata)
    test = " ".join([*kinds, "log-rank"]).capitalize()
    caption = f"{test} p = {p:.2g}" if p > _SMALLEST_P else f"{test} p < {_SMALLEST_P:g}"
    if strata:
        caption += f", within {' and '.join(dict.fromkeys(strata))}"
    if "adjusted_for" in params:
        caption += f", adjusted for {some(np.ravel(params['adjusted_for']), 3)}"
    return result["table"].assign(
        median=result["table"]["median"] / scale,
        **{name: result[name] for name in ("statistic", "df", "pvalue")},
        caption=caption if result["df"] else "",
        time_label=f"Time ({params['time']})" if time_unit is None else "Years",
        label=_labels(adata, key, list(result["table"]["cluster"])),
    )


def _labels(adata: AnnData, key: str, clusters: list[str]) -> list[str]:
    """The names that the data give to clusters that are only numbered."""
    if not all(name.isdigit() for name in clusters):
        return clusters
    found = {}
    if is_fit(adata.uns.get(key)):
        with suppress(StaleError):  # the curves need only the labels
            found = {id_: f"{id_}: {name}" for id_, name in trait_names(adata, key).items()}
    return [f"Cluster {found.get(name, name)}" for name in clusters]


def _scale(time_unit: str | None) -> float:
    return 1.0 if time_unit is None else _PER_YEAR[choice("time_unit", time_unit, _PER_YEAR)]
