"""How arguments, values, functions and slots are spelt for someone who calls from R."""

import json
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mggm._user.terms import Dialect

_ARGUMENTS = {"adata": "x", "layer": "assay", "ax": "file"}
_ACCESSORS = {
    "obs": "colData",
    "obsm": "colData",
    "var": "rowData",
    "varm": "rowData",
    "uns": "metadata",
    "layers": "assays",
    "obs_names": "colnames",
    "var_names": "rownames",
}
_MOST_SHOWN = 12


class RDialect(Dialect):
    language = "r"

    def argument(self, name: str) -> str:
        return _ARGUMENTS.get(name, name)

    def keyword(self, name: str) -> str:
        return f"{self.argument(name)} ="

    def setting(self, name: str, value: object) -> str:
        return f"{self.argument(name)} = {self.literal(value)}"

    def literal(self, value: object) -> str:
        if isinstance(value, pd.DataFrame):
            return "a data frame"
        if isinstance(value, np.ndarray) and value.ndim > 1:
            return "a matrix"
        if isinstance(value, np.generic | np.ndarray | pd.Series | pd.Index | pd.Categorical):
            value = value.tolist()
        if isinstance(value, Mapping):
            return _call("list", [f"{name} = {self.literal(x)}" for name, x in value.items()])
        if isinstance(value, list | tuple | range):
            return _call("c", [self.literal(entry) for entry in value])
        return _scalar(value)

    def function(self, name: str) -> str:
        module, _, member = name.rpartition(".")
        if name == "report.write":
            return "mggm_report()"
        return f"mggm_{'plot_' if module == 'pl' else ''}{member}()"

    def slot(self, place: str, key: object, owner: str | None) -> str:
        x = self.argument(owner or "adata")
        if place == "X":
            place, key = "layers", "X"
        if key is not None and (getter := {"layers": "assay", "varp": "mggm_pairs"}.get(place)):
            return f"{getter}({x}, {self.literal(key)})"
        if place in {"varp", "obsp"}:
            whole = f"metadata({x})$mggm_pairs${place}"
        else:
            whole = f"{_ACCESSORS.get(place, place)}({x})"
        return whole if key is None else f"{whole}[[{self.literal(key)}]]"


def _call(name: str, entries: list[str]) -> str:
    rest = ["..."] if len(entries) > _MOST_SHOWN else []
    return f"{name}({', '.join(entries[:_MOST_SHOWN] + rest)})"


def _scalar(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and not math.isfinite(value):
        return "NA" if math.isnan(value) else f"{value}".replace("inf", "Inf")
    return "NA" if value is pd.NA else repr(value)
