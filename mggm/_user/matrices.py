"""Check the genes × genes matrices that users pass."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mggm.core.types import Floats

Matrix = Any
"""Genes × genes: an array, a data frame or a SciPy sparse matrix."""

# An inverse computed in single precision is symmetric to about this share of its largest entry.
_SYMMETRY_TOLERANCE = 1e-5


def symmetric_matrix(matrix: Matrix, name: str, *, diagonal: bool) -> Floats:
    """Copy `matrix` into a dense array; without `diagonal`, that is set to zero unread."""
    values = np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)
    if values.dtype.kind not in "biuf" or values.ndim != 2 or len(values) != values.shape[1]:
        raise ValueError(
            f"{name} must be a square matrix of numbers, genes × genes, "
            f"not {type(matrix).__name__} of shape {values.shape} and type {values.dtype}"
        )
    values = values.astype(np.float64)
    if not diagonal:
        np.fill_diagonal(values, 0)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has missing or infinite entries; replace them with numbers")
    if np.abs(values - values.T).max(initial=0) > _SYMMETRY_TOLERANCE * np.abs(values).max(
        initial=0
    ):
        raise ValueError(
            f"{name} is not symmetric; edges have no direction here, so fill both triangles"
        )
    return values


def check_same_order(first: object, second: object, names: str) -> None:
    """Refuse two labelled objects whose labels disagree: the metrics compare by position."""
    indexes = [item.index for item in (first, second) if isinstance(item, pd.Series | pd.DataFrame)]
    named = [list(index) for index in indexes if not isinstance(index, pd.RangeIndex)]
    if len(named) == 2 and named[0] != named[1]:
        raise ValueError(f"{names} have different row names, or another order; align them first")
