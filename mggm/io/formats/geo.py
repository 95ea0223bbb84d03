"""GEO series matrices: `!Sample_` lines of annotations, then a table between two markers."""

import re
from dataclasses import replace

from mggm._files.source import Source
from mggm._files.table.columns import Column
from mggm._files.table.header import Table, fit_width
from mggm._files.table.matrix import Matrix, declared_roles, split_matrix
from mggm._files.table.rows import GEO_MARKS, SAMPLE_ROWS, Sheet
from mggm._user import terms
from mggm._user.messages import some

ACCESSION = "geo_accession"
_PREFIX = "!Sample_"
_TAG_ENDS = re.compile(r":(?![^(\[]*[)\]]\s*:)")
"""Not at a colon within the tag's own key, as in `event (0: alive, 1: dead): 1`."""


def is_geo(sheet: Sheet) -> bool:
    return any(row.text.startswith(GEO_MARKS) for row in sheet.rows[:SAMPLE_ROWS])


def _characteristics(label: str, cell: str) -> list[tuple[str, str]]:
    """Return the tags of a cell, each with its value. Older series put several in one cell."""
    channel = label.removeprefix("characteristics").removesuffix("_ch1")
    parts = cell.split(";")
    parts = parts if all(": " in part for part in parts) else [cell]
    if re.search(r"[(\[][^)\]]*;", cell):
        parts = [cell]
    pairs = (_TAG_ENDS.split(part, maxsplit=1) for part in parts)
    return [(tag.strip() + channel, value.strip()) for tag, value in pairs]


def sample_annotations(source: Source, sheet: Sheet) -> list[Column]:
    """Return a column per `!Sample_` line, accessions first, and one per characteristic."""
    lines = [row for row in sheet.rows if row.text.startswith(_PREFIX)]
    accessions = next((row for row in lines if row.cells()[0] == _PREFIX + ACCESSION), None)
    if accessions is None:
        raise source.error(f"there is no {_PREFIX}{ACCESSION} line, so the file looks truncated")
    samples = accessions.filled()[1:]
    # Keyed by name, and by whether the submitter chose it.
    columns = {(ACCESSION, False): Column(ACCESSION, [""] * len(samples), [])}
    for row in fit_width(source, lines, ["", *samples]):
        label, *cells = row.cells()
        label = label.removeprefix(_PREFIX)
        for i, cell in enumerate(cells):
            # A sample that lacks a characteristic has its later ones on earlier lines, so each
            # cell goes by its own tag.
            tagged = label.startswith("characteristics") and ":" in cell
            for name, value in _characteristics(label, cell) if tagged else [(label, cell)]:
                if not value:
                    continue
                if (name, tagged) not in columns:
                    columns[name, tagged] = Column(name, [""] * len(samples), [])
                column = columns[name, tagged]
                known = column.cells[i]
                column.cells[i] = f"{known}; {value}" if known and known != value else value
                if not column.rows:
                    column.rows.extend([row.number] * len(samples))
    taken = [name for name, tagged in columns if not tagged and (name, True) in columns]
    for name in taken:
        columns[name, False] = replace(columns[name, False], name=f"geo_{name}")
    if taken:
        source.note(
            f"GEO's own {some(taken)} got 'geo_' in front, as a characteristic has the name"
        )
    return list(columns.values())


def geo_matrix(source: Source, sheet: Sheet) -> Matrix:
    markers = [i for i, row in enumerate(sheet.rows) if row.text.startswith("!series_matrix_table")]
    if len(markers) != 2:
        raise source.error(
            "the file ends without !series_matrix_table_end, so it is truncated; download it again",
            sheet.rows[-1].number,
        )
    rows = sheet.rows[markers[0] + 1 : markers[1]]
    if len(rows) < 2:
        raise source.error(
            "the data table of this GEO series is empty, as is usual for RNA-seq; take the counts "
            "from the series' supplementary files, and give this file as "
            + terms.argument("clinical"),
            sheet.rows[markers[0]].number,
        )
    names = rows[0].filled()
    table = Table(names, rows[0].number, fit_width(source, rows[1:], names), sheet.separator)
    matrix = split_matrix(source, table, declared_roles(names, 1))
    accessions, *annotations = sample_annotations(source, sheet)
    if accessions.cells != matrix.columns.names:
        raise source.error(
            f"the samples differ from those of the {_PREFIX}{ACCESSION} line; download it again",
            table.header_row,
        )
    columns = replace(matrix.columns, annotations=annotations)
    return replace(matrix, columns=columns, format="GEO series matrix")
