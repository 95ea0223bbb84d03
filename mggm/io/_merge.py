"""Merge the rows of one patient, of which the GDC gives one for each treatment."""

import re
import unicodedata
from collections import defaultdict

from mggm._files.source import Source
from mggm._files.table.columns import Column, is_recorded
from mggm._user import terms
from mggm._user.messages import count, some

_OUTCOME = re.compile(
    r"vital|death|follow.?up|surviv|event|(?<![a-z])(?:os|pf[si]|df[si])(?![a-z])", re.IGNORECASE
)
_RARE = 0.05
"""Where rows differ for so few patients, that is a slip and not what the rows are there for."""


def _agree(cells: list[str]) -> bool:
    recorded = {unicodedata.normalize("NFKC", cell) for cell in set(cells) if is_recorded(cell)}
    return len({re.sub(r"(?<=\d)[.,]0+$", "", cell) for cell in recorded}) < 2


def _is_slip(column: Column, n_conflicts: int, n_repeated: int) -> bool:
    filled = 2 * sum(map(is_recorded, column.cells)) > len(column.cells)
    return filled and n_conflicts <= max(1, _RARE * n_repeated) < n_repeated / 2


def merge_rows(
    source: Source, columns: list[Column], labels: list[str], key: int, wanted: set[str]
) -> dict[int, Column]:
    """Leave one row for each wanted id, and only the columns in which an id's rows agree.

    A missing value agrees with any other. The columns are returned under their old positions.
    """
    ids, rows = columns[key], defaultdict(list)
    for i, cell in enumerate(ids.cells):
        if cell in wanted:
            rows[cell].append(i)
    repeated = [group for group in rows.values() if len(group) > 1]
    merged, conflicts = {}, {}
    for j, column in enumerate(columns):
        cells = column.cells
        if differing := [group for group in repeated if not _agree([cells[i] for i in group])]:
            conflicts[j] = differing
        else:
            best = [next((i for i in g if is_recorded(cells[i])), g[0]) for g in rows.values()]
            merged[j] = column.take(best)
    if repeated:
        source.note(f"merged the rows of {count(len(repeated), 'repeated id')}")
    if not conflicts:
        return merged
    by_design = 2 * len(repeated) > len(rows)
    missed = [
        j
        for j, groups in conflicts.items()
        if _OUTCOME.search(labels[j]) or _is_slip(columns[j], len(groups), len(repeated))
    ]
    order = list(dict.fromkeys([*missed, *conflicts]))
    first, *_, last = conflicts[order[0]][0]
    names = some(labels[j] for j in order)
    example = (
        f"the id {ids.cells[first]!r} is repeated (row {ids.rows[first]} and row {ids.rows[last]})"
    )
    # A stray repeat that differs in most things is a mistyped id, not one patient.
    if len(merged) == 1 or (not by_design and len(conflicts) >= len(merged)):
        raise source.error(
            f"column {labels[key]} holds the ids, and {example} with different {names}; keep one "
            f"row for each, or choose another column with {terms.argument('id_column')}"
        )
    text = f"left out the columns that differ between the rows of one id: {names}"
    if by_design and not missed:
        source.note(text)
    else:
        source.warn(f"{text}; {example}, so keep one row for each if you need them")
    return merged
