"""Format tables, and put them between their markers in a page."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mggm.core.types import Floats

ABSENT = "–"


def mean(values: Floats, digits: int = 3, *, sign: str = "") -> str:
    """Write the mean, and its standard error in units of the last digit: `0.813(4)`."""
    if not len(values):
        return ABSENT
    text = f"{values.mean():{sign}z.{digits}f}"
    if len(values) == 1 or not np.isfinite(values).all():
        return text
    return f"{text}({values.std(ddof=1) / np.sqrt(len(values)) * 10**digits:.0f})"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def with_tables(page: str, tables: Mapping[str, str]) -> str:
    """Replace what stands between `<!-- table: NAME -->` and the next `<!-- end -->`."""
    for name, text in tables.items():
        start, end = f"<!-- table: {name} -->", "<!-- end -->"
        found = re.search(f"{re.escape(start)}((?:(?!<!--).)*){end}", page, re.DOTALL)
        if found is None:
            raise ValueError(f"the page has no place for a table; add the lines {start} and {end}")
        page = f"{page[: found.start(1)]}\n\n{text}\n\n{page[found.end(1) :]}"
    return page
