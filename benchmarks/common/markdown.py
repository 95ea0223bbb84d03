"""Format tables, and put them between their markers in a page."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

ABSENT = "–"


def estimate(values: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and its standard error where there is one."""
    if len(values) == 1 or not np.isfinite(values).all():
        return float(np.mean(values)), None
    return float(np.mean(values)), float(np.std(values, ddof=1) / np.sqrt(len(values)))


def cell(mean: float, error: float | None, digits: int = 3) -> str:
    """Write a standard error in units of the last digit: `0.813(4)`."""
    return f"{mean:z.{digits}f}" + ("" if error is None else f"({error * 10**digits:.0f})")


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


def publish(folder: Path, tables: Mapping[str, str], figures: Mapping[str, Figure]) -> None:
    """Renew the tables and figures that the pages of `folder` show. They need not show them all."""
    pages = {page: page.read_text("utf-8") for page in sorted(folder.glob("*.md"))}
    for name, text in tables.items():
        homes = [page for page in pages if f"<!-- table: {name} -->" in pages[page]]
        if len(homes) > 1:
            raise ValueError(f"only one page of {folder} may have the line <!-- table: {name} -->")
        for home in homes:
            pages[home] = with_tables(pages[home], {name: text})
            home.write_text(pages[home], "utf-8")
    for name, figure in figures.items():
        if any(f"img/{name}.png" in text for text in pages.values()):
            (folder / "img").mkdir(exist_ok=True)
            figure.savefig(folder / "img" / f"{name}.png", dpi=110)
