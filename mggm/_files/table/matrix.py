"""Read a table of numbers with names along both sides, and any annotation columns beside it."""

from dataclasses import dataclass, field, replace
from itertools import accumulate

from mggm._files.source import Source
from mggm._files.table.columns import Column
from mggm._files.table.header import EMPTY, Table, check_ending, find_table
from mggm._files.table.numbers import MISSING, detect_notation, looks_numeric, parse_numbers
from mggm._files.table.roles import Roles, assign_roles, is_text, report_annotations
from mggm._files.table.rows import SAMPLE_ROWS, Row, Sheet, tidy
from mggm._input.headings import is_limit, is_unassigned, names_ids, summaries
from mggm._input.measures import is_measure
from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.types import Floats


@dataclass(frozen=True)
class Axis:
    """The names along one side of a table."""

    names: list[str]
    places: list[str]
    """Where each name stands in the file: `row 5`."""
    annotations: list[Column] = field(default_factory=list)


@dataclass(frozen=True)
class Matrix:
    """Numbers as the file lays them out."""

    values: Floats
    rows: Axis
    columns: Axis
    separator: str = "\t"
    format: str | None = None
    """The format's name, if it is one that always has genes in rows."""
    heading: str | None = ""
    """What stands above the rows' names. None if the rows have no names."""
    measure: str = ""
    """What the file calls the values."""


def _is_data(cells: list[str]) -> bool:
    values = [cell for cell in cells[1:] if cell not in MISSING]
    return any(map(looks_numeric, values)) and (
        2 * sum(map(looks_numeric, values)) >= len(values) or looks_numeric(values[-1])
    )


def check_values(source: Source, names: list[str], roles: Roles) -> None:
    if not roles.values:
        raise source.error(
            f"no column holds numbers (the columns are {some(map(repr, names))}); check "
            "that this is the expression table, with tabs, commas or semicolons between cells, "
            f"and see {terms.argument('skip_rows')} and {terms.argument('value_columns')}"
        )


def _check_header(source: Source, table: Table, positions: list[int]) -> None:
    names = [table.names[j] for j in positions]
    if "" in names:
        column = str(positions[names.index("")] + 1)
        raise source.error("the column has no name; give it one", table.header_row, column)
    corner = table.names[0]
    if not corner or names_ids(corner) or not all(looks_numeric(n) or n in MISSING for n in names):
        return
    if source.stated.above is not None:
        return
    confirm = f"if it is the header, set {terms.setting('skip_rows', table.header_row - 1)}"
    if not all(map(str.isdigit, names)) or len(set(names)) < len(names):
        raise source.error(
            "this row holds values, so the header is missing; add a row of names, "
            f"with 'gene' in its first cell, or, {confirm}",
            table.header_row,
        )
    source.warn(
        f"these numbers were taken as the columns' names ({some(names, 3)}); "
        f"if they are values, add a header row, and {confirm}",
        table.header_row,
    )


def declared_roles(names: list[str], start: int) -> Roles:
    """The roles in a format that has the ids first and the values from column `start` on."""
    return Roles(0, list(range(1, start)), dict(list(enumerate(names))[start:]))


def split_matrix(source: Source, table: Table, roles: Roles, cure: str = "") -> Matrix:
    """Parse the values, and keep the names and annotations as text."""
    check_values(source, table.names, roles)
    positions = list(roles.values)
    _check_header(source, table, positions)
    # Splitting no further than the last other column leaves the numbers in one piece.
    reach = max(set(range(len(table.names))) - set(positions), default=-1) + 1
    kept = [j for j in positions if j < reach] + [reach] * (reach < len(table.names))
    numbers = [row.number for row in table.rows]
    labels = [j for j in (roles.key, *roles.annotations) if j is not None]
    columns = {j: Column(table.names[j], [], numbers) for j in labels}
    rows = []
    for row in table.rows:
        parts = row.text.split("\t", reach)
        for j, column in columns.items():
            column.cells.append(tidy(parts[j]))
        rows.append(Row(row.number, "\t".join([parts[j] for j in kept])))
    notation = detect_notation(source, [row.text for row in rows], table.separator)
    key = None if roles.key is None else columns.pop(roles.key)
    row_names = [str(i + 1) for i in range(len(rows))] if key is None else key.cells
    annotations = [column for column in columns.values() if column.name]
    places = [f"row {table.header_row}, column {j + 1}" for j in positions]
    return Matrix(
        parse_numbers(source, rows, [table.names[j] for j in positions], notation, cure),
        Axis(row_names, [f"row {number}" for number in numbers], annotations),
        Axis(list(roles.values.values()), places),
        table.separator,
        heading=None if key is None else key.name,
        measure=roles.measure,
    )


def _with_second_header(source: Source, table: Table) -> Table:
    """Firehose and MAGE-TAB name the samples in one row, and what was measured in the next."""
    label, *cells = table.rows[0].cells()
    measures = set(cells) - {""}
    if not measures or measures & MISSING or any(map(looks_numeric, measures)):
        return table
    if len(measures) == 1 and (is_measure(*measures) or label.endswith("REF") or names_ids(label)):
        source.note(f"skipped row {table.rows[0].number}, which calls the values {cells[-1]!r}")
        return replace(
            table, names=[label or table.names[0], *table.names[1:]], rows=table.rows[1:]
        )
    if 2 * sum(map(is_measure, cells)) <= len(cells):
        return table
    # A spreadsheet has the sample's name once, in a cell that spans its columns.
    samples = list(accumulate(table.names[1:], lambda a, b: b or a, initial=""))[1:]
    names = [f"{s} {c}" if is_measure(c) else c or s for s, c in zip(samples, cells, strict=True)]
    return replace(table, names=[label or table.names[0], *names], rows=table.rows[1:])


def _without_summaries(source: Source, table: Table) -> Table:
    names = [row.first() for row in table.rows]
    dropped = {i for i, name in enumerate(names) if is_unassigned(name)}
    if dropped:
        source.note(f"left out {count(len(dropped), 'row')} of reads that belong to no gene")
    if limits := {i for i, name in enumerate(names) if is_limit(name)}:
        source.note(
            f"left out the rows {some(names[i] for i in sorted(limits))}, of quality control"
        )
        dropped |= limits
    if names_ids(names[0]) and len(table.rows[0].filled()) == 1:
        dropped.add(0)  # under two rows of headings, pandas gives the index's name a row
    for i in [] if source.stated.skipped else summaries(names):
        cure = (
            f"rename it to keep it, or name the rows to leave out in {terms.argument('skip_rows')}"
        )
        source.warn(f"left out the row {names[i]!r} as a summary; {cure}", table.rows[i].number)
        dropped.add(i)
    rows = [row for i, row in enumerate(table.rows) if i not in dropped]
    if not rows:
        raise source.error(EMPTY, table.header_row)
    return replace(table, rows=rows)


def _check_short_header(
    source: Source, table: Table, sample: list[list[str]], roles: Roles
) -> None:
    """A header that starts with `gene` is not R's, unless a column of ids stands below that."""
    if table.short_header and names_ids(table.names[1]):
        cells = [tidy(row[1]) for row in sample]
        entrez = "entrez" in table.names[1].lower() or all(r[0].strip().isdigit() for r in sample)
        if 1 in roles.values or not (entrez or is_text(cells)):
            raise source.error(
                "the rows have one cell more than the header; name every column", table.header_row
            )


def _refuse_long(source: Source, matrix: Matrix) -> None:
    """A tidy table has each gene once for each sample, with the sample's name beside it."""
    names = matrix.rows.names
    for column in matrix.rows.annotations if 2 * len(set(names)) <= len(names) else []:
        crossed = len(set(zip(names, column.cells, strict=True))) == len(names)
        if crossed and 2 * len(set(column.cells)) <= len(names):
            raise source.error(
                f"there is a row for each pair of {matrix.heading!r} and {column.name!r}; spread "
                "the table to a column for each sample, with pandas' pivot or R's pivot_wider"
            )


def plain_matrix(source: Source, sheet: Sheet, assay: str | None) -> Matrix:
    """Read CSV, TSV and worksheets, which covers R, featureCounts, cBioPortal and Xena."""
    table = find_table(source, sheet, _is_data, f" (see {terms.argument('skip_rows')})")
    check_ending(source, sheet, table, numbers=True)
    table = _without_summaries(source, _with_second_header(source, table))
    stride = max(1, len(table.rows) // SAMPLE_ROWS)
    sample = [row.text.split("\t") for row in table.rows[::stride]]
    roles = assign_roles(source, table.names, sample, [row.first() for row in table.rows], assay)
    _check_short_header(source, table, sample, roles)
    cure = f" (see {terms.argument('value_columns')} and {terms.argument('skip_rows')})"
    matrix = split_matrix(source, table, roles, cure)
    _refuse_long(source, matrix)
    report_annotations(source, matrix.rows.annotations, table.names[: roles.key or 0])
    return matrix
