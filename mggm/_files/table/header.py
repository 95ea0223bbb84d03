"""Find the header among titles and comments, and hold every row to its width."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from mggm._files.source import Source
from mggm._files.stated import matching
from mggm._files.table.rows import SAMPLE_ROWS, Row, Sheet
from mggm._input.headings import names_ids
from mggm._user.messages import count

EMPTY = "the table is empty: there is a header but no data below it"
_HEADER_SHARE = 0.75
"""A row with fewer distinct names than this share of the best row's is a title or group row."""
_ENOUGH_ROWS = 10
"""So many numbers with equally many decimals show a fixed format."""


@dataclass(frozen=True)
class Table:
    """Column names, and rows that have exactly one cell for each."""

    names: list[str]
    header_row: int
    rows: list[Row]
    separator: str
    short_header: bool = False
    """Whether the header had no cell above the first column, as R writes it."""


def _is_comment(row: Row) -> bool:
    return row.text.lstrip().startswith("#")


def _find_header(source: Source, rows: list[Row], is_data: Callable[[list[str]], bool]) -> int:
    sample = [row for row in rows[:SAMPLE_ROWS] if not _is_comment(row)] or rows
    width = Counter(row.width for row in reversed(sample)).most_common(1)[0][0]
    fullest = max(sum(map(bool, row.text.split("\t"))) for row in sample)
    scores: dict[int, int] = {}
    labelled: list[int] = []
    for position, row in enumerate(rows[:SAMPLE_ROWS]):
        cells = row.filled()
        wide = 2 * sum(map(bool, cells)) > fullest
        label = names_ids(next(filter(None, cells), "").lstrip("#"))
        if label and is_data(cells) and max(scores.values(), default=0) >= fullest:
            label = False  # below a full row of names, this is a sample called "ref" or "case"
        if _is_comment(row) and not (label and wide):
            continue
        if wide and not label and is_data(cells) and cells[0] and row.width >= width:
            if 2 * max(scores.values(), default=0) <= fullest:
                above = rows[position - 1]
                if position and above.width == width and _is_comment(above):
                    return position - (not is_data(above.filled()))  # as BED files mark theirs
                return position  # nothing above can be the header: its names may be numbers
            break
        scores[position] = len(set(cells) - {""}) + (not cells[0] or row.width == width - 1)
        if wide and label:
            labelled.append(position)
        if wide and is_data(cells) and not _is_comment(row):
            break
    if not scores:
        raise source.error("there is no table here, only comments")
    good = [at for at, score in scores.items() if score >= _HEADER_SHARE * max(scores.values())]
    return min(good, key=lambda at: (at not in labelled, _is_comment(rows[at]), at))


def _column_names(source: Source, header: Row, rows: list[Row]) -> list[str]:
    """Return a name per column, given that R writes none above its row names."""
    names = header.filled()
    names[0] = names[0].lstrip("# ") if _is_comment(header) else names[0]
    sample = rows[:SAMPLE_ROWS]
    used = [row.text.rstrip().count("\t") + 1 for row in sample]
    beyond = [width for width in used if width > len(names)]
    # R's rows all have the extra cell, even where it is empty; a single long row is a fault.
    one_more = sum(row.width > len(names) for row in sample) > len(sample) / 2
    if not beyond or not one_more:
        return names
    if header.width == len(names):
        return ["", *names] if min(beyond) == len(names) + 1 else names
    shifted = max(beyond) == len(names) + 1 and len(beyond) > len(sample) / 2
    if shifted and names[0] and not any(map(names_ids, names)):
        source.warn(
            "the last column has no name, as when a spreadsheet has saved a table of R's, so "
            "each name was moved one column to the right; if that is wrong, name the column",
            header.number,
        )
        return ["", *names]
    return names + [""] * (min(max(beyond), header.width) - len(names))


def fit_width(source: Source, rows: list[Row], names: list[str], cure: str = "") -> list[Row]:
    """Drop empty cells beyond the last column, and refuse rows of any other width."""
    fitted = []
    for row in rows:
        surplus = row.width - len(names)
        if surplus < 0 and _is_comment(row):
            continue
        if surplus < 0:
            cause = "the file looks truncated" if row is rows[-1] else "cells are missing"
            raise source.error(
                f"the row ends after {count(row.width, 'cell')} of {len(names):,}, so {cause}; "
                f"complete or remove it{cure}",
                row.number,
                repr(names[row.width]),
            )
        if surplus > 0:
            text, *rest = row.text.rsplit("\t", surplus)
            if "".join(rest).strip():
                raise source.error(
                    f"the row has {row.width:,} cells and the header {len(names):,}; look for a "
                    "separator inside a name or number, or a column with no name" + cure,
                    row.number,
                    str(len(names) + 1),
                )
            row = Row(row.number, text)
        fitted.append(row)
    return fitted


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop empty columns on the left, for a table that doesn't start in column A."""
    margin = min(len(row.text) - len(row.text.lstrip("\t")) for row in rows[:SAMPLE_ROWS])
    if margin and all(row.text.startswith("\t" * margin) for row in rows):
        return [Row(row.number, row.text[margin:]) for row in rows]
    return rows


def find_table(
    source: Source, sheet: Sheet, is_data: Callable[[list[str]], bool], cure: str = ""
) -> Table:
    """Split a sheet into header and rows. `is_data` tells a row of values from one of names."""
    if not sheet.rows:
        raise source.error("the file is empty; export the table again")
    rows = _without_margin(sheet.rows)
    position = _find_header(source, rows, is_data) if source.stated.above is None else 0
    header, *rows = _without_margin(sheet.rows[position:])
    if titles := [row for row in sheet.rows[:position] if not _is_comment(row)]:
        skipped = f"skipped {count(len(titles), 'row')} above the header in row {header.number}"
        source.note(skipped + cure)
    firsts = [row.first() for row in rows] if source.stated.skipped else []
    unwanted = set(matching(source.stated.skipped, firsts, "skip_rows", "the first column"))
    rows = [row for i, row in enumerate(rows) if i not in unwanted]
    names = _column_names(source, header, rows)
    if not (rows := fit_width(source, rows, names, cure)):
        raise source.error(EMPTY, header.number)
    return Table(names, header.number, rows, sheet.separator, len(names) > header.width)


def check_ending(source: Source, sheet: Sheet, table: Table, *, numbers: bool) -> None:
    """A cut inside the last cell leaves the row whole, and shows only in the missing line end."""
    if sheet.ends_cleanly:
        return
    *above, last = (row.text.rpartition("\t")[2].strip() for row in table.rows[-SAMPLE_ROWS:])
    decimals = {_decimals(cell) for cell in above}
    too_short = (
        len(above) >= _ENOUGH_ROWS and len(decimals) == 1 and _decimals(last) < min(decimals)
    )
    if numbers and (too_short and not last.isalpha() if last else all(above)):
        raise source.error(
            f"the file ends within this cell ({last!r}), so it looks truncated; copy it again "
            "or, if it is whole, end its last line",
            table.rows[-1].number,
            repr(table.names[-1]),
        )
    source.note(f"the last line has no line end; if the file is truncated, so may be {last!r}")


def _decimals(cell: str) -> int:
    found = re.fullmatch(r"[-+]?\d*[.,](\d*)", cell)
    return len(found[1]) if found else 0
