"""GCT 1.2 and 1.3, which declare their size and their annotations."""

import re
from dataclasses import replace

import numpy as np

from mggm._files.source import Source
from mggm._files.table.columns import Column
from mggm._files.table.header import Table, check_ending, fit_width
from mggm._files.table.matrix import Matrix, declared_roles, split_matrix
from mggm._files.table.numbers import missing_code
from mggm._files.table.rows import Sheet

_NO_VALUE = -666
"""How the Connectivity Map's tools write a missing value."""


def _without_marks(columns: list[Column]) -> list[Column]:
    mark = re.compile(rf"^{_NO_VALUE}(?:\.0*)?$")
    return [replace(c, cells=[mark.sub("", cell) for cell in c.cells]) for c in columns]


def is_gct(sheet: Sheet) -> bool:
    return bool(sheet.rows) and sheet.rows[0].text.strip() in {"#1.2", "#1.3"}


def gct_matrix(source: Source, sheet: Sheet) -> Matrix:
    version = sheet.rows[0].text.strip()[1:]
    if len(sheet.rows) < 4:
        raise source.error("the file is truncated before its data", sheet.rows[-1].number)
    _, size_row, header, *rows = sheet.rows
    sizes = size_row.text.split() + (["1", "0"] if version == "1.2" else [])
    if len(sizes) != 4 or not all(map(str.isdecimal, sizes)):
        what = "genes and samples" + (", and of their annotations" if version == "1.3" else "")
        raise source.error(f"GCT {version} needs the numbers of {what} here", size_row.number)
    n_genes, n_samples, n_gene_labels, n_sample_labels = map(int, sizes)
    names, start = header.filled(), n_gene_labels + 1
    if len(names) != start + n_samples:
        raise source.error(
            f"the header has {len(names) - start:,} samples, but row {size_row.number} declares "
            f"{n_samples:,}; correct one of them",
            header.number,
        )
    rows = fit_width(source, rows, names)
    if (found := max(len(rows) - n_sample_labels, 0)) != n_genes or not found:
        cure = "it looks truncated" if found < n_genes else "correct that number"
        raise source.error(
            f"the file has {found:,} genes, but row {size_row.number} declares {n_genes:,}; {cure}",
            sheet.rows[-1].number,
        )
    annotations = [
        Column(row.cells()[0], row.cells()[start:], [row.number] * n_samples)
        for row in rows[:n_sample_labels]
    ]
    table = Table(["id", *names[1:]], header.number, rows[n_sample_labels:], sheet.separator)
    check_ending(source, sheet, table, numbers=True)
    matrix = split_matrix(source, table, declared_roles(table.names, start))
    # Old arrays have true values around -666.
    if missing_code(matrix.values) == _NO_VALUE:
        source.note(f"read {_NO_VALUE} as missing")
        matrix.values[matrix.values == _NO_VALUE] = np.nan
    return replace(
        matrix,
        rows=replace(matrix.rows, annotations=_without_marks(matrix.rows.annotations)),
        columns=replace(matrix.columns, annotations=_without_marks(annotations)),
        format=f"GCT {version}",
    )
