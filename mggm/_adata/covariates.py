"""Columns of `obs` as a numeric matrix, coded the same way in `fit` and in `predict`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.input import obs_column
from mggm._user.messages import count, some
from mggm.core.types import Floats


def complete_column(adata: AnnData, name: str, argument: str) -> pd.Series:
    column = obs_column(adata, name, argument)
    missing = column.isna().to_numpy()
    if _is_numeric(column):
        missing = ~np.isfinite(column.to_numpy(dtype=float, na_value=np.nan))
    if missing.any():
        raise ValueError(
            f"{argument}: column {name!r} is missing or infinite for "
            f"{count(int(missing.sum()), 'sample')} ({some(adata.obs_names[missing])}); "
            "drop those samples or fill in the column"
        )
    return column


def _is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column.dtype))


@dataclass(frozen=True)
class Covariates:
    levels: dict[str, list[str]]
    """For each column, its levels; none for a numeric column."""

    @classmethod
    def learn(cls, adata: AnnData, names: list[str]) -> Self:
        levels = {}
        for name in names:
            column = complete_column(adata, name, "covariates")
            if column.dtype.kind in "mM":
                raise ValueError(
                    f"covariates: column {name!r} holds dates or durations; convert it to "
                    "numbers for a trend, or to categories for batches"
                )
            levels[name] = [] if _is_numeric(column) else sorted(set(map(str, column)))
            if len(levels[name]) > max(2, adata.n_obs // 2):
                raise ValueError(
                    f"covariates: column {name!r} has {len(levels[name])} different texts for "
                    f"{adata.n_obs} samples; if they are numbers convert the column, and "
                    "otherwise leave it out"
                )
        return cls(levels)

    def matrix(self, adata: AnnData) -> Floats:
        """Numeric columns as they are, and an indicator for each level but the first."""
        parts = [np.empty((adata.n_obs, 0))]
        for name, levels in self.levels.items():
            column = complete_column(adata, name, "covariates")
            if not levels:
                if not _is_numeric(column):
                    raise ValueError(f"covariate {name!r} was numeric in the fit; convert it")
                parts.append(column.to_numpy(dtype=float)[:, None])
                continue
            texts = np.array([str(entry) for entry in column])
            if unseen := sorted(set(texts.tolist()) - set(levels)):
                raise ValueError(
                    f"covariate {name!r} has levels that the fit never saw ({some(unseen)}), so "
                    "their effect is unknown; drop those samples or fit all samples together"
                )
            parts.append(texts[:, None] == np.array(levels[1:], dtype=str))
        return np.hstack(parts, dtype=np.float64)

    def to_arrays(self) -> dict[str, Any]:
        return {
            "covariate_names": np.array(list(self.levels), dtype=object),
            "covariate_sizes": np.array([len(found) for found in self.levels.values()], dtype=int),
            "covariate_levels": np.array(
                [level for found in self.levels.values() for level in found], dtype=object
            ),
        }

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> Self:
        names, sizes, levels = (
            np.ravel(stored.get(f"covariate_{part}", [])) for part in ("names", "sizes", "levels")
        )
        groups = np.split(levels, np.cumsum(sizes.astype(int)))
        return cls({str(name): list(map(str, groups[i])) for i, name in enumerate(names)})
