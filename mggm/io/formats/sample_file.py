"""The file that STAR, the GDC, HTSeq, featureCounts, Salmon, kallisto or RSEM writes per sample."""

import io
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mggm._files.source import Source, read_text
from mggm._files.table.header import Table, check_ending, fit_width
from mggm._files.table.numbers import MISSING, detect_notation, looks_numeric, parse_numbers
from mggm._files.table.roles import is_text
from mggm._files.table.rows import Row, Sheet, split_text
from mggm._input.headings import is_annotation, is_unassigned, names_ids
from mggm._input.measures import choose_measure, is_measure, is_quality
from mggm.core.types import Floats

STRANDS = ("unstranded", "stranded_first", "stranded_second")
"""STAR's three columns, as the GDC names them."""

_HEAD = re.compile(r"(?:[^\r\n]*(?:\r\n?|\n|$)){0,40}")
_CHROMOSOME = re.compile(r"(?:chr)?(?:[1-9]\d?|[XYZW]|MT?|[IVX]+)")
_ONE_STRAND = 0.8
"""A stranded library has nearly all reads on one strand, an unstranded one half."""


@dataclass(frozen=True)
class Layout:
    """The columns of a file, as its first rows show them."""

    names: list[str]
    measures: dict[str, int]
    labels: list[int]
    """The columns of text after the genes' ids."""
    has_header: bool
    first_row: int
    """The first line that holds a gene."""


@dataclass(frozen=True)
class SampleFile:
    layout: Layout
    measure: str
    genes: list[str]
    values: Floats
    strand: str | None
    """Which of STAR's columns suits the library, if this is STAR's own file."""


def find_layout(rows: list[Row]) -> Layout | None:
    """Return None unless the rows hold the genes of a single sample."""
    rows = [row for row in rows if not row.text.startswith("#")]
    if not rows or len(first := rows[0].filled()) < 2:
        return None
    if (is_measure(first[0]) and not names_ids(first[0])) or (
        is_annotation(first[0]) and not names_ids(first[0])
    ):
        return None  # the genes' ids don't come first
    is_value = looks_numeric(first[-1]) or first[-1] in MISSING or first[-1].startswith("#")
    has_header = names_ids(first[0]) or not first[0] or not is_value
    body = [row for row in rows[has_header:] if not is_unassigned(row.first())]
    sample = [cells for row in body if len(cells := row.cells()) >= len(first)]
    if not sample:
        return None
    columns = {j: [cells[j] for cells in sample] for j in range(1, len(first))}
    labels = [j for j in columns if is_text(columns[j])]
    numeric = [j for j in columns if any(map(looks_numeric, columns[j])) and j not in labels]
    if has_header:
        names = first
        numeric = [j for j in numeric if not is_annotation(names[j])]
        measures = {
            names[j]: j for j in numeric if is_measure(names[j]) and not is_quality(names[j])
        }
        # featureCounts heads its one column with the name of the BAM file.
        if not measures and len(numeric) == 1:
            measures = {"counts": numeric[0]}
    else:
        # HTSeq can put each gene's chromosome before its count.
        placed = [j for j in numeric[:-1] if all(map(_CHROMOSOME.fullmatch, columns[j]))]
        if len(numeric) == 2 and placed:
            labels, numeric = sorted(labels + placed), numeric[1:]
        kinds = {j: all(map(_CHROMOSOME.fullmatch, columns[j])) for j in labels}
        headings = {j: "chromosome" if is_place else "gene_name" for j, is_place in kinds.items()}
        names = ["gene_id", *(headings.get(j, str(j + 1)) for j in columns)]
        is_star = numeric == [1, 2, 3] and is_unassigned(first[0])
        measures = dict(zip(STRANDS, numeric, strict=True)) if is_star else {}
        if len(numeric) == 1:
            measures = {"counts": numeric[0]}
    return Layout(names, measures, labels, has_header, body[0].number) if measures else None


def is_sample_file(sheet: Sheet) -> bool:
    """Whether a file on its own is one of these, and not a table with a column per sample."""
    if (layout := find_layout(sheet.rows[:40])) is None:
        return False
    if not layout.has_header:
        return is_unassigned(sheet.rows[0].first()) or is_unassigned(sheet.rows[-1].first())
    # A table of samples may have a `Count` or `Total reads` among them.
    others = len(layout.names) - 1 - len(layout.labels) - sum(map(is_annotation, layout.names[1:]))
    return len(layout.measures) > 1 and 2 * len(layout.measures) >= others


def _parse_quickly(
    source: Source, text: str, head: Sheet, layout: Layout, columns: list[int]
) -> tuple[list[str], Floats] | None:
    """Let pandas read a file that is as its program wrote it; return None for any other."""
    rows = [row.text.split("\t") for row in head.rows if row.number >= layout.first_row]
    numbers = "\t".join(row[j] for row in rows for j in columns if j < len(row))
    notation = detect_notation(replace(source, notes=[]), [numbers], head.separator)
    if notation.decimal != "." or not notation.certain or not text.endswith("\n"):
        return None
    body = text.split("\n", layout.first_row - 1)[-1].encode()
    try:
        table = pd.read_csv(
            io.BytesIO(body),
            sep=head.separator,
            header=None,
            usecols=[0, *columns],
            dtype={0: object},
            na_filter=False,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    # With usecols, pandas doesn't see a row that is too long or too short.
    regular = body.count(head.separator.encode()) == len(table) * (len(layout.names) - 1)
    if (
        not regular
        or body.count(b"\n") != len(table)
        or any(table[j].dtype.kind not in "if" for j in columns)
    ):
        return None
    return table[0].tolist(), table[columns].to_numpy(dtype=np.float64)


def _table(source: Source, text: str, layout: Layout) -> Table:
    sheet = split_text(source, text)
    rows = [r for r in sheet.rows if r.number >= layout.first_row and not is_unassigned(r.first())]
    table = Table(layout.names, 0, fit_width(source, rows, layout.names), sheet.separator)
    check_ending(source, sheet, table, numbers=True)
    return table


def _parse_carefully(
    source: Source, text: str, layout: Layout, columns: list[int]
) -> tuple[list[str], Floats]:
    table = _table(source, text, layout)
    cells = ((row.number, row.text.split("\t")) for row in table.rows)
    rows = [Row(number, "\t".join(row[j] for j in columns)) for number, row in cells]
    # A row of one number can't show that 1.234 stands beside 987.
    notation = detect_notation(source, ["\t".join(row.text for row in rows)], table.separator)
    values = parse_numbers(source, rows, [layout.names[j] for j in columns], notation)
    return [row.first() for row in table.rows], values


def _strand(totals: Floats) -> str:
    for j in (1, 2):
        if totals[j] > _ONE_STRAND * max(totals[0], totals[1] + totals[2]):
            return STRANDS[j]
    return STRANDS[0]


def read_sample(source: Source, assay: str | None) -> SampleFile:
    """Read the measure `assay`; by default the counts, on the strand that STAR's totals show."""
    text = read_text(source)
    head = split_text(source, next(_HEAD.finditer(text))[0])
    if (layout := find_layout(head.rows)) is None:
        raise source.error(
            "the file is empty, or not a list of genes with one sample's values; copy it again, "
            "or move it out of the folder"
        )
    try:
        measure = choose_measure(layout.measures, assay)
    except ValueError as cause:
        raise source.blame(cause) from None
    by_strand = assay is None and not layout.has_header and len(layout.measures) > 1
    columns = list(layout.measures.values()) if by_strand else [layout.measures[measure]]
    genes, values = _parse_quickly(source, text, head, layout, columns) or _parse_carefully(
        source, text, layout, columns
    )
    strand = _strand(np.nansum(values, axis=0)) if by_strand else None
    chosen = values[:, STRANDS.index(strand) if strand else 0].copy()
    return SampleFile(layout, strand or measure, genes, chosen, strand)


def read_labels(source: Source, layout: Layout) -> dict[str, list[str]]:
    """Return the columns that describe the genes, such as their symbols."""
    wanted = [j for j in layout.labels if layout.names[j]]
    if not wanted:
        return {}
    quiet = replace(source, notes=[])
    rows = _table(quiet, read_text(quiet), layout).rows
    cells = [row.text.split("\t") for row in rows]
    columns = {layout.names[j]: [row[j].strip() for row in cells] for j in wanted}
    return {name: column for name, column in columns.items() if not set(column) <= MISSING}
