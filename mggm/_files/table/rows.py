"""Split text into rows of cells, whatever its separator, quoting and line ends."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

from mggm._files.source import GIGABYTE, Source

SAMPLE_ROWS = 200
"""How many rows show a table's layout. Every row is still checked against it."""

GEO_MARKS = ("!Series_", "!Sample_", "!series_matrix")

# What a number and a line take in memory, where the file may spend only two bytes on them.
_CELL_BYTES, _LINE_BYTES = 8, 100
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u2060\ufeff]")
_QUOTED = re.compile(r'"[^"]*"')
_BREAKS = re.compile(r"[\t\r\n]+")


def tidy(cell: str) -> str:
    """Remove what nobody sees in a cell, so that names which look alike are alike."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", cell).replace("\xa0", " ")).strip()


def join_cells(cells: list[str]) -> str:
    text = "\t".join(cells)
    if text.count("\t") >= len(cells) or "\n" in text or "\r" in text:
        return "\t".join(_BREAKS.sub(" ", cell) for cell in cells)
    return text


@dataclass(frozen=True)
class Row:
    """One row. Its cells stay joined by tabs, since most are numbers that are parsed in bulk."""

    number: int
    text: str

    @cached_property
    def width(self) -> int:
        return self.text.count("\t") + 1

    def first(self) -> str:
        end = self.text.find("\t")
        return tidy(self.text if end < 0 else self.text[:end])

    def cells(self) -> list[str]:
        return [tidy(cell) for cell in self.text.split("\t")]

    def filled(self) -> list[str]:
        """The cells up to the last that isn't empty."""
        return Row(self.number, self.text.rstrip()).cells()


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that aren't empty."""

    rows: list[Row]
    separator: str = "\t"
    ends_cleanly: bool = True
    """False if the last line has no line end, as when a copy was cut short."""


def _separator(lines: list[str]) -> str:
    """Choose the separator that splits the most lines into the same number of cells."""
    table = (line for line in lines if line.strip() and not line.startswith(("#", "!Series")))
    sample = [_QUOTED.sub("x", line) for line in islice(table, SAMPLE_ROWS)]
    if sum("\t" in line for line in sample) > len(sample) / 2:
        return "\t"

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        return max(counts.values(), default=0)

    best = max("\t;,|", key=agreement)
    in_most = sum(best in line for line in sample) >= len(sample) / 2
    return best if in_most or agreement(best) >= agreement(" ") else " "


def _unquoted(text: str, separator: str) -> str:
    if separator == "\t":
        return text
    if separator == " ":
        return re.sub(" +", "\t", text) if "  " in text else text.replace(" ", "\t")
    return text.replace("\t", " ").replace(separator, "\t")


def _quoted(source: Source, row: Row, rest: Iterator[tuple[int, str]], separator: str) -> str:
    """Split a line that has quotes, taking further lines from `rest` while a cell is open."""
    line, end = row.text, row.text.rindex('"') + 1
    # R quotes only the names, so the numbers after the last quote can skip the slow parser.
    closed = line.count('"') % 2 == 0 and line[end : end + 1] == separator
    head, tail = (line[:end], line[end:]) if closed else (line, "")
    unclosed = source.error(
        "a quote opens here and isn't closed, so the file is truncated or the quote is stray; "
        "close or remove it",
        row.number,
    )

    def continuation() -> Iterator[str]:
        for _, following in rest:
            # A line that looks like a whole row is one: don't let a stray quote swallow it.
            if '"' not in following and following.count(separator) >= max(line.count(separator), 2):
                break
            yield " " + following
        raise unclosed

    if len(head) > csv.field_size_limit():  # a guard against open quotes; we have our own
        csv.field_size_limit(len(head))
    reader = csv.reader(chain([head], continuation()), delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        raise unclosed from None
    if reader.line_num > 1 and sum(cell.count(separator) for cell in cells) >= len(cells) - 1 > 1:
        raise unclosed
    return join_cells(cells) + _unquoted(tail, separator)


def split_text(source: Source, text: str) -> Sheet:
    # Not splitlines, which also splits at characters that may stand inside a cell.
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    most_lines = min(source.max_gigabytes * GIGABYTE / _LINE_BYTES, len(text))
    lines = text.rstrip("\x1a").split("\n", int(most_lines) + 1)
    source.check_size(_LINE_BYTES * len(lines))
    lines[: source.stated.above or 0] = [""] * (source.stated.above or 0)
    if declared := re.fullmatch(r'"?sep=(.)"?[\t;, ]*', lines[0]):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines)
    rows = []
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        if separator == " ":
            line = line.strip()
        if separator == "\t" and line.startswith(GEO_MARKS):
            # GEO puts quotes around its cells without escaping those inside.
            line = "\t".join(cell.removeprefix('"').removesuffix('"') for cell in line.split("\t"))
        elif '"' in line and not (line.startswith("#") and line.count('"') % 2):
            line = _quoted(source, Row(number, line), numbered, separator)
        else:
            line = _unquoted(line, separator)
        if line and not line.isspace() and not line.startswith("```"):
            rows.append(Row(number, line))
    source.check_size(_CELL_BYTES * sum(row.width for row in rows))
    return Sheet(rows, separator, ends_cleanly=not lines[-1])
