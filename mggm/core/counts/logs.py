"""Counts, read back from log(1 + count / depth).

`pp.prepare`, scanpy, Seurat and scater all write that form. It loses nothing: undone, a sample's
values are whole multiples of one step, which is 1 / depth.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np
from scipy import sparse

from mggm.core.runtime.jit import kernel
from mggm.core.source import Chunk, Source, in_memory
from mggm.core.stats.measurements import LARGEST_LOG
from mggm.core.types import Bools, Floats, Ints

_SHALLOW = 10
_BASES = (math.e, 2.0, 10.0)
_OFF_STEP = 0.02
"""How far from a whole number rounding may take a count, as a share of it."""
_SMALL = 5
"""Up to this count, even logs that were printed with few digits show whole numbers."""
_LARGE, _EXACT = 1000, 0.05
"""Up to the first, counts from float32 logs lie within the second of whole numbers."""
_LEAST_WITNESSES = 10
"""The whole counts that a typical sample needs for its step to be read from them."""
_EXCEPTIONS = 0.01
_TRIAL_VALUES = 2**18
"""A base is tried on the first rows, of about so many values, before it gets a pass."""
_SLOTS, _SLOTS_PER_UNIT = 1024, 64


@dataclass(frozen=True)
class CountLogs:
    depths: Floats
    """What each sample's counts were divided by."""
    base: float
    measured: Floats | None = None
    """The logs themselves, if the values to fit have been rescaled since, as cohorts' are."""
    cohorts: Ints | None = None
    """Each has a scale of its own then."""

    @classmethod
    def find(
        cls, logs: Any, depths: Floats | None = None, base: float | None = None, threads: int = 1
    ) -> Self | None:
        """Of all genes of a `Source` or matrix, with any NaN; None unless they are such logs.

        Any `depths` are tried first, since a few genes would not show them; so is a `base`.
        """
        source = logs if isinstance(logs, Source) else Source.of(logs)
        n_samples, n_genes = source.matrix.shape
        first = slice(0, min(1 + _TRIAL_VALUES // max(n_genes, 1), n_samples))
        trial = _Table.of(in_memory(source.matrix[first]))
        bases = _BASES if base is None else (base, *_BASES)
        for known, tried in product([None] if depths is None else [depths, None], bases):
            found = _read(trial, tried, None if known is None else known[first])
            if first.stop < n_samples and _is_worth_a_pass(found, n_samples):
                task = partial(_read_chunk, tried, known)
                found = np.hstack(source.add_up(task, threads, "Reading the depths"))
            sizes, unread, witnesses, evens = found
            if sizes.size < n_samples or unread.sum() > _EXCEPTIONS * n_samples:
                continue
            # Without even counts, these are flags, or raw counts that pass for logs of 1, 3, 7, …
            if evens.sum() <= _EXCEPTIONS * witnesses.sum():
                continue
            if known is not None or np.median(witnesses) >= _LEAST_WITNESSES:
                return cls(np.where(np.isnan(sizes), np.nanmin(sizes), sizes), tried)
        return None

    def counts(self, logs: Floats) -> Floats:
        counts = np.rint(np.expm1(logs * math.log(self.base)) * self.depths[:, None])
        return np.asarray(np.maximum(counts, 0))

    def logs(self, counts: Floats | Ints) -> Floats:
        return np.asarray(np.log1p(counts / self.depths[:, None]) / math.log(self.base))

    def take(self, rows: Ints) -> Self:
        if self.measured is None or self.cohorts is None:
            return type(self)(self.depths[rows], self.base)
        return type(self)(self.depths[rows], self.base, self.measured[rows], self.cohorts[rows])


def shallow_means(means: Floats, n_samples: int = 0) -> bool:
    """Whether `pp.prepare` must keep the counts, as logs. Genes that are never seen have no say.

    Noise that is ignored biases a score by about √n over the mean count. Beyond 2√n that is lost
    in the score's own error, so it no longer matters which way the counts are prepared.
    """
    least = max(_SHALLOW, 2 * math.sqrt(n_samples))
    return bool(means.any() and np.median(means[means > 0]) < least)


@dataclass(frozen=True)
class _Table:
    """Each sample's values but zero and NaN, one sample after another."""

    values: Floats
    times: Floats
    """How often the sample has each."""
    starts: Ints

    @classmethod
    def of(cls, matrix: Any) -> Self:
        table = sparse.csr_matrix(matrix, dtype=np.float64, copy=True)
        table.data[np.isnan(table.data)] = 0
        table.eliminate_zeros()
        return cls(table.data, np.ones(table.nnz), table.indptr.astype(np.int64))

    @classmethod
    def tallied(cls, matrix: Any) -> Self:
        """A cell has hundreds of counts but a dozen different ones, and only those need reading."""
        if sparse.issparse(matrix):
            values, starts = matrix.data.astype(np.float64), matrix.indptr.astype(np.int64)
        else:
            values = np.array(matrix, dtype=np.float64, order="C").ravel()
            starts = np.arange(len(matrix) + 1) * matrix.shape[1]
        times = np.empty(values.size)
        _tally(values, times, starts, np.full(_SLOTS, -1))
        return cls(values[: starts[-1]], times[: starts[-1]], starts)


@kernel
def _tally(values: Floats, times: Floats, starts: Ints, slots: Ints) -> None:
    """Merge a sample's equal values, in place. Two that share a slot may be listed again."""
    size, start = 0, starts[0]
    for row in range(starts.size - 1):
        own = size
        for entry in range(start, starts[row + 1]):
            value = values[entry]
            if value > 0 or value < 0:
                slot = int(value * _SLOTS_PER_UNIT) & (_SLOTS - 1) if 0 < value < _SLOTS else 0
                if slots[slot] >= own and values[slots[slot]] == value:
                    times[slots[slot]] += 1
                else:
                    values[size], times[size], slots[slot] = value, 1, size
                    size += 1
        start, starts[row + 1] = starts[row + 1], size


def _read_chunk(base: float, known: Floats | None, chunk: Chunk) -> list[Floats]:
    return [_read(_Table.tallied(chunk.matrix), base, None if known is None else known[chunk.rows])]


def _read(logs: _Table, base: float, known: Floats | None) -> Floats:
    """Four rows: each sample's depth, whether it could not be read, its witnesses and even ones."""
    if not ((logs.values > 0) & (logs.values <= LARGEST_LOG)).all():
        return np.full((4, logs.starts.size - 1), np.inf)
    table = replace(logs, values=np.expm1(logs.values * math.log(base)))
    depths = _one_over_least(table) if known is None else known
    read, exact, witnesses, evens = _check(table, depths)
    if known is None and not (read & exact).all():
        depths = _one_over_steps(table, depths)
        read, _, witnesses, evens = _check(table, depths)
    return np.array([depths, ~read, witnesses, evens])


def _is_worth_a_pass(trial: Floats, n_samples: int) -> bool:
    """The first samples may be the poorest, so only plain evidence counts against a base."""
    _, unread, witnesses, evens = trial.sum(axis=1)
    is_unread = unread > min(_EXCEPTIONS * n_samples, trial.shape[1] / 2)
    return not (is_unread or evens + 1 < _EXCEPTIONS / 10 * witnesses)


def _one_over_least(table: _Table) -> Floats:
    """NaN for a sample with no count."""
    seen = np.diff(table.starts) > 0
    least = np.full(seen.size, np.nan)
    least[seen] = np.minimum.reduceat(table.values, table.starts[:-1][seen])
    return np.asarray(1 / least)


def _one_over_steps(table: _Table, one_over_least: Floats) -> Floats:
    """The step is the least value or a small part of it; in a deep sample, the least difference."""
    depths = one_over_least.copy()
    for fewest in range(2, _SMALL):
        if (read := _check(table, depths)[0]).all():
            break
        depths[~read] = fewest * one_over_least[~read]
    for row in np.flatnonzero(~_check(table, depths)[1]):
        values = np.unique(table.values[table.starts[row] : table.starts[row + 1]])
        for steps in range(1, _SMALL * (values.size >= _LEAST_WITNESSES)):
            depth = max(np.rint(steps * values[0] / np.diff(values).min()), 1) / values[0]
            counts = values[values * depth < _LARGE] * depth
            if counts.size >= _LEAST_WITNESSES and np.abs(counts - np.rint(counts)).max() < _EXACT:
                depths[row] = depth
                break
    return depths


def _check(table: _Table, depths: Floats) -> tuple[Bools, Bools, Floats, Floats]:
    """For each sample: whether its counts are whole, and exactly so; how many show that; and how
    many of those are even, beside as many odd ones."""
    owners = np.repeat(np.arange(depths.size), np.diff(table.starts))

    def number(flags: Bools) -> Floats:
        return np.bincount(owners[flags], table.times[flags], depths.size).astype(np.float64)

    counts = table.values * depths[owners]
    whole = np.rint(counts)
    small, off = counts < _SMALL + 0.5, np.abs(counts - whole)
    exact = number((counts < _LARGE) & (off > _EXACT)) == 0
    read = (number(small & (off > _OFF_STEP * counts)) == 0) & (exact | (number(small) > 0))
    telling = small | (exact[owners] & (counts < _LARGE))
    witnesses, evens = number(telling), number(telling & (np.rint(whole / 2) * 2 == whole))
    return read, exact, witnesses, np.minimum(evens, witnesses - evens)
