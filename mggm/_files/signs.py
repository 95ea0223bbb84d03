"""The signs of a prior's links, whichever of its columns holds them and however it spells them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mggm._files.table.numbers import Notation, looks_numeric
from mggm._user import terms
from mggm._user.messages import some, unknown_key
from mggm.core.types import Floats

_HEADING = re.compile(
    r"weights?|mor|moa|(?:tf)?mode|modeof(?:regulation|action)|sign|effect|regulation"
    r"|interaction(?:type)?|cor|corr|correlation|rho|spearman|pearson"
)
_STRENGTH = re.compile(r"weights?|likelihood")
_UP = re.compile(
    r"^(?:\+|-*>)$|(?<![a-z])(?:up(?:\b|reg)|activat|stimul|induc|posit|increas)", re.I
)
_DOWN = re.compile(
    r"^(?:[-−–]|-*\|)$|(?<![a-z])(?:down|repress|inhib|negat|decreas|suppress|(?:in|de)activat)",
    re.I,
)
_UNKNOWN = re.compile(r"|\?|\+/?-|±|unknown|dual|both", re.I)
_FLAGS = {"1": 1, "true": 1, "yes": 1, "0": 0, "false": 0, "no": 0, "": 0}


@dataclass(frozen=True)
class Signs:
    weights: Floats | None
    """NaN where the sign is unknown; None if no column was read."""
    columns: list[object]
    """Those that were read."""
    guessed: bool = False


def _plain(heading: object) -> str:
    return re.sub(r"[\W_]", "", str(heading)).lower()


def names_signs(heading: object) -> bool:
    return _HEADING.fullmatch(_plain(heading)) is not None


def _direction(text: str) -> int:
    return bool(_UP.search(text)) - bool(_DOWN.search(text))


def _weight(cell: str) -> float | None:
    if looks_numeric(cell):
        number = Notation("," if "," in cell else ".").number(cell)
        return number if number is not None and np.isfinite(number) else None
    if _UNKNOWN.fullmatch(cell) or _UP.search(cell) or _DOWN.search(cell):
        return _direction(cell) or np.nan
    return None


def _weights(column: pd.Series) -> Floats | None:
    cells = column.unique()
    if any(_weight(cell) is None for cell in cells):
        return None
    return np.asarray(column.map({cell: _weight(cell) for cell in cells}), dtype=np.float64)


def _flags(table: pd.DataFrame) -> Signs | None:
    """Columns such as `is_inhibition` vote. Where all are of one sign, false means the other."""
    votes = {
        heading: _direction(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)))
        for heading, column in table.items()
        if {cell.lower() for cell in column.unique()} <= set(_FLAGS)
    }
    if not (votes := {heading: sign for heading, sign in votes.items() if sign}):
        return None
    total = sum(
        sign * table[h].str.lower().map(_FLAGS).to_numpy(float) for h, sign in votes.items()
    )
    sides = set(votes.values())
    otherwise = -min(sides) if len(sides) == 1 else np.nan
    return Signs(np.where(total == 0, otherwise, np.sign(total)), list(votes), len(sides) == 1)


def _unreadable(column: pd.Series) -> ValueError:
    odd = (repr(cell) for cell in column.unique() if _weight(cell) is None)
    return ValueError(
        f"the column {column.name!r} of {terms.argument('prior')} has weights that are no numbers "
        f"({some(odd, 3)}); correct them, or name another column or 'none' as "
        + terms.argument("sign_column")
    )


def _stated(table: pd.DataFrame, name: str) -> Signs:
    if not (found := [heading for heading in table if str(heading) == name]):
        if name == "none":
            return Signs(None, [])
        raise unknown_key("sign_column", name, f"the rest of {terms.argument('prior')}", table)
    if flags := _flags(table[found]):
        return Signs(flags.weights, found)
    if (weights := _weights(table[found[0]])) is None:
        raise _unreadable(table[found[0]])
    return Signs(weights, found)


def _candidates(table: pd.DataFrame) -> list[Signs]:
    """The columns whose heading or cells declare signs. Other numbers may be anything."""
    flags = _flags(table)
    declared = [flags] if flags else []
    for place, (heading, column) in enumerate(table.items()):
        if (weights := _weights(column)) is None or np.isnan(weights).all():
            continue
        sizes = np.abs(np.nan_to_num(weights))
        bare = place == 0 and not isinstance(heading, str) and sizes.max() <= 1
        words = not any(map(looks_numeric, column.unique()))
        units = np.isin(sizes, (0, 1)).all() and np.nanmin(weights) < 0
        if names_signs(heading) or bare or words or units:
            declared.append(Signs(weights, [heading]))
    for heading, column in table.items() if not declared else []:
        if names_signs(heading) and _weights(column) is None:
            raise _unreadable(column)
    return declared


def read_signs(table: pd.DataFrame, stated: str | None) -> Signs:
    """`table` is a prior's text, without its regulators and targets."""
    if stated is not None:
        return _stated(table, stated)
    if not (found := _candidates(table)):
        return Signs(None, [])
    found.sort(key=lambda one: (not _STRENGTH.fullmatch(_plain(one.columns[0])), str(one.columns)))
    # A column with no negative value may be a strength, whose sign another gives.
    signed = [one for one in found if (np.asarray(one.weights) < 0).any()] or found
    stacked = np.array([one.weights for one in signed])
    if ((stacked < 0).any(axis=0) & (stacked > 0).any(axis=0)).any():
        raise ValueError(
            f"the columns {some(repr(one.columns[0]) for one in signed)} of "
            f"{terms.argument('prior')} give different signs; choose one with "
            + terms.argument("sign_column")
        )
    best = signed[0]
    for heading in sorted(set(table) - set(best.columns), key=str):
        sizes = _weights(table[heading]) if _STRENGTH.fullmatch(_plain(heading)) else None
        if sizes is not None and (sizes >= 0).all():
            return Signs(stacked[0] * sizes, [*best.columns, heading], best.guessed)
    return best


def one_weight(links: pd.DataFrame, keys: list[str]) -> tuple[pd.Series, pd.Series]:
    """For each row, the strongest weight listed for its link, and whether signs conflict there.

    An unknown sign erases no known one, and opposite signs make it unknown.
    """
    weights = links.groupby(keys)["weight"]
    low, high = weights.transform("min"), weights.transform("max")
    conflict = (low < 0) & (high > 0)
    return high.where(high > 0, low).mask(conflict), conflict
