"""Olink's wide export: rows that describe the assays, then the samples, then detection limits."""

from mggm._files.source import Source
from mggm._files.table.columns import Column
from mggm._files.table.matrix import Axis, Matrix
from mggm._files.table.numbers import detect_notation, parse_numbers
from mggm._files.table.rows import Row, Sheet
from mggm._input.headings import is_limit

_HEAD_ROWS = 12


def is_olink(sheet: Sheet) -> bool:
    return {"Assay", "OlinkID"} <= {row.first() for row in sheet.rows[:_HEAD_ROWS]}


def olink_matrix(source: Source, sheet: Sheet) -> Matrix:
    firsts = [row.first() for row in sheet.rows]
    width, last = max(row.width for row in sheet.rows), firsts.index("OlinkID")
    grid = [[*row.cells(), *[""] * (width - row.width)] for row in sheet.rows]
    above = dict(zip(firsts[: last + 1], grid, strict=False))
    assays = [j for j, cell in enumerate(above["OlinkID"]) if cell.startswith("OID")]
    others = [j for j, cell in enumerate(above["Assay"]) if j and cell and j not in assays]
    samples = [i for i in range(last + 1, len(grid)) if not is_limit(firsts[i])]
    if not assays or not samples:
        raise source.error(
            "this is Olink's layout, but has no assays or no samples; export it again"
        )
    numbers, names = [sheet.rows[i].number for i in samples], [above["Assay"][j] for j in assays]
    cells = (("" if grid[i][j] == "No Data" else grid[i][j] for j in assays) for i in samples)
    rows = [Row(number, "\t".join(row)) for number, row in zip(numbers, cells, strict=True)]
    notation = detect_notation(source, [row.text for row in rows], sheet.separator)
    of_assays = [
        Column(
            name,
            [above[name][j] for j in assays],
            [sheet.rows[firsts.index(name)].number] * len(assays),
        )
        for name in ("Panel", "Uniprot ID", "OlinkID")
        if name in above
    ]
    of_samples = [Column(above["Assay"][j], [grid[i][j] for i in samples], numbers) for j in others]
    return Matrix(
        parse_numbers(source, rows, names, notation).T,
        Axis(names, [f"column {j + 1}" for j in assays], of_assays),
        Axis([firsts[i] for i in samples], [f"row {number}" for number in numbers], of_samples),
        sheet.separator,
        format="Olink's export, turned",
        measure="" if "Unit" in firsts else "NPX",
    )
