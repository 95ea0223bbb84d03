"""Read survival times and events from `obs`, in the spellings that clinical files use."""

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.traits import without_placeholders as without_placeholders
from mggm._input.traits import words
from mggm._input.values import Columns, column_names, obs_column
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.stats.survival import merge_near_ties
from mggm.core.types import Bools, Floats

_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n"], 0.0),
}
_KINDS_OF_WORD = {
    "D": "dead deceased died death expired dod",
    "R": "event relapse relapsed recurrence recurred recurrent progression progressed metastasis",
    "A": "alive living censored ned remission",
    "N": "no non not never without free",
    "T": "disease tumor tumour cancer",
    "": "or and of from evidence",
}
_LETTERS = {word: kind for kind, listed in _KINDS_OF_WORD.items() for word in listed.split()}
_PHRASES = {1.0: re.compile("T?[DR]+T?"), 0.0: re.compile("A|A?(?:N[RT]+|[RT]+N)|ND")}
"""By the kinds of their words. `Alive with relapse` means either, so it is in neither."""
_NUMBERED_EVENT = re.compile(r"([01])\s*:(.*)")  # cBioPortal's 1:DECEASED and 0:DiseaseFree
_LEGEND = re.compile(r"(?<![a-z\d])1\s*[:=]\s*([a-z ]+)|([a-z]+)\s*[:=]\s*1(?!\s*[:=\d])", re.I)
_NO_EVENT = re.compile(r"censored|censorship|cnsr|alive|living|survived|survivor")
_EITHER = re.compile(r"\bcens|free$")
"""Names under which some cohorts write 1 for an event, and others for its absence."""
_OF_DEATH = re.compile(r"vital|dead|death|deceased|\bos\b|overall")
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
        raise ValueError(
            f"{terms.argument('time')} and {terms.argument('event')} are both {event!r}; "
            "name the two columns"
        )
    # Of two columns, the times of the events are in the one that fewer censored samples have.
    columns.sort(key=lambda column: np.count_nonzero(column[events == 0] > 0))
    times = np.where(events == 1, columns[0], columns[-1])
    _check_times_of_death(adata, times, events, names, event)
    _check_both_outcomes(times, events, time)
    _check_censoring(events, event)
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
            f"{terms.setting('event', event)} shows no event among the "
            f"{count(int(used.sum()), 'usable sample')}{lost}; survival cannot be compared "
            "without events, so check the columns"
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
            f"{terms.argument('time')} must name one column, or two: the times of death and of "
            "the last follow-up"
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
                f"{terms.setting('time', time)} is missing or zero for {lost.sum():,} of the "
                f"{lost.size:,} {these} but only {rest.sum():,} of the {rest.size:,} {those}, and "
                "the survival of the rest would mislead; give both the time of death and that of "
                "the last follow-up, as in "
                + terms.setting("time", "days_to_death,days_to_last_follow_up")
            )


def _check_censoring(events: Floats, event: str) -> None:
    """Refuse a column that marks the deaths and is blank for the living."""
    if (blank := int(np.isnan(events).sum())) >= _NO_CHANCE and np.nanmin(events, initial=2) == 1:
        raise ValueError(
            f"{terms.setting('event', event)} marks {count(int(np.nansum(events)), 'event')} and "
            f"is missing for all {blank:,} other samples, and the survival of the dead alone would "
            "mislead; write 0 for the censored, or drop the samples whose outcome is unknown"
        )


def _check_times_of_death(
    adata: AnnData, times: Floats, events: Floats, time: list[str], event: str
) -> None:
    """Hold the outcome against any column with the times of death."""
    about_death = _OF_DEATH.search(" ".join(words(event))) or "alive" in {
        str(value).lower() for value in adata.obs[event].unique()
    }
    for name, column in adata.obs.items():
        if not _DEATH.fullmatch(str(name)):
            continue
        deaths = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(np.float64)
        living = (events == 0) & (deaths > 0)
        # Where it is the only time, the column holds the follow-up of the living too.
        if living.any() and time != [name] and (name in time or about_death):
            text = (
                f"{terms.setting('event', event)} shows no event for "
                f"{count(int(living.sum()), 'sample')} with a {name} "
                f"({some(adata.obs_names[living], 3)})"
            )
            if living.sum() >= _NO_CHANCE and not np.any(deaths[events == 1] > 0):
                raise ValueError(f"{text}, and an event for none; write 1 for the dead")
            warn(f"{text}; they count as censored, so correct whichever column is out of date")
        later = int(np.sum((events == 1) & (deaths > times)))
        if len(time) == 1 and _LAST_VISIT.search(time[0]) and later >= _NO_CHANCE:
            warn(
                f"{later:,} of the dead died after their {time[0]}, so survival is too short; "
                f"give both columns, as in {terms.setting('time', f'{name},{time[0]}')}"
            )


def _times(column: pd.Series, name: str) -> Floats:
    if pd.api.types.is_timedelta64_dtype(column):
        column = column / pd.Timedelta(days=1)
    if pd.api.types.is_datetime64_any_dtype(column) or pd.api.types.is_bool_dtype(column):
        raise ValueError(
            f"{terms.setting('time', name)} holds {column.dtype} values; give the length of "
            "follow-up as a number"
        )
    column = without_placeholders(column).astype(object)
    times = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if (odd := ~np.isfinite(times) & column.notna().to_numpy()).any():
        raise ValueError(
            f"{terms.setting('time', name)} has values that are not finite numbers "
            f"({some(map(repr, column[odd].unique()))}); correct them or make them missing"
        )
    return np.asarray(times)


def _events(column: pd.Series, name: str) -> Floats:
    codes, spellings = pd.factorize(without_placeholders(column).astype(object))
    meanings = [_event(spelling) for spelling in spellings]
    if odd := [s for s, meaning in zip(spellings, meanings, strict=True) if meaning not in (0, 1)]:
        recode = terms.phrase(
            f"store {terms.slot('obs', name, owner='adata')} == 2",
            shell="write 0 for 1 and 1 for 2 in the clinical file",
        )
        raise ValueError(
            f"{terms.setting('event', name)} has values that mean neither an event nor censoring "
            f"({some(map(repr, odd))}); use 1/0, True/False, Dead/Alive or 1:DECEASED/0:LIVING. "
            f"To recode 1/2, for example, {recode}"
        )
    if all(_flag(spelling) is not None for spelling in spellings):
        _check_name(name)
    return np.asarray(np.array([*meanings, np.nan], dtype=np.float64)[codes])


def _check_name(name: str) -> None:
    """A 1 or a yes means what the column's name says, which may be that nothing happened."""
    legend = [_phrase(after or before) for after, before in _LEGEND.findall(name)]
    said, text = words(name), f"{terms.setting('event', name)} is named as if 1 meant no event"
    opposite = any(map(_NO_EVENT.fullmatch, said))
    mixed = any(_LETTERS.get(word) in {"D", "R", "N"} for word in said)
    if 1 in legend:
        return
    if 0 in legend or (opposite and not mixed):
        raise ValueError(
            f"{text}, which would count the living as the dead; give a column such as 'event' "
            "that has 1 for an event and 0 for censoring"
        )
    if opposite or _EITHER.search(" ".join(said)):
        warn(f"{text}, but 1 was taken as the event; if so, rename the column, else swap 0 and 1")


def _flag(spelling: object) -> float | None:
    try:
        return float(spelling)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return _FLAGS.get(str(spelling).strip().lower())


def _phrase(text: str) -> float | None:
    said = words(re.sub("(?i)free", " free", text))
    kinds = "".join(_LETTERS.get(word, "?") for word in said)
    return next((meaning for meaning, form in _PHRASES.items() if form.fullmatch(kinds)), None)


def _event(spelling: object) -> float | None:
    if numbered := _NUMBERED_EVENT.fullmatch(str(spelling).strip()):
        number = float(numbered[1])
        return number if _phrase(numbered[2]) in (None, number) else None
    return _phrase(str(spelling)) if (flag := _flag(spelling)) is None else flag
