"""Parquet and Feather tables, whose columns have types and need no parsing."""

import numpy as np
import pandas as pd

from mggm._files.source import Source, first_bytes
from mggm._files.stated import matching
from mggm._files.table.columns import Column
from mggm._files.table.matrix import Axis, Matrix, check_values
from mggm._files.table.roles import assign_roles, report_annotations
from mggm._files.table.rows import SAMPLE_ROWS, Row, Sheet, join_cells, tidy
from mggm._user import terms

_PARQUET, _FEATHER = b"PAR1\x15", b"ARROW1\0"


def is_columnar(source: Source) -> bool:
    return first_bytes(source).startswith((_PARQUET, _FEATHER))


def _frame(source: Source) -> pd.DataFrame:
    try:
        import pyarrow as pa
        from pyarrow import feather, parquet
    except ImportError:
        raise ImportError(
            f"{source.path.name} is a Parquet or Feather file, which needs pyarrow; "
            'install it with pip install "mggm[parquet]"'
        ) from None
    try:
        if first_bytes(source).startswith(_FEATHER):
            table = feather.read_table(source.path)
        else:
            with parquet.ParquetFile(source.path) as file:
                source.check_size(8 * file.metadata.num_rows * file.metadata.num_columns)
                table = file.read()
        frame = table.to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError) as cause:
        raise source.damaged(cause) from None
    if frame.empty:
        raise source.error("the table is empty; export it again")
    # Two rows of headings come back as pairs.
    frame.columns = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame]
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return frame
    names = [str(name or "") for name in frame.index.names]
    labels = frame.index.to_frame(index=False).set_axis(names, axis="columns")
    return pd.concat([labels, frame.reset_index(drop=True)], axis="columns")


def _cells(source: Source, column: pd.Series) -> list[str]:
    present = column.notna().tolist()
    cells = [tidy(cell) if ok else "" for cell, ok in zip(map(str, column), present, strict=True)]
    if column.dtype.kind == "f":
        cells = [cell.removesuffix(".0") for cell in cells]
        source.stored.update(filter(None, cells))
    return cells


def columnar_sheet(source: Source) -> Sheet:
    """Return the rows as text, for a clinical table."""
    frame = _frame(source)
    rows = zip(*(_cells(source, column) for _, column in frame.items()), strict=True)
    lines = [join_cells(list(cells)) for cells in (frame.columns, *rows)]
    return Sheet([Row(number, line) for number, line in enumerate(lines)])


def columnar_matrix(source: Source, assay: str | None) -> Matrix:
    frame = _frame(source).iloc[source.stated.above :]
    firsts = _cells(source, frame.iloc[:, 0])
    unwanted = matching(source.stated.skipped, firsts, "skip_rows", "the first column")
    frame = frame.iloc[np.delete(np.arange(len(frame)), unwanted)] if unwanted else frame
    names, numbers = list(map(tidy, frame.columns)), list(range(1, len(frame) + 1))
    part = frame.iloc[:: max(1, len(frame) // SAMPLE_ROWS)].to_numpy(dtype=object)
    sample = np.where(pd.isna(part), "", part).astype(str).tolist()
    roles = assign_roles(source, names, sample, _cells(source, frame.iloc[:, 0]), assay)
    check_values(source, names, roles)
    chosen = frame.iloc[:, list(roles.values)]
    for name, column in chosen.select_dtypes(exclude="number").items():
        odd = pd.to_numeric(column, errors="coerce").isna() & column.notna()
        if odd.any() or column.dtype.kind in "mM":
            row = int(odd.argmax())
            text = f"{str(column.iloc[row])[:50]!r} is not a number; correct it"
            text += f", or leave the column out of {terms.argument('value_columns')}"
            raise source.error(text, row + 1, repr(name))
    annotations = [
        Column(names[j], _cells(source, frame.iloc[:, j]), numbers)
        for j in roles.annotations
        if names[j]
    ]
    report_annotations(source, annotations, names[: roles.key or 0])
    rows = (
        list(map(str, numbers)) if roles.key is None else _cells(source, frame.iloc[:, roles.key])
    )
    return Matrix(
        chosen.astype(np.float64).to_numpy(copy=True),
        Axis(rows, [f"row {number}" for number in numbers], annotations),
        Axis(list(roles.values.values()), [f"column {j + 1}" for j in roles.values]),
        heading=None if roles.key is None else names[roles.key],
    )
