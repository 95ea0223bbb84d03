"""Values in chunks of rows, from a dense, sparse, backed or Dask matrix alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np
from scipy import sparse

from mggm.core.moments import Moments
from mggm.core.runtime.parallel import blocks
from mggm.core.types import Floats, Ints

_CHUNK_VALUES = 2**23


@dataclass(frozen=True)
class Source:
    matrix: Any
    """Samples × all genes. Only a chunk of it is in memory at a time, unless it was before."""
    columns: Ints
    """The genes that are handed out."""

    @classmethod
    def of(cls, matrix: Any, columns: Ints | None = None) -> Self:
        if getattr(matrix, "format", "csr") != "csr":  # a row would take a pass over all of it
            matrix = in_memory(matrix).tocsr()
        return cls(matrix, np.arange(matrix.shape[1]) if columns is None else columns)

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.matrix.shape[0]), self.columns.size

    def chunks(self) -> Iterator[tuple[slice, Floats]]:
        """Rows, and their values in memory that the caller owns."""
        for rows in blocks(self.shape[0], _CHUNK_VALUES // max(self.matrix.shape[1], 1)):
            yield rows, dense_columns(in_memory(self.matrix[rows]), self.columns)

    def read(self) -> Floats:
        values = np.empty(self.shape)
        for rows, chunk in self.chunks():
            values[rows] = chunk
        return values

    def moments(self, groups: Ints) -> Moments:
        n_groups = int(groups.max()) + 1
        return reduce(add, (Moments.of(x, groups[rows], n_groups) for rows, x in self.chunks()))


def in_memory(matrix: Any) -> Any:
    """An array, or a SciPy sparse matrix. Masked values become NaN."""
    if hasattr(matrix, "to_memory"):
        matrix = matrix.to_memory()
    elif hasattr(matrix, "compute"):
        matrix = matrix.compute()
    if isinstance(matrix, np.ma.MaskedArray):
        matrix = np.where(matrix.mask, np.nan, matrix.data)
    return matrix if sparse.issparse(matrix) else np.asarray(matrix)


def dense_columns(matrix: Any, columns: Ints) -> Floats:
    """Copy some columns of a matrix in memory into a new C-ordered float64 array."""
    whole = np.array_equal(columns, np.arange(matrix.shape[1]))
    if sparse.issparse(matrix):
        matrix = matrix if matrix.format in {"csr", "csc"} else matrix.tocsr()
        chosen = matrix if whole else matrix[:, columns]
        return np.asarray(chosen.astype(np.float64, copy=False).toarray(order="C"))
    if whole:
        return np.array(matrix, dtype=np.float64, order="C")
    return np.ascontiguousarray(matrix[:, columns], dtype=np.float64)
