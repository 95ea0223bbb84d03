"""Read a table of numbers with names along both sides, and any annotation columns beside it."""

import re
from dataclasses import dataclass, field, replace

from mggm._adata.headings import names_ids
from mggm._user.messages import count, some
from mggm.core.types import Floats
from mggm.io._columns import Column
from mggm.io._numbers import MISSING, looks_numeric, parse_numbers
from mggm.io._rows import SAMPLE_ROWS, Row, Sheet, tidy
from mggm.io._source import Source
from mggm.io._table import Table, check_ending, find_table

_ANNOTATION = re.compile(
    r"chr|chrom|chromosome(?:.name)?|seqnames|strand|(?:start|end|stop)(?:.position)?|width"
    r"|(?:gene.?|effective.|transcript.)?length|description|(?:gene.)?(?:bio)?type|cytoband",
    re.IGNORECASE,
)
"""Columns of featureCounts, RSEM and BioMart that describe genes, though some hold numbers."""

_SUMMARY = re.compile(
    r"(?:(?:grand )?totals?|sum|summe|gesamt|(?:base|row.?)?means?|average|median"
    r"|log2?.?(?:fc|fold.?change)|lfcse|(?:adj.)?p.?val(?:ue)?|p.?adj|q.?value|fdr):?",
    re.IGNORECASE,
)
"""What people and programs add beside or below the values."""

_UNASSIGNED = re.compile(
    r"__(?:no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(?:unmapped|multimapping|noFeature|ambiguous)"
)
"""The rows in which HTSeq and STAR count reads that belong to no gene."""

_COUNTERS = frozenset(["", "x", "unnamed: 0", "index"])
"""What R and pandas call the row numbers that they write."""

_TEXT_SHARE = 0.9
"""A column of symbols may hold a few that look like numbers, such as Excel's date serials."""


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
    named_rows: bool = True


def _is_data(cells: list[str]) -> bool:
    values = [cell for cell in cells[1:] if cell not in MISSING]
    return any(map(looks_numeric, values)) and (
        2 * sum(map(looks_numeric, values)) >= len(values) or looks_numeric(values[-1])
    )


def _is_text(cells: list[str]) -> bool:
    # Spreadsheet errors such as #DIV/0! stand where numbers should.
    present = [cell for cell in cells if cell not in MISSING]
    words = sum(not looks_numeric(cell) and not cell.startswith("#") for cell in present)
    return words > _TEXT_SHARE * len(present)


def _label_columns(table: Table, sample: list[list[str]]) -> list[int]:
    """Find the columns that aren't values: by name anywhere, by content only at the sides."""

    def cells(j: int) -> list[str]:
        return [tidy(row[j]) for row in sample]

    def by_name(j: int) -> bool:
        name = table.names[j]
        if not name:
            return not any(cells(j))
        # A sample may be called `ref` or `sample`; a numeric gene id says which kind it is.
        gene_id = names_ids(name) and re.search("gene|entrez|probe|^id$", name, re.I) is not None
        return gene_id or bool(_ANNOTATION.fullmatch(name) or _SUMMARY.fullmatch(name))

    labels = {j for j in range(len(table.names)) if by_name(j)}
    for side in (range(1, len(table.names)), range(len(table.names) - 1, 0, -1)):
        for j in side:
            if j not in labels and not _is_text(cells(j)):
                break
            labels.add(j)
    return sorted(labels - {0})


def _id_column(source: Source, table: Table, first: list[str], labels: list[int]) -> int | None:
    """Choose the column that names the rows, or None if the table is all values."""
    name = table.names[0]
    named = [j for j in labels if names_ids(table.names[j])]
    if not all(looks_numeric(cell) or cell in MISSING for cell in first):
        return 0
    if name.lower() in _COUNTERS:
        counts_rows = first in ([str(i + k) for i in range(len(first))] for k in (0, 1))
        return next(iter(named or labels), 0) if counts_rows or named else 0
    if names_ids(name):
        return 0
    if named:
        return named[0]
    if not all(map(str.isdigit, first)) or len(set(first)) < len(first):
        return None
    source.warn(
        "the first column holds whole numbers, which were taken as the rows' names; "
        "if they are values, add a column of names",
        column=repr(name),
    )
    return 0


def _check_header(source: Source, table: Table, positions: list[int]) -> None:
    names = [table.names[j] for j in positions]
    if "" in names:
        column = str(positions[names.index("")] + 1)
        raise source.error("the column has no name; give it one", table.header_row, column)
    corner = table.names[0]
    if not corner or names_ids(corner) or not all(looks_numeric(n) or n in MISSING for n in names):
        return
    if not all(map(str.isdigit, names)) or len(set(names)) < len(names):
        raise source.error(
            "this row holds values, so the header is missing; add a row of names, "
            "with 'gene' in its first cell",
            table.header_row,
        )
    source.warn(
        f"these numbers were taken as the columns' names ({some(names, 3)}); "
        "if they are values, add a header row",
        table.header_row,
    )


def split_matrix(source: Source, table: Table, labels: list[int], key: int | None) -> Matrix:
    """Parse all columns but `labels`, of which `key` names the rows and the others annotate."""
    positions = sorted(set(range(len(table.names))) - set(labels))
    if not positions:
        raise source.error(
            f"no column holds numbers (the columns are {some(map(repr, table.names))}); check "
            "that this is the expression table, with tabs, commas or semicolons between cells"
        )
    _check_header(source, table, positions)
    # Splitting no further than the last label leaves the numbers in one piece.
    reach = max(labels, default=-1) + 1
    kept = [j for j in positions if j < reach] + [reach] * (reach < len(table.names))
    numbers = [row.number for row in table.rows]
    columns = {j: Column(table.names[j], [], numbers) for j in labels}
    rows = []
    for row in table.rows:
        parts = row.text.split("\t", reach)
        for j, column in columns.items():
            column.cells.append(tidy(parts[j]))
        rows.append(Row(row.number, "\t".join([parts[j] for j in kept])))
    names = [table.names[j] for j in positions]
    row_names = [str(i + 1) for i in range(len(rows))] if key is None else columns.pop(key).cells
    annotations = [column for column in columns.values() if column.name]
    return Matrix(
        parse_numbers(source, rows, names, table.separator),
        Axis(row_names, [f"row {number}" for number in numbers], annotations),
        Axis(names, [f"row {table.header_row}, column {j + 1}" for j in positions]),
        table.separator,
        named_rows=key is not None,
    )


def _without_summaries(source: Source, table: Table) -> Table:
    names = [row.first() for row in table.rows]
    dropped = {i for i, name in enumerate(names) if _UNASSIGNED.fullmatch(name)}
    if dropped:
        source.note(f"left out {count(len(dropped), 'row')} of reads that belong to no gene")
    if _SUMMARY.fullmatch(names[-1]):
        source.warn(f"left out the row {names[-1]!r} as a summary", table.rows[-1].number)
        dropped.add(len(names) - 1)
    rows = [row for i, row in enumerate(table.rows) if i not in dropped]
    if not rows:
        raise source.error("there is a header but no data below it", table.header_row)
    return replace(table, rows=rows)


def _check_short_header(
    source: Source, table: Table, sample: list[list[str]], labels: list[int]
) -> None:
    """A header that starts with `gene` is not R's, unless a column of ids stands below that."""
    if table.short_header and names_ids(table.names[1]):
        cells = [tidy(row[1]) for row in sample]
        entrez = "entrez" in table.names[1].lower() or all(r[0].strip().isdigit() for r in sample)
        if 1 not in labels or not (entrez or _is_text(cells)):
            raise source.error(
                "the rows have one cell more than the header; name every column", table.header_row
            )


def plain_matrix(source: Source, sheet: Sheet) -> Matrix:
    """Read CSV, TSV and worksheets, which covers R, featureCounts, cBioPortal and Xena."""
    table = find_table(source, sheet, _is_data)
    check_ending(source, sheet, table, numbers=True)
    table = _without_summaries(source, table)
    stride = max(1, len(table.rows) // SAMPLE_ROWS)
    sample = [row.text.split("\t") for row in table.rows[::stride]]
    labels = _label_columns(table, sample)
    first = [row.first() for row in table.rows]
    key = _id_column(source, table, first, labels)
    first_is_values = key is None or (key != 0 and table.names[0].lower() not in _COUNTERS)
    _check_short_header(source, table, sample, labels)
    matrix = split_matrix(source, table, labels if first_is_values else [0, *labels], key)
    if names := [column.name for column in matrix.rows.annotations]:
        source.note(f"kept as annotations, not as values: {some(names, 8)}")
    # A failed sample is a column of one word, such as "failed".
    for column in matrix.rows.annotations:
        expected = names_ids(column.name) or _ANNOTATION.fullmatch(column.name)
        if _SUMMARY.fullmatch(column.name) or not (expected or len(set(column.cells)) > 1):
            source.warn("this column was not read as expression values", column=repr(column.name))
    return matrix
