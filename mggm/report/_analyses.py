"""The tables and plots of a report, each made once. The report goes on without any that fails."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self, TypeVar

import pandas as pd
from anndata import AnnData

from mggm import get, tl
from mggm._genes.gene_sets import UnmatchedGenesError
from mggm._store.slots import is_fit
from mggm._user.messages import warn
from mggm.report._format import Row, picture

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
    _rows: dict[str, list[Row]] = field(default_factory=dict)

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

    def attempt(self, part: str, make: Callable[[], _T], *, asked: bool = False) -> _T | None:
        """Whatever stops a part, the rest still holds. But what was wrongly `asked` is an error."""
        try:
            return make()
        except Exception as error:
            if asked and isinstance(error, ValueError):
                raise
            why = str(error)
            if not isinstance(error, ValueError):  # not one that an edited object explains
                warn(f"left out {part}: {(why := f'{type(error).__name__}: {error}')}")
            if part not in (parts := self._left_out.setdefault(why, [])):
                parts.append(part)
            return None

    def figure(
        self, part: str, draw: Callable[..., object], size: tuple[float, float], **options: Any
    ) -> str | None:
        draw = partial(draw, self.adata, key=self.key, **options)
        return self.attempt(part, partial(picture, draw, size))

    def table(self, name: str, needs: str | None = None, **options: Any) -> pd.DataFrame | None:
        """None if the result that it `needs` is not there, or if it can't be made."""
        if name not in self._tables and (needs is None or self.has(needs)):
            make = partial(get.table, self.adata, name, key=self.key, **options)
            self.keep(name, self.attempt(f"the table of {name.replace('_', ' ')}", make))
        return self._tables.get(name)

    def keep(self, name: str, table: pd.DataFrame | None) -> None:
        self._tables[name] = table

    def rows(self, name: str, needs: str | None = None, **options: Any) -> list[Row]:
        """Each knows its `place`. Callers share them, so one that adds to a row must copy it."""
        if name not in self._rows and (table := self.table(name, needs, **options)) is not None:
            rows = enumerate(table.to_dict("records"))
            self._rows[name] = [row | {"place": f"{self.key} {name} {i}"} for i, row in rows]
        return self._rows.get(name, [])

    def named(self, kind: str, id_: str) -> Row:
        """The row of the table `names`."""
        rows = (row for row in self.rows("names") if (row["kind"], row["id"]) == (kind, id_))
        return next(rows, {"id": id_, "label": id_, "name": "", "basis": "", "evidence": ""})

    def best_sets(self, kind: str, id_: str, n_sets: int) -> list[Row]:
        """The set that gave it its name, from the test that did so, and then the best others."""
        own, wider = (
            [row for row in rows if (row["kind"], row["id"]) == (kind, id_)]
            for rows in (
                self.rows("enrichment", "enrichment"),
                self.rows("wider_enrichment")
                if "wider" in self.stored.get("enrichment", ())
                else (),
            )
        )
        name = self.named(kind, id_)
        naming = [
            row
            for row in own + [row | {"wider": True} for row in wider]
            if row["qvalue"] == name.get("qvalue") and f" {row['set']}," in name["evidence"]
        ][:1]
        others = [row for row in own if not any(row["set"] == one["set"] for one in naming)]
        return (naming + sorted(others, key=lambda row: row["pvalue"]))[:n_sets]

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
