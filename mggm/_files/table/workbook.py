"""Turn a worksheet of an .xlsx file into the same rows that a text file gives."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from contextlib import closing
from itertools import islice
from typing import Any

from mggm._files.source import DAMAGE, Source, only_member
from mggm._files.table.rows import SAMPLE_ROWS, Row, Sheet, join_cells
from mggm._user import terms
from mggm._user.messages import some, unknown_key

# openpyxl passes on whatever the XML parser or its own checks raise.
_UNREADABLE = (*DAMAGE, SyntaxError, KeyError, TypeError, IndexError)
_ESCAPED = re.compile(r"_x00([01][0-9A-F]|20)_", re.IGNORECASE)
"""How a workbook spells a line end or another character that XML would lose."""
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcOnSave="(?:0|false)"')
"""How a program that can't calculate asks the next one to."""


def _text(cell: Any) -> str:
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
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), str(value))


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
            f"{some(repr(sheet.title) for sheet in used)} with "
            f"{terms.argument(source.sheet_argument)}"
        )
    return used[0]


def _formulas(data: bytes, title: str) -> set[tuple[int, int]]:
    with _open(data, formulas=True) as book:
        book[title].reset_dimensions()
        cells = (cell for row in book[title].iter_rows() for cell in row)
        return {(cell.row, cell.column) for cell in cells if cell.data_type == "f"}


def _check_results(source: Source, results: list[Any], uncalculated: bool) -> None:
    """Refuse formulas that no program has calculated, which would pass for gaps or zeros."""
    cure = "open the workbook in a spreadsheet program, recalculate it and save it"
    columns = defaultdict(list)
    for cell in results:
        columns[cell.column_letter].append(cell)
    for letter, cells in columns.items():
        # A formula that gave an empty text has the type "str".
        blank = [cell for cell in cells if cell.value is None and cell.data_type == "n"]
        empty = [cell for cell in cells if not cell.value]
        if blank or (uncalculated and len(empty) == len(cells)):
            row = (blank or empty)[0].row
            raise source.error(f"the formula here has no stored result; {cure}", row, letter)
        zeros = [cell for cell in empty if cell.value is not None and cell.data_type == "n"]
        # LibreOffice saves such zeros again without calculating, and drops the request.
        if zeros and (uncalculated or len(zeros) == len(cells) > 1):
            source.warn(
                f"the formula gives 0, as do those never calculated; if that is wrong, {cure}",
                zeros[0].row,
                letter,
            )


def _merged_down(xml: bytes) -> dict[int, list[int]]:
    """For each row, the columns whose cell is merged with the one above."""
    from openpyxl.utils import column_index_from_string

    merged = defaultdict(list)
    for letter, top, bottom in _MERGED.findall(xml):
        for row in range(int(top) + 1, int(bottom) + 1):
            merged[row].append(column_index_from_string(letter.decode()) - 1)
    return merged


def _rows(source: Source, data: bytes) -> list[Row]:
    rows, results, width, above = [], [], 0, list[str]()
    with _open(data, formulas=False) as book, zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheet = _choose(source, book)
        # In read-only mode openpyxl tells neither of these, nor has it a public name for the path.
        xml = archive.read(sheet._worksheet_path)
        formulas = _formulas(data, sheet.title) if _FORMULA.search(xml) else set()
        merged = _merged_down(xml)
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            texts = list(map(_text, cells))
            source.stored.update(
                text for text, c in zip(texts, cells, strict=True) if isinstance(c.value, float)
            )
            results += [cell for j, cell in enumerate(cells, start=1) if (number, j) in formulas]
            for j in (j for j in merged.get(number, []) if j < len(above) and any(texts)):
                texts += [""] * (j + 1 - len(texts))
                texts[j] = above[j]
            above = texts
            if (text := join_cells(texts).rstrip()) and number > (source.stated.above or 0):
                rows.append(Row(number, text))
                width = max(width, rows[-1].width)
                source.check_size(len(rows) * width)
        settings = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        _check_results(
            source, results, any(_UNCALCULATED.search(archive.read(n)) for n in settings)
        )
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
