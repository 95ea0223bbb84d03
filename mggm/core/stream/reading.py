"""From a chunk as it is stored to float32 genes × samples, in one step.

The arithmetic is the same for dense and sparse chunks, so their results agree to the last bit.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from mggm.core.counts.logs import CountLogs
from mggm.core.runtime.jit import kernel, subroutine
from mggm.core.source import Chunk
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Floats, Ints, Singles

_RUN = 32
"""Samples that are turned at a time, within the processor's cache."""
_SLOTS, _SLOTS_PER_UNIT = 512, 64


def standardised(chunk: Chunk, centre: Floats, scale: Floats, rows: Ints | None = None) -> Singles:
    """Of all the chunk's samples, or of these `rows` of it."""
    return _read(chunk, rows, (centre, 1 / scale, np.empty(0), 0.0))


def counted(chunk: Chunk, form: CountLogs, rows: Ints | None = None) -> Singles:
    """The counts whose logs the chunk holds. `form` is of all samples."""
    zeros, depths = np.zeros(chunk.columns.size), np.array(form.depths[chunk.rows])
    return _read(chunk, rows, (zeros, zeros + 1, depths, math.log(form.base)))


def adjusted(data: Singles, scaling: Scaling, covariates: Floats) -> Singles:
    """Take the covariates' effects out of standardised `data`, in place."""
    if covariates.size:
        data -= (scaling.effects / scaling.scale).T.astype(np.float32) @ covariates.T.astype("f4")
    return data


def _read(chunk: Chunk, rows: Ints | None, recipe: tuple[Floats, Floats, Floats, float]) -> Singles:
    matrix, columns = chunk.matrix, np.array(chunk.columns)
    rows = np.arange(matrix.shape[0]) if rows is None else rows
    result = np.empty((columns.size, rows.size), np.float32)
    if matrix.dtype not in {np.dtype(np.float32), np.dtype(np.float64)}:
        matrix = matrix.astype(np.float64)
    if not sparse.issparse(matrix):
        _of_dense(np.ascontiguousarray(matrix), columns, rows, *recipe, result)
        return result
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    places = np.full(matrix.shape[1], -1)
    places[columns] = np.arange(columns.size)
    _of_sparse(matrix.indptr, matrix.indices, matrix.data, places, rows, *recipe, result)
    return result


@subroutine
def _undone(value: float, unit: float, known: Floats) -> float:
    """exp(value × unit) − 1. A sample has few different values, so the last ones are `known`."""
    slot = np.uint64(np.int64(value * _SLOTS_PER_UNIT) & (_SLOTS - 1))
    if known[slot, 0] != value:
        known[slot, 0], known[slot, 1] = value, math.expm1(value * unit)
    return known[slot, 1]  # type: ignore[no-any-return]


@kernel
def _of_dense(
    matrix: Any,
    columns: Ints,
    rows: Ints,
    centre: Floats,
    factor: Floats,
    depths: Floats,
    unit: float,
    result: Singles,
) -> None:
    run, known = np.empty((len(result), _RUN), np.float32), np.full((_SLOTS, 2), 0.0)
    for first in range(0, len(rows), _RUN):
        for i in range(min(_RUN, len(rows) - first)):
            line = matrix[rows[first + i]]
            for gene in range(len(columns)):
                value = np.float64(line[np.uint64(columns[gene])])
                if unit:
                    value = np.rint(_undone(value, unit, known) * depths[rows[first + i]])
                run[gene, i] = (value - centre[gene]) * factor[gene]
        _copy(run, first, result)


@kernel
def _of_sparse(
    starts: Any,
    indices: Any,
    values: Any,
    places: Ints,
    rows: Ints,
    centre: Floats,
    factor: Floats,
    depths: Floats,
    unit: float,
    result: Singles,
) -> None:
    run, known = np.empty((len(result), _RUN), np.float32), np.full((_SLOTS, 2), 0.0)
    for first in range(0, len(rows), _RUN):
        for gene in range(len(result)):
            zero = np.float32(-centre[gene] * factor[gene])
            for i in range(_RUN):
                run[gene, i] = zero
        for i in range(min(_RUN, len(rows) - first)):
            row = rows[first + i]
            for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                place = places[np.uint64(indices[entry])]
                if place >= 0:
                    value, at = np.float64(values[entry]), np.uint64(place)
                    if unit:
                        value = np.rint(_undone(value, unit, known) * depths[row])
                    run[at, i] = (value - centre[at]) * factor[at]
        _copy(run, first, result)


@subroutine
def _copy(run: Singles, first: int, result: Singles) -> None:
    start, size = np.uint64(first), np.uint64(min(_RUN, result.shape[1] - first))
    for gene in range(len(result)):
        for i in range(size):
            result[gene, start + i] = run[gene, i]
