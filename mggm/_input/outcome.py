"""Read survival times and events from `obs`, in the spellings that clinical files use."""

import itertools
import re
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.values import Columns, column_names, obs_column
from mggm._user.messages import count, some, warn
from mggm.core.stats.survival import merge_near_ties
from mggm.core.types import Bools, Floats

_EVENT_WORDS = {
    **dict.fromkeys(["true", "t", "yes", "dead", "deceased", "died", "death", "event"], 1.0),
    **dict.fromkeys(["false", "f", "no", "alive", "living", "censored"], 0.0),
}
_NUMBERED_EVENT = re.compile(r"([01])\s*:.*")  # cBioPortal's 1:DECEASED and 0:DiseaseFree
# How TCGA, the GDC and spreadsheets spell a missing value, once brackets and case are gone.
_PLACEHOLDERS = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "--", "'--", "unknown", "discrepancy"}
    | {"not available", "not applicable", "not reported", "not evaluated"}
)
_LAST_VISIT = re.compile(r"last.?(?:follow|contact|known)", re.IGNORECASE)
_DEATH = re.compile(r"(?:.*\.)?(?:days.to.death|death.days.to)(?:\..*)?", re.IGNORECASE)
_NO_CHANCE = 3
"""Fewer lost times than this may all fall on one outcome by chance."""


@dataclass(frozen=True)
class Outcome:
    """The follow-up of the samples that can be used."""

    used: Bools
    """Which of all the samples those are."""
    time: Floats
    event: Bools


def read_outcome(
    adata: AnnData, time: Columns, event: str, others: dict[str, pd.Series]
) -> Outcome:
    """Leave out, with a warning, samples with a negative time or a gap in any of the columns.

    A time of zero stays: a death on the day of diagnosis is a death.
    """
    names, time = time_columns(adata, time), time_name(time)
    columns = [_times(adata.obs[name], name) for name in names]
    events = _events(obs_column(adata, event, "event"), event)
    if event in names:
        raise ValueError(f"time and event are both {event!r}; name the two columns")
    # Of two columns, the times of the events are in the one that fewer censored samples have.
    columns.sort(key=lambda column: np.count_nonzero(column[events == 0] > 0))
    times = np.where(events == 1, columns[0], columns[-1])
    _check_both_outcomes(times, events, time)
    _check_censoring(events, event)
    if len(names) == 1:
        _check_times_of_death(adata, times, events, time)
    faults = {
        f"missing {time}": np.isnan(times),
        f"negative {time}": times < 0,
        f"missing {event}": np.isnan(events),
        **{f"missing {name}": column.isna().to_numpy() for name, column in others.items()},
    }
    used = ~np.any(list(faults.values()), axis=0)
    reasons = ", ".join(f"{rows.sum():,} with {why}" for why, rows in faults.items() if rows.any())
    if not (events[used] == 1).any():
        lost = f" (left out: {reasons})" if reasons else ""
        raise ValueError(
            f"event={event!r} shows no event among the {count(int(used.sum()), 'usable sample')}"
            f"{lost}; survival cannot be compared without events, so check the columns"
        )
    if reasons:
        warn(f"left out {(~used).sum():,} of {used.size:,} samples: {reasons}")
    return Outcome(used, merge_near_ties(times[used]), events[used] == 1)


def time_columns(adata: AnnData, time: Columns) -> list[str]:
    """Read `time`: one column of `obs`, or two as a list or with a comma between them."""
    names = column_names(time, "time")
    if isinstance(time, str) and time not in adata.obs:
        names = [name.strip() for name in time.split(",")]
    if len(names) not in (1, 2):
        raise ValueError(
            "time must name one column, or two: the times of death and of the last follow-up"
        )
    for name in names:
        obs_column(adata, name, "time")
    return names


def time_name(time: Columns) -> str:
    """Return `time` as the one text that is stored."""
    return ",".join(column_names(time, "time"))


def _check_both_outcomes(times: Floats, events: Floats, time: str) -> None:
    """Refuse a time that goes with one outcome: those who have it say nothing of survival."""
    lacking = {
        "censored samples": ~(times[events == 0] > 0),
        "events": ~(times[events == 1] > 0),
    }
    for (these, lost), (those, rest) in itertools.permutations(lacking.items()):
        if lost.sum() >= _NO_CHANCE and rest.size and lost.mean() - rest.mean() > 1 / 2:
            raise ValueError(
                f"time={time!r} is missing or zero for {lost.sum():,} of the "
                f"{lost.size:,} {these} but only {rest.sum():,} of the {rest.size:,} {those}, and "
                "the survival of the rest would mislead; give both the time of death and that of "
                'the last follow-up, as in time="days_to_death,days_to_last_follow_up"'
            )


def _check_censoring(events: Floats, event: str) -> None:
    """Refuse a column that marks the deaths and is blank for the living."""
    if (blank := int(np.isnan(events).sum())) >= _NO_CHANCE and np.nanmin(events, initial=2) == 1:
        raise ValueError(
            f"event={event!r} marks {count(int(np.nansum(events)), 'event')} and is missing for "
            f"all {blank:,} other samples, and the survival of the dead alone would mislead; write "
            "0 for the censored, or drop the samples whose outcome is unknown"
        )


def _check_times_of_death(adata: AnnData, times: Floats, events: Floats, time: str) -> None:
    """Warn if the dead are timed by their last visit, though another column has their deaths."""
    if not _LAST_VISIT.search(time):
        return
    for name, column in adata.obs.items():
        if _DEATH.fullmatch(str(name)):
            deaths = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(np.float64)
            if (later := int(np.sum((events == 1) & (deaths > times)))) >= _NO_CHANCE:
                warn(
                    f"{later:,} of the dead died after their {time}, so survival is too short; "
                    f'give both columns, as in time="{name},{time}"'
                )


def without_placeholders(column: pd.Series) -> pd.Series:
    """Make text such as `[Not Available]` missing."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.mask(np.array([_is_placeholder(value) for value in column], dtype=bool))


def _is_placeholder(value: object) -> bool:
    return isinstance(value, str) and value.strip().strip("[]").lower() in _PLACEHOLDERS


def _times(column: pd.Series, name: str) -> Floats:
    if pd.api.types.is_timedelta64_dtype(column):
        column = column / pd.Timedelta(days=1)
    if pd.api.types.is_datetime64_any_dtype(column) or pd.api.types.is_bool_dtype(column):
        raise ValueError(
            f"time={name!r} holds {column.dtype} values; give the length of follow-up as a number"
        )
    column = without_placeholders(column).astype(object)
    times = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if (odd := ~np.isfinite(times) & column.notna().to_numpy()).any():
        raise ValueError(
            f"time={name!r} has values that are not finite numbers "
            f"({some(map(repr, column[odd].unique()))}); correct them or make them missing"
        )
    return np.asarray(times)


def _events(column: pd.Series, name: str) -> Floats:
    codes, spellings = pd.factorize(without_placeholders(column).astype(object))
    meanings = [_event(spelling) for spelling in spellings]
    if odd := [s for s, meaning in zip(spellings, meanings, strict=True) if meaning not in (0, 1)]:
        raise ValueError(
            f"event={name!r} has values that mean neither an event nor censoring "
            f"({some(map(repr, odd))}); use 1/0, True/False, Dead/Alive or 1:DECEASED/0:LIVING. "
            f"To recode 1/2, for example, store adata.obs[{name!r}] == 2"
        )
    return np.asarray(np.array([*meanings, np.nan], dtype=np.float64)[codes])


def _event(spelling: object) -> float | None:
    if isinstance(spelling, Real | np.bool_):
        return float(spelling)
    text = str(spelling).strip().lower()
    if numbered := _NUMBERED_EVENT.fullmatch(text):
        return float(numbered[1])
    try:
        return float(text)
    except ValueError:
        return _EVENT_WORDS.get(text)
