"""Give annotation columns their types, and names that an .h5ad file can hold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mggm._files.source import Source
from mggm._files.table.header import check_ending, find_table
from mggm._files.table.numbers import (
    MISSING,
    NULL,
    Notation,
    detect_notation,
    looks_numeric,
    warn_of_code,
    warn_of_thousands,
)
from mggm._files.table.rows import Sheet
from mggm._genes.listed import folded
from mggm._input.headings import names_ids
from mggm._input.storable import storable_name, unique_names
from mggm._user.messages import some

_NOT_RECORDED = re.compile(
    r"\[(?:not [a-z ]+|unknown|discrepancy|pending|completed)\]|'?--", re.IGNORECASE
)
"""How TCGA and the GDC spell a missing value."""

_NO_NUMBER = re.compile(r"unknown|not (?:reported|available)|missing|none|n\.?[ad]\.?|[-–.?]", re.I)
"""Missing among numbers, but a category among text."""

_GENOTYPE = re.compile(r"geno|allele|variation|mutation|knock|gst[mt]1", re.IGNORECASE)
"""Where `null` is a finding."""

_LIST = re.compile(r"\d+(?:[;|]\d+)+")
"""Several numbers in a cell, such as the exon starts of featureCounts."""

_MOSTLY = 0.5
"""The share of numbers above which text in a column is likelier a slip than a category."""

_FEW_CATEGORIES = 12
"""A column with more different texts than this is free text, whose spelling is no concern."""

_EXACT_INTEGERS = 2**53


@dataclass(frozen=True)
class Column:
    name: str
    cells: list[str]
    rows: list[int]
    """The row of the file that each cell came from."""

    def take(self, positions: Sequence[int | None]) -> "Column":
        """Return these cells, and an empty one for each None."""
        return Column(
            self.name,
            ["" if i is None else self.cells[i] for i in positions],
            [0 if i is None else self.rows[i] for i in positions],
        )


def text_columns(source: Source, sheet: Sheet) -> list[Column]:
    """Read a table of annotations, which has a header and need hold no numbers."""
    table = find_table(source, sheet, lambda cells: any(map(looks_numeric, cells)))
    check_ending(source, sheet, table, numbers=False)
    numbers = [row.number for row in table.rows]
    cells = zip(*(row.cells() for row in table.rows), strict=True)
    return [Column(name, list(c), numbers) for name, c in zip(table.names, cells, strict=True)]


def is_recorded(cell: str) -> bool:
    return cell not in MISSING and not _NOT_RECORDED.fullmatch(cell)


def _check_spellings(source: Source, column: Column, present: set[str]) -> None:
    first: dict[str, str] = {}
    for cell, row in zip(column.cells, column.rows, strict=True):
        plain = folded(cell)
        if cell in present and first.setdefault(plain, cell) != cell:
            source.warn(
                f"{first[plain]!r} and {cell!r} were kept as two categories; "
                "if they are one, spell them alike",
                row,
                repr(column.name),
            )
            return


def _is_coded(column: Column, present: set[str]) -> bool:
    """Whether these are a few numbered classes, of which some have a letter: 1, 2, 3a, 3b."""
    return len(present) <= _FEW_CATEGORIES and all(
        cell.isdigit() or (re.match(r"\d+[A-Za-z]", cell) and column.cells.count(cell) > 2)
        for cell in present
    )


def _typed(source: Source, column: Column, notation: Notation) -> object:
    present = set(filter(is_recorded, set(column.cells)))
    if _GENOTYPE.search(column.name) and not all(map(looks_numeric, present)):
        present |= NULL.intersection(column.cells)
    text = pd.Categorical([cell if cell in present else None for cell in column.cells])
    if present and {cell.lower() for cell in present} <= {"true", "false"}:
        truth = [cell.capitalize() if cell in present else None for cell in column.cells]
        return pd.Categorical(truth) if None in truth else np.array(truth) == "True"
    if present and (names_ids(column.name) or any(re.fullmatch(r"0\d+", c) for c in present)):
        return text  # codes such as 007
    numbers = {cell: notation.number(cell) for cell in present if not _NO_NUMBER.fullmatch(cell)}
    odd = {cell for cell, value in numbers.items() if value is None}
    if odd:
        mostly = sum(map(looks_numeric, column.cells)) > _MOSTLY * len(column.cells)
        if mostly and not all(map(_LIST.fullmatch, odd)) and not _is_coded(column, present):
            at = next(i for i, cell in enumerate(column.cells) if cell in odd)
            source.warn(
                f"the column was kept as text: {notation.objection(column.cells[at])}",
                column.rows[at],
                repr(column.name),
            )
        elif len(present) <= _FEW_CATEGORIES and text.notna().mean() > _MOSTLY:
            _check_spellings(source, column, present)
        return text
    if present and not numbers:
        return text
    for cell, row in zip(column.cells, column.rows, strict=True):
        if notation.reads_thousands(cell):
            warn_of_thousands(source, cell, row, repr(column.name))
            break
    values = np.array([numbers.get(cell, np.nan) for cell in column.cells], dtype=np.float64)
    warn_of_code(source, values, repr(column.name))
    whole = np.all(np.abs(values) < _EXACT_INTEGERS) and np.all(values == np.round(values))
    return values.astype(np.int64) if whole else values


def typed_frame(
    source: Source, columns: list[Column], index: list[str], separator: str = "\t"
) -> pd.DataFrame:
    """Make each column numeric, boolean or categorical."""
    columns = [column for column in columns if column.name or any(column.cells)]
    wanted = [storable_name(column.name) for column in columns]
    names = unique_names(wanted)
    if repeated := [new for old, new in zip(wanted, names, strict=True) if old != new]:
        source.note(f"columns that share a name were numbered: {some(repeated)}")
    texts = ["\t".join(column.cells) for column in columns if not names_ids(column.name)]
    notation = detect_notation(source, texts, separator)
    typed = {name: _typed(source, c, notation) for name, c in zip(names, columns, strict=True)}
    return pd.DataFrame(typed, index=pd.Index(index, dtype=object))
