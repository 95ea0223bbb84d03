"""What a column of `obs` means, where its type says otherwise."""

import re

import numpy as np
import pandas as pd

from mggm._user.messages import some, warn

R_MISSING = -(2**31)
"""R's missing integer, which some writers of .h5ad files pass on as a number."""
FEW_LEVELS = 12
"""More different numbers than this are more likely ages than batches."""
BATCHES = frozenset({"batch", "plate", "lane", "chip", "slide", "plex", "flowcell"})
CODES = BATCHES | (
    {"run", "pool", "site", "lab", "centre", "center", "hospital", "tss", "cohort", "study"}
    | {"patient", "donor", "subject", "family", "litter", "cage", "id", "code", "date"}
)
QUANTITIES = frozenset(
    {"age", "years", "months", "weeks", "days", "hours", "time", "dose", "weight", "size", "bmi"}
    | {"rin", "percent", "pct", "score", "count", "counts", "n"}
)
# How TCGA, the GDC and spreadsheets spell a missing value, once brackets and case are gone.
_PLACEHOLDERS = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "--", "'--", "unknown", "discrepancy"}
    | {"not available", "not applicable", "not reported", "not evaluated", str(R_MISSING)}
)
_DECIMAL_COMMA = re.compile(r"^(-?\d+),(\d\d?)$")
_SLIPS = 0.2
"""Text in a smaller share of a column than this, such as `90+`, stands for numbers too."""


def words(name: object) -> list[str]:
    """Split `daysToDeath` or `days_to_death` into its words."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def without_placeholders(column: pd.Series) -> pd.Series:
    """Make text such as `[Not Available]`, and R's missing integer, missing."""
    if pd.api.types.is_numeric_dtype(column):
        marked = column.to_numpy(np.float64, na_value=np.nan) == R_MISSING
    else:
        codes, values = np.arange(len(column)), column
        if isinstance(column.dtype, pd.CategoricalDtype):  # which spares a loop over every cell
            codes, values = column.cat.codes.to_numpy(), column.cat.categories
        marked = np.array([*map(_is_placeholder, values), False])[codes]
    return column.mask(marked) if marked.any() else column


def _is_placeholder(value: object) -> bool:
    return isinstance(value, str | int) and str(value).strip().strip("[]").lower() in _PLACEHOLDERS


def stored_as_text(column: pd.Series) -> pd.Series | None:
    """Return the numbers of a column of text or categories, if they are measurements."""
    if pd.api.types.is_numeric_dtype(column) or column.dtype.kind in "mM":
        return None
    codes, levels = pd.factorize(without_placeholders(column).astype(object).map(str, "ignore"))
    cells = [_DECIMAL_COMMA.sub(r"\1.\2", str(level).strip()) for level in levels]
    values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=np.float64)
    found, named = np.unique(values[np.isfinite(values)]), set(words(column.name))
    if found.size < 3 or np.mean(~np.isfinite(values[codes[codes >= 0]])) > _SLIPS:
        return None
    numbering = found[0] in (0, 1) and found[-1] - found[0] == found.size - 1
    are_codes = named & CODES or numbering or any(re.match(r"0\d", cell) for cell in cells)
    if (are_codes or found.size <= FEW_LEVELS) and not (named & QUANTITIES and found.size > 4):
        return None
    values[np.isinf(values)] = np.nan
    return pd.Series(np.append(values, np.nan)[codes], column.index, name=column.name)


def as_meant(column: pd.Series) -> pd.Series:
    """Return a trait with its placeholders missing, and measurements stored as text as numbers."""
    column = without_placeholders(column)
    if (numbers := stored_as_text(column)) is None:
        return column
    if (lost := numbers.isna().to_numpy() & column.notna().to_numpy()).any():
        warn(
            f"{column.name!r} holds numbers, so its text "
            f"({some(map(repr, column[lost].unique()))}) "
            "counts as missing; replace it with numbers to keep those samples"
        )
    return numbers
