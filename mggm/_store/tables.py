"""The tables that `get.table` serves. Each registers itself where it is defined."""

from collections.abc import Callable
from typing import TypeVar

import pandas as pd

Builder = Callable[..., pd.DataFrame]
"""Takes the AnnData and the key of the fit, then its options as keywords."""
_B = TypeVar("_B", bound=Builder)

TABLES: dict[str, Builder] = {}


def register(name: str) -> Callable[[_B], _B]:
    def add(builder: _B) -> _B:
        if name in TABLES:
            raise RuntimeError(f"two tables are called {name!r}")
        TABLES[name] = builder
        return builder

    return add
