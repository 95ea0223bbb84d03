"""Keep users' names as text in spreadsheets and XML."""

import re
from pathlib import Path

import pandas as pd

from mggm._user.messages import count, some

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")
_NEEDS_QUOTES = re.compile(r'["\t\r\n,;]|\s[=+\-@]')
"""Import dialogs may split at commas, semicolons and spaces as well, and so expose a formula."""
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """Spell out the characters that XML can't hold, even as entities."""
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)


def _is_formula(text: str) -> bool:
    return _FORMULA.match(text) is not None and _NUMBER.fullmatch(text) is None


def _cell(text: str) -> str:
    text = "'" + text if _is_formula(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_tsv(table: pd.DataFrame, path: Path) -> list[str]:
    """Write numbers in full, and an apostrophe before text that a spreadsheet would calculate.

    Return a warning if there was such text.
    """
    columns, formulas = [], dict[str, None]()
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            cells = list(map(repr, column.tolist()))
        else:
            texts = list(map(str, column))
            formulas |= dict.fromkeys(filter(_is_formula, dict.fromkeys(texts)))
            cells = list(map(_cell, texts))
        present = (cell if ok else "NA" for cell, ok in zip(cells, column.notna(), strict=True))
        columns.append([_cell(str(name)), *present])
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines("\t".join(row) + "\n" for row in zip(*columns, strict=True))
    change = (
        f"in {path.name}, {count(len(formulas), 'name has', 'names have')} an apostrophe in "
        f"front, or a spreadsheet would take them for formulas ({some(formulas, 3)})"
    )
    return [change] if formulas else []
