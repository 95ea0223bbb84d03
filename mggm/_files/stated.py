"""What the user says of a table's layout, in place of the reader's guesses."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mggm._user import terms
from mggm._user.arguments import integer
from mggm._user.messages import unknown_key


def _items(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


@dataclass(frozen=True)
class Stated:
    name_column: str | None = None
    value_columns: tuple[str, ...] = ()
    above: int | None = None
    """The number of lines above the header."""
    skipped: tuple[str, ...] = ()
    """The names of rows to leave out."""

    @classmethod
    def of(cls, name_column: Any, value_columns: Any, skip_rows: Any) -> Self:
        rows = _items(skip_rows)
        numbers = [row for row in rows if not isinstance(row, str)]
        if len(numbers) > 1:
            raise ValueError(
                f"{terms.argument('skip_rows')} takes one number, of the lines above the header; "
                "give other rows by their names, as text"
            )
        whole = [
            int(n) if isinstance(n, float | np.floating) and n % 1 == 0 else n for n in numbers
        ]
        return cls(
            None if name_column is None else str(name_column),
            tuple(map(str, _items(value_columns))),
            integer("skip_rows", whole[0], 0) if whole else None,
            tuple(row for row in rows if isinstance(row, str)),
        )

    def __bool__(self) -> bool:
        return self != Stated()


def matching(patterns: Iterable[str], names: Sequence[str], argument: str, where: str) -> list[int]:
    """The places of the names that are asked for. `*` stands for any text; each must find one."""
    places: set[int] = set()
    for pattern in patterns:
        wild = re.compile(".*".join(map(re.escape, pattern.split("*"))))
        if not (found := {j for j, name in enumerate(names) if wild.fullmatch(name)}):
            raise unknown_key(argument, pattern, where, names)
        places |= found
    return sorted(places)
