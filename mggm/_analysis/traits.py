"""The columns of `obs` that clusters, modules and factors can be compared with."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.omics import OMIC
from mggm._input.traits import as_meant
from mggm._input.values import Columns, column_names, obs_column
from mggm._store.slots import is_fit, stored_fit
from mggm.core.types import Bools, Floats, Ints

_MAX_LEVELS = 50
_MAX_CODES = 6
"""Whole numbers with no more values than this are codes, such as stage or batch."""
_MIN_SAMPLES = 3
"""On either side of a comparison."""


@dataclass(frozen=True)
class Trait:
    name: str
    known: Bools
    values: Floats | Ints
    """Of the samples where it is known: numbers, or positions in `levels`."""
    levels: list[str]
    """Empty for a measurement."""

    def categories(self) -> Iterator[tuple[str, Bools]]:
        """Each level that can be compared with the rest, and who has it."""
        for k, level in enumerate(self.levels):
            inside = self.values == k
            if min(inside.sum(), (~inside).sum()) >= _MIN_SAMPLES:
                yield level, inside


def read_traits(adata: AnnData, key: str, columns: Columns, others: list[str]) -> list[Trait]:
    """By default, every usable column but `others`, the fit's block and the results of fits."""
    if columns is not None:
        return [_chosen(adata, name) for name in column_names(columns, "columns")]
    params = stored_fit(adata, key)["params"]
    fits = [name for name, entry in adata.uns.items() if is_fit(entry)]
    left_out = {*others, *fits, params.get("block"), params.get("groups")}
    if OMIC in adata.var:  # an omic's own column, which is there under its plain name too
        left_out |= {name for name in adata.obs if str(name).partition(":")[2] in adata.obs}
    traits = (
        _trait(str(name), column)
        for name, column in adata.obs.items()
        if name not in left_out and not str(name).startswith(tuple(f"{fit}_" for fit in fits))
    )
    return [trait for trait in traits if trait is not None]


def _chosen(adata: AnnData, name: str) -> Trait:
    if (trait := _trait(name, obs_column(adata, name, "columns"))) is None:
        raise ValueError(
            f"columns: {name!r} can't be compared; that takes numbers that vary, or from 2 to "
            f"{_MAX_LEVELS} categories that samples share"
        )
    return trait


def _trait(name: str, column: pd.Series) -> Trait | None:
    if column.dtype.kind in "mMc":
        return None
    column = as_meant(column)
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    known = np.isfinite(column.to_numpy(float, na_value=np.nan)) if numeric else column.notna()
    column = column[known := np.asarray(known)]
    if column.dtype == object:
        column = column.map(str)
    if (n_values := column.nunique()) < 2 or len(column) < 2 * _MIN_SAMPLES:
        return None
    if numeric and (n_values > _MAX_CODES or (column % 1 != 0).any()):
        return Trait(name, known, column.to_numpy(float), [])
    if n_values > min(_MAX_LEVELS, len(column) / 2):
        return None
    levels = pd.Categorical(column.astype(np.int64) if numeric else column)
    return Trait(name, known, levels.codes.astype(np.int64), list(map(str, levels.categories)))
