"""Turn a worksheet of an .xlsx file into the same rows that a text file gives."""

import datetime
import io
import warnings
import zipfile
from contextlib import closing
from itertools import islice
from typing import Any

from mggm._user.messages import some, unknown_key
from mggm.io._rows import SAMPLE_ROWS, Row, Sheet, join_cells
from mggm.io._source import DAMAGE, Source, only_member

# openpyxl passes on whatever the XML parser or its own checks raise.
_UNREADABLE = (*DAMAGE, SyntaxError, KeyError, TypeError, IndexError)


def _text(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        # A sample shown as 007 is stored as 7 with the format 000.
        padded = cell.has_style and set(cell.number_format) == {"0"}
        return str(value).zfill(len(cell.number_format) if padded else 0)
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _open(data: bytes, *, formulas: bool) -> closing[Any]:
    import openpyxl

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas))


def _has_table(sheet: Any) -> bool:
    """A cover sheet has no two rows of several cells."""
    rows = islice(sheet.iter_rows(values_only=True), SAMPLE_ROWS)
    wide = (row for row in rows if sum(value is not None for value in row) > 1)
    return len(list(islice(wide, 2))) == 2


def _choose(source: Source, book: Any) -> Any:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # many programs declare a wrong size
    if source.sheet is not None:
        names = [sheet.title for sheet in book.worksheets]
        if source.sheet not in names:
            raise unknown_key(source.sheet_argument, source.sheet, source.path.name, names)
        return book[source.sheet]
    used = [s for s in book.worksheets if s.sheet_state == "visible" and _has_table(s)]
    if not used:
        raise source.error("no visible sheet of the workbook holds a table")
    if len(used) > 1:
        source.warn(
            f"read the first sheet with a table, {used[0].title!r}; choose among "
            f"{some(repr(sheet.title) for sheet in used)} with {source.sheet_argument}="
        )
    return used[0]


def _check_formulas(source: Source, data: bytes, title: str, blank: set[tuple[int, int]]) -> None:
    """Refuse formulas that no program has calculated, which would pass for empty cells."""
    with _open(data, formulas=True) as book:
        book[title].reset_dimensions()
        for cells in book[title].iter_rows():
            for cell in cells:
                if cell.data_type == "f" and (cell.row, cell.column) in blank:
                    raise source.error(
                        f"the formula {cell.value} has no stored result; open the workbook in a "
                        "spreadsheet program and save it",
                        cell.row,
                        cell.column_letter,
                    )


def _rows(source: Source, data: bytes) -> list[Row]:
    rows, blank, width = [], set(), 0
    with _open(data, formulas=False) as book:
        sheet = _choose(source, book)
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            text = join_cells([_text(cell, source.decimal or ".") for cell in cells]).rstrip()
            # A formula that gave an empty text has the type "str".
            blank |= {
                (number, cell.column)
                for cell in cells
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "column")
            }
            if text:
                rows.append(Row(number, text))
                width = max(width, rows[-1].width)
                source.check_size(len(rows) * width)
    if blank:
        _check_formulas(source, data, sheet.title, blank)
    return [Row(row.number, row.text + "\t" * (width - row.width)) for row in rows]


def read_zip(source: Source, data: bytes) -> Sheet | bytes:
    """Return the rows of a workbook, or the content of a plain archive of one file."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except DAMAGE as cause:
        raise source.damaged(cause) from None
    with archive:
        # zipfile never gives more of a member than its declared size.
        source.check_size(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" not in archive.namelist():
            return only_member(source, archive)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            return Sheet(_rows(source, data))
        except _UNREADABLE as cause:
            if isinstance(cause, ValueError):
                raise
            raise source.damaged(cause) from None
