"""Matrices that may not fit in memory: a few of their rows, lazy forms of them, and a guard."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mggm._user.messages import TooLargeError
from mggm.core.runtime.memory import available_memory
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Chunk, Source, StoredRows, dense_columns, in_memory, is_sparse
from mggm.core.tally import chunk_size
from mggm.core.types import Floats, Ints

_MOST_SAMPLES = 5000
"""Up to so many, all are read to judge the values by."""
_SOME_SAMPLES = 2000
_CSC_COPIES = 5
_TRIFLE = 2**27
"""Bytes that are not worth a look at the free memory."""
_last_rows: dict[object, Any] = {}


def check_room(what: str, shape: tuple[int, ...], copies: float, cure: str) -> None:
    """Refuse work that holds so many dense `copies` of samples × genes, unless they fit."""
    needed = 8.0 * shape[0] * shape[1] * copies
    if needed > _TRIFLE and needed > (free := available_memory()):
        raise TooLargeError(
            f"{what} needs all values of {shape[0]:,} samples × {shape[1]:,} genes at once, which "
            f"takes about {needed / 2**30:,.1f} GiB of memory, and {free / 2**30:,.1f} GiB is "
            f"free; {cure}"
        )


def is_in_memory(matrix: Any) -> bool:
    return isinstance(matrix, np.ndarray) or sparse.issparse(matrix)


def some_rows(matrix: Any) -> Any:
    """Enough samples to judge the values by, in memory: the same ones wherever they are stored."""
    if matrix.shape[0] <= _MOST_SAMPLES:
        return in_memory(matrix)
    return rows_of(matrix, Source.of(matrix).runs(_SOME_SAMPLES))


def rows_of(matrix: Any, rows: Ints, columns: Ints | None = None) -> Any:
    """These ascending rows in memory, of all genes or of some. Don't write to them.

    From a Dask array they cost a pass, and a report asks for the same ones dozens of times. So the
    last are kept for as long as their array lives.
    """

    def read() -> Any:
        if columns is None:
            return Source.of(matrix).take(rows).matrix
        return np.vstack(
            Source.of(matrix, columns).add_up(partial(_part, rows), thread_count(None))
        )

    if not hasattr(matrix, "dask"):
        return read()
    key = id(matrix), matrix.name, rows.tobytes(), None if columns is None else columns.tobytes()
    if (found := _last_rows.get(key)) is None:
        _last_rows.clear()
        _last_rows[key] = found = read()
        weakref.finalize(matrix, _last_rows.pop, key, None)
    return found


def _part(rows: Ints, chunk: Chunk) -> list[Any]:
    own = rows[slice(*np.searchsorted(rows, [chunk.rows.start, chunk.rows.stop]))]
    part = chunk.matrix[own - chunk.rows.start][:, chunk.columns]
    return [part.toarray() if sparse.issparse(part) else part]


def dense(block: Any) -> Floats:
    return dense_columns(block, np.arange(block.shape[1]))


def derived(matrix: Any, function: Callable[..., Any], *by_sample: Floats) -> Any:
    """`function(rows, *columns)` of all rows, where each column has those rows of a `by_sample`.

    It is a Dask array unless the matrix is in memory. The function must leave its input alone.
    """
    matrix, columns = Source.of(matrix).matrix, [each[:, None] for each in by_sample]

    def of_rows(rows: slice) -> Any:
        return function(in_memory(matrix[rows]), *(column[rows] for column in columns))

    first = of_rows(slice(0, 1))
    if not is_in_memory(matrix):
        from dask import array

        library: Any = array
        blocks = lazily(matrix).rechunk((_chunks(matrix, chunk_size(first)), -1), method="tasks")
        parts = [library.from_array(column, (blocks.chunks[0], 1)) for column in columns]
        chunks, meta = (blocks.chunks[0], first.shape[1:]), first[:0, :0]
        return library.map_blocks(function, blocks, *parts, chunks=chunks, meta=meta)
    if sparse.issparse(first):
        return of_rows(slice(None))
    cure = "write the object to a file and open that with backed='r', or use fewer genes"
    check_room("a new layer", shape := (matrix.shape[0], first.shape[1]), 1, cure)
    result = np.empty(shape, first.dtype)
    for rows in Source.of(matrix).parts():
        result[rows] = of_rows(rows)
    return result


def lazily(matrix: Any) -> Any:
    """A matrix in an HDF5 file or a Zarr store as a Dask array. Any other stays as it is."""
    if matrix is None or is_in_memory(matrix) or hasattr(matrix, "dask"):
        return matrix
    if getattr(matrix, "format", "csr") != "csr":  # stored by genes, so it has no rows to read
        share = matrix.group["data"].shape[0] / np.prod(matrix.shape)
        cure = "write the file with its matrix in CSR form"
        check_room("a matrix in CSC form", matrix.shape, _CSC_COPIES * share, cure)
        return in_memory(matrix)
    from dask import array

    library: Any = array
    rows = _chunks(matrix, chunk_size(matrix))
    meta = (sparse.csr_matrix if is_sparse(matrix) else np.empty)((0, 0), dtype=matrix.dtype)
    stored = _Stored(getattr(matrix, "group", matrix))
    return library.from_array(stored, (rows, -1), name=False, asarray=False, fancy=False, meta=meta)


def _chunks(matrix: Any, size: int) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in Source.of(matrix).parts(size))


class _Stored:
    """An array or a sparse group, which can travel to a worker and outlives the user's handle.

    While it keeps an HDF5 file open, HDF5 refuses to write over the file that is being read.
    """

    ndim = 2

    def __init__(self, element: Any, name: str | None = None) -> None:
        import h5py

        if isinstance(element, h5py.HLObject):
            element, name = Path(element.file.filename).absolute(), element.name
        self._origin = element, name
        element = element if name is None else h5py.File(element, "r")[name]
        self._rows = element if hasattr(element, "shape") else StoredRows(element)
        self.shape, self.dtype = self._rows.shape, self._rows.dtype

    def __reduce__(self) -> tuple[type, tuple[Any, str | None]]:
        return type(self), self._origin

    def __getitem__(self, index: tuple[slice, slice]) -> Any:
        rows, genes = self._rows[index[0]], range(self.shape[1])
        return rows if genes[index[1]] == genes else rows[:, index[1]]
