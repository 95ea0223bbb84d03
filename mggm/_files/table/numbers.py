"""Read numbers as people write them: decimal points or commas, and grouped thousands."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Container, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from mggm._files.source import Source
from mggm._files.table.rows import SAMPLE_ROWS, Row, tidy
from mggm._input import vendors
from mggm._user import terms
from mggm.core.types import Floats

NULL = frozenset(["null", "Null", "NULL"])
MISSING = NULL | {"", "NA", "na", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan"}
MISSING |= set(vendors.joined("missing").split("|"))
_NUMBER_LIKE = re.compile(
    r"[-+−]?(?:\d+(?:[.,'’\s]\d{3})*(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?", re.I
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""1.234 and 1,234 are a fraction in one country and over a thousand in another."""

_CHANCE = 20
"""So many fractions, all of three digits, are no accident in a file that writes 2 for 2.000."""

_CODES = (-99, -666, -999, -9999, -99999)
"""What programs that have no NA write for a missing number."""

_THREADS = 2
_SAMPLE_CELLS = 10_000
_BATCH_CELLS = 250_000
"""Cells parsed in one call. A batch with an unusual cell is read again, cell by cell."""


def looks_numeric(cell: str) -> bool:
    """Whether this is a number in some country's notation."""
    return _NUMBER_LIKE.fullmatch(cell) is not None


@dataclass(frozen=True)
class Notation:
    """How one file writes numbers."""

    decimal: str
    certain: bool = True
    """False if nothing in the file tells what 1,234 means."""
    stored: Container[str] = frozenset()
    """See `Source.stored`."""

    @cached_property
    def _patterns(self) -> tuple[re.Pattern[str], re.Pattern[str]]:
        mark, other = re.escape(self.decimal), "," if self.decimal == "." else "."
        plain = rf"[-+]?(?:(?:\d+{mark}?\d*|{mark}\d+)(?:e[-+]?\d+)?|inf|infinity)"
        grouped = rf"[-+]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?:{mark}\d*)?"
        return re.compile(plain, re.I | re.A), re.compile(grouped, re.A)

    def number(self, cell: str) -> float | None:
        """Return the value of a cell, or None if it is no number or an ambiguous one."""
        if cell in self.stored:
            return float(cell)
        if not cell.isascii():
            # Only full-width characters are folded: NFKC would also turn 10² into 102.
            cell = re.sub("[！-～\\s]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
            cell = cell.replace("−", "-")
        if self.is_ambiguous(cell):
            return None
        plain, grouped = self._patterns
        if grouped.fullmatch(cell):
            cell = re.sub(rf"[^-\d{self.decimal}]", "", cell)
        return float(cell.replace(",", ".")) if plain.fullmatch(cell) else None

    def is_ambiguous(self, cell: str) -> bool:
        return not self.certain and _EITHER.fullmatch(cell) is not None

    def reads_thousands(self, cell: str) -> bool:
        """Whether the cell's only mark is taken to group thousands, though it could be decimal."""
        return (
            self.decimal not in cell and cell not in self.stored and bool(_EITHER.fullmatch(cell))
        )

    def objection(self, cell: str) -> str:
        if self.is_ambiguous(cell):
            return (
                f"{cell!r} could be a fraction or over a thousand; "
                f"name the decimal mark with {terms.setting('decimal', '.')} or "
                f"{terms.setting('decimal', ',')}"
            )
        if looks_numeric(cell):
            return f"{cell!r} is not a number with the file's decimal mark, {self.decimal!r}"
        return f"{cell[:50]!r} is text among the numbers; correct it, or leave it empty if missing"


def _sample(texts: list[str], mark: str, stored: Container[str]) -> list[list[str]]:
    """Return the numbers of the first texts that hold `mark`."""
    groups, room = [], _SAMPLE_CELLS
    for text in islice((text for text in texts if mark in text), SAMPLE_ROWS):
        cells = (cell.strip() for cell in text.split("\t"))
        groups.append([cell for cell in cells if cell not in stored and looks_numeric(cell)])
        if (room := room - len(groups[-1])) <= 0:
            break
    return groups


def detect_notation(source: Source, texts: list[str], separator: str) -> Notation:
    """Find the decimal mark from the cells that can be read in only one way."""
    stored = source.stored
    if source.decimal is not None:
        return Notation(source.decimal, stored=stored)
    groups = _sample(texts, ".", stored) + _sample(texts, ",", stored)
    cells = [cell for group in groups for cell in group]
    point, comma = Notation(".", stored=stored), Notation(",", stored=stored)
    votes = sum((comma.number(cell) is None) - (point.number(cell) is None) for cell in cells)
    commas = any("," in cell for cell in cells)
    # Semicolons are the separator of countries that write decimal commas.
    if votes < 0 or (votes == 0 and commas and separator == ";"):
        if stored:
            example = max(cells, key=lambda cell: "," in cell)
            source.warn(
                f"the text {example!r} was read as a number with a decimal comma, though other "
                "cells are stored as numbers; if it is no number, set "
                f"{terms.setting('decimal', '.')}"
            )
        else:
            source.note("numbers have decimal commas")
        return comma
    if votes > 0:
        return point
    # Points that always have three digits after them, beside 987, may group thousands.
    mixed = [group for group in groups if any(c.isdigit() and c != "0" for c in group)]
    suspects = sum(bool(_EITHER.fullmatch(cell)) for group in mixed for cell in group)
    return Notation(".", not commas and suspects < (1 if separator == ";" else _CHANCE), stored)


def missing_code(values: Floats) -> float | None:
    """Return the lowest value if it is a code such as -999, far below all others."""
    lowest = float(np.fmin.reduce(values, axis=None, initial=0))
    if lowest not in _CODES or np.any((values > lowest) & (values < lowest / 5)):
        return None
    return lowest


def warn_of_code(source: Source, values: Floats, column: str | None = None) -> None:
    if (code := missing_code(values)) is not None:
        source.warn(
            f"{code:g} was read as a number, though far below all others; if it stands for a "
            "missing value, replace it with NA",
            column=column,
        )


def warn_of_thousands(source: Source, cell: str, row: int, column: str) -> None:
    if not any("groups thousands" in text for text in source.warnings):
        source.warn(
            f"the mark in {cell!r} was taken as one that groups thousands; "
            f"if it is the decimal mark, say so with {terms.argument('decimal')}",
            row,
            column,
        )


def _parse_counts(rows: list[Row]) -> Floats | None:
    """NumPy reads whole numbers much faster than pandas, though fractions slower."""
    if any(row.text.encode().translate(None, b"0123456789\t") or not row.text for row in rows):
        return None
    try:
        return np.loadtxt([row.text for row in rows], np.int64, delimiter="\t").astype(np.float64)
    except ValueError:  # an empty cell, or a huge number
        return None


def _parse_plain(rows: Iterable[Row], decimal: str) -> Floats | None:
    """Parse the cells as one long column, which is as quick for wide tables as for tall ones."""
    column = "\t".join([*(row.text for row in rows), ""])
    if "\x1f" in column:
        return None
    try:
        parsed = pd.read_csv(
            io.BytesIO(column.encode()),
            sep="\x1f",  # a character that no number holds
            lineterminator="\t",
            names=["value"],
            decimal=decimal,
            na_values=MISSING,
            keep_default_na=False,
            skip_blank_lines=False,
            quoting=csv.QUOTE_NONE,
            low_memory=False,
        )["value"].to_numpy()
    except (ValueError, OverflowError):
        return None
    return np.asarray(parsed, dtype=np.float64) if parsed.dtype.kind in "if" else None


def _parse_carefully(
    source: Source, row: Row, columns: list[str], notation: Notation, cure: str
) -> Floats:
    values = np.full(len(columns), np.nan)
    for j, cell in enumerate(map(tidy, row.text.split("\t"))):
        if cell in MISSING:
            continue
        if (value := notation.number(cell)) is None:
            raise source.error(
                notation.objection(cell) + cure * (not looks_numeric(cell)),
                row.number,
                repr(columns[j]),
            )
        if notation.reads_thousands(cell):
            warn_of_thousands(source, cell, row.number, repr(columns[j]))
        values[j] = value
    return values


def parse_numbers(
    source: Source, rows: list[Row], columns: list[str], notation: Notation, cure: str = ""
) -> Floats:
    """Parse rows that hold one number or missing value per column, or say which cell doesn't."""
    values = np.empty((len(rows), len(columns)))
    step = max(1, _BATCH_CELLS // len(columns))

    def parse_quickly(start: int) -> bool:
        batch, target = rows[start : start + step], values[start : start + step]
        plain = _parse_counts(batch)
        if plain is None and notation.certain:
            plain = _parse_plain(batch, notation.decimal)
        if plain is None or plain.size != target.size:
            return False
        target[:] = plain.reshape(target.shape)
        return True

    starts = range(0, len(rows), step)
    # pandas changes the warning filters as it goes, and threads may restore them out of order.
    with warnings.catch_warnings(), ThreadPoolExecutor(_THREADS) as pool:
        done = list(pool.map(parse_quickly, starts))
    for start in (start for start, parsed in zip(starts, done, strict=True) if not parsed):
        batch = rows[start : start + step]
        values[start : start + step] = [
            _parse_carefully(source, r, columns, notation, cure) for r in batch
        ]
    return values
