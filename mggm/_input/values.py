"""The one gateway from an AnnData to checked arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from mggm._user import terms
from mggm._user.messages import count, some, unknown_key
from mggm.core.source import Source, in_memory
from mggm.core.source import dense_columns as dense_columns
from mggm.core.types import Floats, Ints

GeneMask = str | ArrayLike | None
Columns = str | Sequence[str] | None

_ENOUGH_VALUES = 2_000_000


@dataclass(frozen=True)
class Expression:
    """Samples × genes as float64, in memory that the caller owns."""

    values: Floats
    genes: list[str]
    columns: Ints
    """Where these genes are in the AnnData."""


def check_anndata(adata: object, name: str = "adata") -> None:
    if type(adata).__name__ == "MuData":
        raise TypeError(f"{name} must be of one omic here; give one modality, such as mdata['rna']")
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"{name} must be an AnnData of samples × genes, not {type(adata).__name__}; "
            "wrap a matrix or data frame with anndata.AnnData, or load a file with mggm.read"
        )
    if not (isinstance(adata.obs, pd.DataFrame) and isinstance(adata.var, pd.DataFrame)):
        _load_annotations(adata)


def _load_annotations(adata: AnnData) -> None:
    """Of what `read_lazy` left on disk, all but the matrices of values. No content changes."""
    if adata.is_view:
        adata._init_as_actual(adata.copy())
    tables = [_loaded(adata.obs), _loaded(adata.var)]
    adata.obs, adata.var = tables
    for place in (adata.obsm, adata.varm, adata.varp):
        for name in list(place):
            place[name] = _loaded(place[name])
    adata.uns = _loaded(dict(adata.uns))


def _loaded(entry: Any) -> Any:
    if isinstance(entry, dict):
        return {name: _loaded(value) for name, value in entry.items()}
    if hasattr(entry, "to_memory"):
        return entry.to_memory()
    return entry.compute() if hasattr(entry, "dask") else entry


def writable(adata: AnnData, *, copy: bool) -> AnnData:
    """Return the object that results go into. Call it only once nothing more can fail."""
    if copy:
        return adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    if adata.is_view:
        # AnnData has no public way to do this in place; scanpy makes the same call.
        adata._init_as_actual(adata.to_memory(copy=True) if adata.isbacked else adata.copy())
    return adata


def obs_column(adata: AnnData, name: object, argument: str) -> pd.Series:
    if not isinstance(name, str) or name not in adata.obs.columns:
        raise unknown_key(
            argument,
            name,
            f"{terms.slot('obs', owner='adata')}",
            adata.obs.columns,
        )
    column = adata.obs[name]
    if column.ndim > 1:
        raise ValueError(
            f"{terms.setting(argument, name)} names several columns of "
            f"{terms.slot('obs', owner='adata')}; rename them"
        )
    return column


def column_names(names: object, argument: str) -> list[str]:
    """Read an argument that takes nothing, one column name or several."""
    if names is None:
        return []
    if isinstance(names, str):
        return [names]
    if isinstance(names, list | tuple | np.ndarray | pd.Index) and all(
        isinstance(name, str) for name in names
    ):
        return list(dict.fromkeys(map(str, names)))
    raise ValueError(
        f"{argument} must be a column name of "
        f"{terms.slot('obs', owner='adata')} or a list of such names"
    )


def selected_genes(adata: AnnData, mask_var: GeneMask) -> Ints:
    """Return the positions that `mask_var`, a boolean var column or array, selects."""
    if mask_var is None:
        return np.arange(adata.n_vars)
    if isinstance(mask_var, str):
        if mask_var not in adata.var.columns:
            raise unknown_key(
                "mask_var",
                mask_var,
                f"{terms.slot('var', owner='adata')}",
                adata.var.columns,
            )
        mask_var = adata.var[mask_var]
    if isinstance(mask_var, pd.Series) and not isinstance(mask_var.index, pd.RangeIndex):
        labels = mask_var.index
        if len(labels) == adata.n_vars and list(labels) != list(adata.var_names):
            raise ValueError(
                "mask_var lists other genes than adata, or in another order; "
                "align it with mask_var.loc[adata.var_names]"
            )
    mask = np.asarray(mask_var)
    if mask.dtype == object and all(isinstance(entry, bool | np.bool_) for entry in mask.flat):
        mask = mask.astype(bool)
    if mask.dtype != bool or mask.shape != (adata.n_vars,):
        raise ValueError(
            f"mask_var must hold True or False for each of the {adata.n_vars:,} genes, with "
            "nothing missing; to choose by name, pass "
            + terms.phrase("adata.var_names.isin(names)", r="rownames(x) %in% names")
        )
    return np.flatnonzero(mask)


def has_matrix(adata: AnnData, layer: str | None) -> bool:
    return adata.X is not None if layer is None else layer in adata.layers


def stored_matrix(adata: AnnData, layer: str | None) -> Any:
    """Return X or a layer, in memory, as an array or a SciPy sparse matrix. Don't write to it."""
    return in_memory(_matrix(adata, layer))


def source(adata: AnnData, layer: str | None, columns: Ints | None = None) -> Source:
    """Some genes of X or a layer, which stays where it is stored."""
    return Source.of(_matrix(adata, layer), columns)


def _matrix(adata: AnnData, layer: str | None) -> Any:
    check_anndata(adata)
    layers = [name for name in adata.layers if name is not None]
    if layer is not None and (not isinstance(layer, str) or layer not in layers):
        raise unknown_key("layer", layer, f"{terms.slot('layers', owner='adata')}", layers)
    matrix = adata.X if layer is None else adata.layers[layer]
    if matrix is None:
        cure = f", or set layer to one of: {some(layers)}" if layers else ""
        raise ValueError(
            f"{terms.slot('X', owner='adata')} is empty; fill it{cure}{raw_hint(adata, layer)}"
        )
    if matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"the expression values have type {matrix.dtype}, not real numbers; "
            + terms.phrase("convert them with .astype(float)", r="convert them with as.numeric()")
        )
    return matrix


def spread_columns(matrix: Any, among: Ints | None = None) -> Floats:
    """Copy enough genes, from all over a `stored_matrix`, to judge its values by."""
    among = np.arange(matrix.shape[1]) if among is None else among
    return dense_columns(matrix, among[:: max(1, matrix.shape[0] * among.size // _ENOUGH_VALUES)])


def raw_hint(adata: AnnData, layer: str | None) -> str:
    """End a complaint about X with where scanpy keeps the values as they were before."""
    if layer is not None or adata.raw is None:
        return ""
    return ". adata.raw has other values, which adata.raw.to_adata() makes the X of a new object"


def check_finite(values: Floats, genes: Sequence[str], *, allow_missing: bool = False) -> None:
    if np.isfinite(values).all():
        return
    missing = np.flatnonzero(np.isnan(values).any(axis=0))
    if missing.size and not allow_missing:
        raise ValueError(
            f"{count(missing.size, 'gene has', 'genes have')} missing values "
            f"({some(genes[j] for j in missing.tolist())}); "
            f"fit with {terms.setting('missing', 'random')}, or with "
            f"{terms.setting('missing', 'low')} if they are below detection "
            f"({terms.function('pp.prepare')} tells which), or drop those genes with "
            f"{terms.function('pp.filter_genes')}"
        )
    if (infinite := np.flatnonzero(np.isinf(values).any(axis=0))).size:
        raise ValueError(
            f"{count(infinite.size, 'gene has', 'genes have')} infinite values "
            f"({some(genes[j] for j in infinite.tolist())}); drop those genes or, if the cause is "
            f"log(0), take log(x + 1) instead or run {terms.function('pp.prepare')} with "
            f"{terms.setting('missing', 'low')}"
        )


@dataclass(frozen=True)
class Chosen:
    """Some genes of a layer, not yet read."""

    source: Source
    genes: list[str]
    allow_missing: bool
    hint: str

    @classmethod
    def of(cls, adata: AnnData, layer: str | None, mask_var: GeneMask, allow_missing: bool) -> Self:
        matrix, columns = _matrix(adata, layer), selected_genes(adata, mask_var)
        if adata.n_obs == 0 or columns.size == 0:
            raise ValueError(
                f"there is nothing to analyse: {count(adata.n_obs, 'sample')} and "
                f"{count(columns.size, 'gene')}; loosen the filter or mask that chose them"
            )
        genes = [str(name) for name in adata.var_names[columns]]
        return cls(Source.of(matrix, columns), genes, allow_missing, raw_hint(adata, layer))

    def check(self, values: Floats) -> None:
        try:
            check_finite(values, self.genes, allow_missing=self.allow_missing)
        except ValueError as error:
            raise ValueError(f"{error}{self.hint}") from None


def expression(
    adata: AnnData,
    *,
    layer: str | None = None,
    mask_var: GeneMask = None,
    allow_missing: bool = False,
) -> Expression:
    """Read the chosen layer and genes, from dense, sparse, viewed or backed storage alike."""
    chosen = Chosen.of(adata, layer, mask_var, allow_missing)
    chosen.check(values := chosen.source.read())
    return Expression(values, chosen.genes, chosen.source.columns)
