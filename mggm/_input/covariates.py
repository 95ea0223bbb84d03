"""Columns of `obs` and matrices of `obsm` as numbers, coded alike in `fit` and in `predict`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._input import traits
from mggm._input.values import obs_column
from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.types import Floats

_FEWEST_LEFT = 0.2
"""The share of the samples' degrees of freedom that one covariate must leave."""
_ADULT_AGES = 15, 110
_WHOLE = re.compile(r"^(-?\d+)\.0$")


def complete_column(adata: AnnData, name: str, argument: str) -> pd.Series:
    column = obs_column(adata, name, argument)
    missing = column.isna().to_numpy()
    if _is_numeric(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        missing = ~np.isfinite(values) | (values == traits.R_MISSING)
    if missing.any():
        raise ValueError(
            f"{terms.argument(argument)}: column {name!r} is missing or infinite for "
            f"{count(int(missing.sum()), 'sample')} ({some(adata.obs_names[missing])}); "
            "drop those samples or fill in the column"
        )
    return column


def _is_numeric(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column.dtype))


def _matrix(adata: AnnData, name: str) -> Floats | None:
    """Return the numbers under a key of `obsm`, or None if `name` is to be sought in `obs`."""
    if name in adata.obs or name not in adata.obsm:
        return None
    return obsm_matrix(adata, name, "covariates")


def obsm_matrix(adata: AnnData, name: str, argument: str) -> Floats:
    stored = adata.obsm[name]
    try:
        matrix = np.asarray(stored.toarray() if sparse.issparse(stored) else stored, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{terms.argument(argument)}: {terms.slot('obsm', name)} holds more than numbers; "
            f"make its columns columns of {terms.slot('obs')}"
        ) from None
    matrix = matrix.reshape(adata.n_obs, -1)
    if (missing := ~np.isfinite(matrix).all(axis=1)).any():
        raise ValueError(
            f"{terms.argument(argument)}: {terms.slot('obsm', name)} is missing or infinite "
            f"for {count(int(missing.sum()), 'sample')} ({some(adata.obs_names[missing])}); "
            "drop those samples or fill it in"
        )
    return matrix


def covariate_table(adata: AnnData, names: Sequence[str]) -> pd.DataFrame:
    """Gather covariates by row number, with a matrix of `obsm` spread over columns."""
    columns: dict[str, Any] = {}
    for name in names:
        if (matrix := _matrix(adata, name)) is None:
            columns[name] = obs_column(adata, name, "covariates").array
        else:
            columns |= {f"{name}[{j + 1}]": column for j, column in enumerate(matrix.T)}
    return pd.DataFrame(columns, index=np.arange(adata.n_obs).astype(str))


def _levels(adata: AnnData, name: str, are_codes: bool) -> list[str]:
    column = complete_column(adata, name, "covariates")
    if column.dtype.kind in "mM":
        raise ValueError(
            f"{terms.argument('covariates')}: column {name!r} holds dates or durations; convert "
            "it to numbers for a trend, or to categories for batches"
        )
    levels = [] if _is_numeric(column) and not are_codes else sorted(set(map(str, column)))
    if len(levels) > max(2, adata.n_obs // 2):
        are_measured = np.mean(pd.to_numeric(levels, errors="coerce") % 1 > 0) > 1 / 2
        if are_measured or adata.n_obs - len(levels) < _FEWEST_LEFT * adata.n_obs:
            raise ValueError(
                f"{terms.argument('covariates')}: column {name!r} has {len(levels)} different "
                f"texts for {adata.n_obs} samples; if they are numbers convert the column, if they "
                f"name related samples give it as {terms.keyword('block')}, and otherwise leave "
                "it out"
            )
    return levels


def _looks_like_codes(name: str, column: pd.Series) -> bool:
    """Two values are a trend and categories alike. With more, the name or the numbering tells."""
    found = np.unique(column.to_numpy(dtype=float))
    if not 2 < found.size < len(column):
        return False
    words = set(traits.words(name))
    are_few = found.size <= min(traits.FEW_LEVELS, len(column) / 3)
    if words & traits.BATCHES and are_few and "age" not in words:
        return True
    if (found % 1).any() or words & traits.QUANTITIES or name.lower().startswith("age"):
        return False
    is_numbering = found[0] in (0, 1) and found[-1] - found[0] == found.size - 1
    like_ages = _ADULT_AGES[0] <= found[0] and found[-1] <= _ADULT_AGES[1] and found.size > 4
    return bool(words & traits.CODES or is_numbering or (are_few and not like_ages))


@dataclass(frozen=True)
class Covariates:
    levels: dict[str, list[str]]
    """For each column, its levels; none for a numeric column or a matrix."""
    widths: dict[str, int] = field(default_factory=dict)
    """For each matrix of `obsm`, its number of columns."""

    @classmethod
    def learn(cls, adata: AnnData, names: list[str], categories: Sequence[str] = ()) -> Self:
        """`categories` are columns that are no trends, even if they hold numbers."""
        widths = {n: found.shape[1] for n in names if (found := _matrix(adata, n)) is not None}
        levels = {n: [] if n in widths else _levels(adata, n, n in categories) for n in names}
        return cls(levels, widths)

    @property
    def owners(self) -> list[str]:
        """For each column of `matrix`, the covariate that it codes."""
        widths = {name: len(found) - 1 if found else 1 for name, found in self.levels.items()}
        return [name for name, width in (widths | self.widths).items() for _ in range(width)]

    def describe(self) -> list[str]:
        """Say how each covariate is coded: `batch as 4 categories`."""
        codings = {name: f"{len(found)} categories" for name, found in self.levels.items() if found}
        codings |= {name: count(width, "numeric column") for name, width in self.widths.items()}
        return [f"{name} as {codings.get(name, 'a linear trend')}" for name in self.levels]

    def doubts(self, adata: AnnData) -> Iterator[str]:
        """Point out numbers that seem to be categories, and the reverse."""
        for name, levels in self.levels.items():
            if name in self.widths:
                continue
            column = adata.obs[name]
            if not levels and _looks_like_codes(name, column):
                found = [f"{code:.15g}" for code in np.unique(column.to_numpy(dtype=float))]
                yield (
                    f"covariate {name!r} enters as a linear trend, though its values "
                    f"({some(found)}) look like codes; if they name batches or other categories, "
                    + terms.phrase(
                        "convert it with .astype('category')",
                        r="convert it with factor()",
                        shell="put a letter before each code in the clinical file",
                    )
                )
            elif traits.stored_as_text(column) is not None or (
                len(levels) > traits.FEW_LEVELS
                and not (column.dtype == "category" or _is_numeric(column))
                and np.isfinite(pd.to_numeric(levels, errors="coerce")).all()
            ):
                yield (
                    f"covariate {name!r} enters as {len(levels)} categories, though they look like "
                    "numbers; if it is a measurement, "
                    + terms.phrase(
                        "convert it with pandas.to_numeric",
                        r="convert it with as.numeric(as.character())",
                        shell="leave only numbers in that column of the clinical file",
                    )
                )

    def matrix(self, adata: AnnData) -> Floats:
        """Numeric columns as they are, and an indicator for each level but the first."""
        parts = [self._coded(adata, name) for name in self.levels]
        return np.hstack([np.empty((adata.n_obs, 0)), *parts], dtype=np.float64)

    def _coded(self, adata: AnnData, name: str) -> Any:
        if name in self.widths:
            if (matrix := _matrix(adata, name)) is None or matrix.shape[1] != self.widths[name]:
                raise ValueError(
                    f"the fit was adjusted for the {count(self.widths[name], 'column')} of "
                    f"{terms.slot('obsm', name)}; give these samples the same"
                )
            return matrix
        column, levels = complete_column(adata, name, "covariates"), self.levels[name]
        if not levels:
            if not _is_numeric(column):
                raise ValueError(f"covariate {name!r} was numeric in the fit; convert it")
            return column.to_numpy(dtype=float)[:, None]
        # One file's batch 1 is another's 1.0.
        spellings = {_WHOLE.sub(r"\1", level): level for level in levels}
        texts = [
            t if t in levels else spellings.get(_WHOLE.sub(r"\1", t), t) for t in map(str, column)
        ]
        if unseen := sorted(set(texts) - set(levels)):
            raise ValueError(
                f"covariate {name!r} has levels that the fit never saw ({some(unseen)}), so "
                "their effect is unknown; drop those samples or fit all samples together"
            )
        return np.array(texts, dtype=str)[:, None] == np.array(levels[1:], dtype=str)

    def to_arrays(self) -> dict[str, Any]:
        return {
            "covariate_names": np.array(list(self.levels), dtype=object),
            "covariate_sizes": np.array([len(found) for found in self.levels.values()], dtype=int),
            "covariate_widths": np.array([self.widths.get(n, 0) for n in self.levels], dtype=int),
            "covariate_levels": np.array(
                [level for found in self.levels.values() for level in found], dtype=object
            ),
        }

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> Self:
        names, sizes, levels, widths = (
            np.ravel(stored.get(f"covariate_{part}", []))
            for part in ("names", "sizes", "levels", "widths")
        )
        groups = np.split(levels, np.cumsum(sizes.astype(int)))
        return cls(
            {str(name): list(map(str, groups[i])) for i, name in enumerate(names)},
            {str(names[i]): int(width) for i, width in enumerate(widths) if width},
        )
