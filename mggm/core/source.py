"""Values in chunks of rows, from a dense, sparse, backed or Dask matrix alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
from scipy import sparse

from mggm.core.moments import Moments
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.runtime.sums import sum_on_dask, sum_on_threads
from mggm.core.types import Floats, Ints

Sum = TypeVar("Sum")

CHUNK_VALUES = 2**22
_RUNS = 20
_UNUSED_SHARE = 8
"""Genes that are read but not handed out take room too, if they are so many times as many."""


@dataclass(frozen=True)
class Chunk:
    rows: slice
    matrix: Any
    """These rows of all genes, as an array or in CSR form. Don't write to it."""
    columns: Ints

    def dense(self) -> Floats:
        """Samples × the source's genes, in memory that the caller owns."""
        return dense_columns(self.matrix, self.columns)


class StoredRows:
    """A CSR matrix in a group of HDF5 or Zarr. AnnData's own reader takes twice as long."""

    def __init__(self, group: Any) -> None:
        self.data, self.indices = group["data"], group["indices"]
        self.shape, self.dtype = tuple(map(int, group.attrs["shape"])), self.data.dtype
        self.starts = np.asarray(group["indptr"][:], dtype=np.int64)

    def __getitem__(self, rows: slice) -> sparse.csr_matrix:
        first, last, _ = rows.indices(self.shape[0])
        starts = self.starts[first : last + 1]
        own, shape = slice(int(starts[0]), int(starts[-1])), (starts.size - 1, self.shape[1])
        indices = self.indices[own]
        outside = indices.size and (indices.min() < 0 or indices.max() >= shape[1])
        if outside or (np.diff(starts) < 0).any():
            raise ValueError("the file's sparse matrix is damaged; write or download it again")
        return sparse.csr_matrix((self.data[own], indices, starts - starts[0]), shape)


@dataclass(frozen=True)
class Source:
    matrix: Any
    """Samples × all genes. Only a few chunks are in memory at a time, unless it was before."""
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

    @property
    def width(self) -> int:
        """The genes that count toward a chunk's size."""
        return max(self.shape[1], int(self.matrix.shape[1]) // _UNUSED_SHARE)

    @property
    def row_bytes(self) -> int:
        """What a sample takes once read. A sparse one is taken to have a quarter of the genes."""
        each = 2 if is_sparse(self.matrix) else self.matrix.dtype.itemsize
        return int(self.matrix.shape[1] * each)

    @cached_property
    def _rows(self) -> Any:
        return StoredRows(self.matrix.group) if hasattr(self.matrix, "group") else self.matrix

    def parts(self, size: int = CHUNK_VALUES) -> list[slice]:
        """The rows of chunks of about `size` values. They depend on the shape alone, so sums are
        the same wherever the matrix is stored, and whoever adds them."""
        n_samples = self.shape[0]
        count = max(-(-n_samples * self.width // size), 1)
        count += count % 2 * (count > 1)
        return blocks(n_samples, -(-n_samples // count)) or [slice(0, 0)]

    def add_up(
        self,
        function: Callable[[Chunk], Sum],
        threads: int = 1,
        stage: str | None = None,
        size: int = CHUNK_VALUES,
    ) -> Sum:
        """One pass: the sum of `function` over the chunks, in their order.

        Tuples add by their entries, lists join, and None adds nothing. For a Dask array the
        function runs on Dask's workers, so it must not write to what it was given.
        """
        parts, task = self.parts(size), partial(_of_chunk, function, self.columns)
        done = progress.advance if stage else lambda: None
        if stage:
            progress.stage(stage, len(parts))
        if hasattr(self.matrix, "dask"):
            return sum_on_dask(task, self.matrix, parts, done)
        matrix = self._rows
        return sum_on_threads(lambda rows: task(rows, matrix[rows]), parts, threads, done)

    def take(self, rows: Ints, threads: int = 1) -> Self:
        """Some samples, in memory. `rows` ascend."""
        if rows.size == self.shape[0]:
            return self.of(in_memory(self.matrix), self.columns)
        if not isinstance(matrix := self._rows, StoredRows):
            return self.of(in_memory(self.matrix[rows]), self.columns)

        def read(near: Ints) -> Any:
            return matrix[near[0] : near[-1] + 1][near - near[0]]

        # A compressed file is unpacked in pieces of many rows, so near ones are read together.
        stretches = rows // self.parts()[0].stop
        runs = np.split(rows, np.flatnonzero(np.diff(stretches)) + 1) if rows.size else []
        found = map_blocks(read, runs, threads) or [matrix[:0]]
        return self.of(sparse.vstack(found, format="csr"), self.columns)

    def runs(self, size: int) -> Ints:
        """Up to `size` rows from all over the matrix, in a few runs, which are quick to read."""
        if (n_samples := self.shape[0]) <= size:
            return np.arange(n_samples)
        length = max(size // _RUNS, 1)
        starts = np.linspace(0, n_samples - length, size // length).astype(np.int64)
        return np.unique(starts[:, None] + np.arange(length))

    def read(self, threads: int = 1) -> Floats:
        values, matrix = np.empty(self.shape), self._rows

        def fill(rows: slice) -> None:
            values[rows] = dense_columns(in_memory(matrix[rows]), self.columns)

        map_blocks(fill, self.parts(), threads)
        return values

    def moments(self, groups: Ints, threads: int = 1) -> Moments:
        n_groups = int(groups.max()) + 1
        return self.add_up(lambda x: Moments.of(x.dense(), groups[x.rows], n_groups), threads)

    def means(self, groups: Ints, threads: int = 1, stage: str | None = None) -> Floats:
        """Groups × genes, of the values that are not NaN. Sparse chunks stay sparse."""
        sums, counts = self.add_up(partial(_sums, groups, int(groups.max()) + 1), threads, stage)
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def _sums(groups: Ints, n_groups: int, chunk: Chunk) -> tuple[Floats, Floats]:
    groups = groups[chunk.rows]
    members = (groups == np.arange(n_groups)[:, None]).astype(np.float64)
    with np.errstate(invalid="ignore"):
        sums = np.asarray(members @ chunk.matrix)[:, chunk.columns]
    counts = np.repeat(members.sum(axis=1, keepdims=True), chunk.columns.size, axis=1)
    if (odd := np.flatnonzero(~np.isfinite(sums).all(axis=0))).size:
        found = Moments.of(dense_columns(chunk.matrix, chunk.columns[odd]), groups, n_groups)
        sums[:, odd], counts[:, odd] = found.means * found.counts, found.counts
    return sums, counts


def _of_chunk(function: Callable[[Chunk], Sum], columns: Ints, rows: slice, matrix: Any) -> Sum:
    matrix = in_memory(matrix)
    return function(Chunk(rows, matrix.tocsr() if sparse.issparse(matrix) else matrix, columns))


def is_sparse(matrix: Any) -> bool:
    """Whether its chunks are, wherever it is stored."""
    return hasattr(getattr(matrix, "_meta", matrix), "format")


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
