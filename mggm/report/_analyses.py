"""Run the analyses that a fit lacks, and go on without any that its data don't allow."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import pandas as pd
from anndata import AnnData

from mggm import get, tl
from mggm._genes.gene_sets import UnmatchedGenesError
from mggm._store.slots import is_fit

_T = TypeVar("_T")


@dataclass
class Analysed:
    """A twin of the user's object, which shares its matrices and takes the further results."""

    adata: AnnData
    key: str
    unmatched: str = ""
    """Why the default gene sets could not be used."""
    _left_out: dict[str, list[str]] = field(default_factory=dict)
    _tables: dict[str, pd.DataFrame | None] = field(default_factory=dict)
    _rows: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    @classmethod
    def of(cls, adata: AnnData, key: str) -> Self:
        self = cls(_twin(adata), key)
        if not is_fit(adata.uns.get(key)):
            return self
        if "modules" not in self.stored:
            self.attempt("modules", lambda: tl.modules(self.adata, key=key))
        if "markers" not in self.stored and key in adata.obs and adata.obs[key].nunique() > 1:
            self.attempt("markers", lambda: tl.markers(self.adata, key=key))
        if "enrichment" not in self.stored and "modules" in self.stored:
            self.attempt("gene sets", self._enrich)
        return self

    def under(self, key: str) -> "Analysed":
        """The same object and the same list of what was left out, with another key."""
        return Analysed(self.adata, key, _left_out=self._left_out)

    @property
    def stored(self) -> dict[str, Any]:
        return dict(self.adata.uns.get(self.key, {}))

    @property
    def warnings(self) -> list[str]:
        return [f"left out {', '.join(parts)}: {why}" for why, parts in self._left_out.items()]

    def has(self, result: str) -> bool:
        return result in self.stored or f"{self.key}_{result}" in self.adata.uns

    def attempt(self, part: str, make: Callable[[], _T]) -> _T | None:
        """An object that was edited after its fit may not allow a part; the rest still holds."""
        try:
            return make()
        except ValueError as error:
            if part not in (parts := self._left_out.setdefault(str(error), [])):
                parts.append(part)
            return None

    def table(self, name: str, needs: str | None = None) -> pd.DataFrame | None:
        """None if the result that it `needs` is not there, or if it can't be made."""
        if name not in self._tables and (needs is None or self.has(needs)):
            part = f"the table of {name.replace('_', ' ')}"
            self._tables[name] = self.attempt(
                part, lambda: get.table(self.adata, name, key=self.key)
            )
        return self._tables.get(name)

    def rows(self, name: str, needs: str | None = None) -> list[dict[str, Any]]:
        """Shared between callers, so one that adds to a row must copy it."""
        if name not in self._rows and (table := self.table(name, needs)) is not None:
            self._rows[name] = list(table.to_dict("records"))
        return self._rows.get(name, [])

    def named(self, kind: str, id_: str) -> dict[str, Any]:
        """The row of the table `names`."""
        rows = (row for row in self.rows("names") if (row["kind"], row["id"]) == (kind, id_))
        return next(rows, {"id": id_, "label": id_, "name": "", "basis": "", "evidence": ""})

    def best_sets(self, kind: str, id_: str, n_sets: int = 3) -> list[dict[str, Any]]:
        rows = self.rows("enrichment", "enrichment")
        own = (row for row in rows if (row["kind"], row["id"]) == (kind, id_))
        return sorted(own, key=lambda row: row["pvalue"])[:n_sets]

    def _enrich(self) -> None:
        try:
            tl.enrich(self.adata, key=self.key, verbose=False)
        except UnmatchedGenesError as error:
            self.unmatched = str(error)


def _twin(adata: AnnData) -> AnnData:
    if adata.isbacked or adata.is_view:
        return adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    shared = {name: dict(getattr(adata, name)) for name in ("uns", "obsm", "varm", "obsp", "varp")}
    layers = {name: layer for name, layer in adata.layers.items() if name is not None}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")
        return AnnData(
            adata.X, adata.obs.copy(), adata.var.copy(), layers=layers, raw=adata.raw, **shared
        )
