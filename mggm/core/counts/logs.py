"""Counts, read back from log(1 + count / depth).

`pp.prepare`, scanpy, Seurat and scater all write that form. It loses nothing: undone, a sample's
values are whole multiples of one step, which is 1 / depth.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from scipy import sparse

from mggm.core.runtime.parallel import blocks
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
_BLOCK_VALUES = 2**18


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
        cls, logs: Any, depths: Floats | None = None, base: float | None = None
    ) -> Self | None:
        """Of samples × genes, dense or CSR, with any NaN; None unless they are such logs.

        Any `depths` are tried first, since a few genes would not show them; so is a `base`.
        """
        bases = _BASES if base is None else (base, *_BASES)
        for known, tried in product([None] if depths is None else [depths, None], bases):
            if (found := _depths(logs, tried, known)) is not None:
                return cls(found, tried)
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


def _depths(logs: Any, base: float, known: Floats | None) -> Floats | None:
    n_samples, n_unread = logs.shape[0], 0
    depths, witnesses, evens = np.empty((3, n_samples))
    for part in blocks(n_samples, _BLOCK_VALUES // max(logs.shape[1], 1)):
        table = sparse.csr_matrix(logs[part], dtype=np.float64, copy=True)
        table.data[np.isnan(table.data)] = 0
        table.eliminate_zeros()
        if not ((table.data > 0) & (table.data <= LARGEST_LOG)).all():
            return None
        table.data = np.expm1(table.data * math.log(base))
        depths[part] = _one_over_steps(table) if known is None else known[part]
        read, _, witnesses[part], evens[part] = _check(table, depths[part])
        if (n_unread := n_unread + int((~read).sum())) > _EXCEPTIONS * n_samples:
            return None
    # Without even counts, these are flags, or raw counts that pass for logs of 1, 3, 7, …
    if evens.sum() <= _EXCEPTIONS * witnesses.sum():
        return None
    if known is None and np.median(witnesses) < _LEAST_WITNESSES:
        return None
    return np.asarray(np.where(np.isnan(depths), np.nanmin(depths), depths))


def _one_over_steps(table: sparse.csr_matrix) -> Floats:
    """NaN for a sample with no count.

    The step is the least value, or a small part of it. In a deep sample it is the least difference.
    """
    seen, least = np.diff(table.indptr) > 0, np.full(table.shape[0], np.nan)
    least[seen] = np.minimum.reduceat(table.data, table.indptr[:-1][seen])
    depths = 1 / least
    for fewest in range(2, _SMALL):
        if (read := _check(table, depths)[0]).all():
            break
        depths[~read] = fewest / least[~read]
    for row in np.flatnonzero(~_check(table, depths)[1]):
        values = np.unique(table.data[table.indptr[row] : table.indptr[row + 1]])
        for steps in range(1, _SMALL * (values.size >= _LEAST_WITNESSES)):
            depth = max(np.rint(steps * values[0] / np.diff(values).min()), 1) / values[0]
            counts = values[values * depth < _LARGE] * depth
            if counts.size >= _LEAST_WITNESSES and np.abs(counts - np.rint(counts)).max() < _EXACT:
                depths[row] = depth
                break
    return depths


def _check(table: sparse.csr_matrix, depths: Floats) -> tuple[Bools, Bools, Floats, Floats]:
    """For each sample: whether its counts are whole, and exactly so; how many show that; and how
    many of those are even, beside as many odd ones."""
    owners = np.repeat(np.arange(depths.size), np.diff(table.indptr))

    def number(flags: Bools) -> Floats:
        return np.bincount(owners, flags, depths.size).astype(np.float64)

    counts = table.data * depths[owners]
    small, off = counts < _SMALL + 0.5, np.abs(counts - np.rint(counts))
    exact = number((counts < _LARGE) & (off > _EXACT)) == 0
    read = (number(small & (off > _OFF_STEP * counts)) == 0) & (exact | (number(small) > 0))
    telling = small | (exact[owners] & (counts < _LARGE))
    witnesses, evens = number(telling), number(telling & (np.rint(counts) % 2 == 0))
    return read, exact, witnesses, np.minimum(evens, witnesses - evens)
