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
"""The typical gene's mean count, below which counting noise is much of its variance."""
_BASES = (math.e, 2.0)
_OFF_STEP = 0.02
"""How far from a whole number rounding may take a count, as a share of it."""
_TELLING = 5
"""The largest count that is checked. Far above, anything is near a whole number."""
_LEAST_WITNESSES = 10
"""The small counts that a typical sample needs for its step to be read from them."""
_STRAYS = 0.01
_BLOCK_VALUES = 2**18


@dataclass(frozen=True)
class CountLogs:
    depths: Floats
    """What each sample's counts were divided by."""
    base: float

    @classmethod
    def find(cls, logs: Any, depths: Floats | None = None) -> Self | None:
        """Of samples × genes, dense or CSR; None unless they are such logs.

        Any `depths` are tried first, since a few genes would not show them.
        """
        for known, base in product([None] if depths is None else [depths, None], _BASES):
            if (found := _depths(logs, base, known)) is not None:
                return cls(found, base)
        return None

    def counts(self, logs: Floats) -> Floats:
        return np.asarray(np.rint(np.expm1(logs * math.log(self.base)) * self.depths[:, None]))

    def logs(self, counts: Floats | Ints) -> Floats:
        return np.asarray(np.log1p(counts / self.depths[:, None]) / math.log(self.base))

    def are_shallow(self, logs: Floats) -> bool:
        parts = blocks(logs.shape[1], _BLOCK_VALUES // len(logs))
        means = np.concatenate([self.counts(logs[:, part]).mean(axis=0) for part in parts])
        return shallow_means(means)


def shallow_means(means: Floats) -> bool:
    """Of the genes' mean counts. Genes that are never seen have no say."""
    return bool(means.any() and np.median(means[means > 0]) < _SHALLOW)


def _depths(logs: Any, base: float, known: Floats | None) -> Floats | None:
    n_samples, n_strays = logs.shape[0], 0
    depths, witnesses, doubles = np.empty((3, n_samples))
    for part in blocks(n_samples, _BLOCK_VALUES // max(logs.shape[1], 1)):
        table = sparse.csr_matrix(logs[part], dtype=np.float64, copy=True)
        table.eliminate_zeros()
        if not ((table.data > 0) & (table.data <= LARGEST_LOG)).all():
            return None
        table.data = np.expm1(table.data * math.log(base))
        depths[part] = _one_over_steps(table) if known is None else known[part]
        strays, witnesses[part], doubles[part] = _check(table, depths[part])
        if (n_strays := n_strays + int(strays.sum())) > _STRAYS * n_samples:
            return None
    # Unless a 2 stands beside a 1, these are flags, or raw counts that pass for logs of 1, 3, 7, …
    if doubles.sum() <= _STRAYS * witnesses.sum():
        return None
    if known is None and np.median(witnesses) < _LEAST_WITNESSES:
        return None
    return np.asarray(np.where(np.isnan(depths), np.nanmin(depths), depths))


def _one_over_steps(table: sparse.csr_matrix) -> Floats:
    """NaN for a sample with no count. A deep one may have no count of 1."""
    seen, least = np.diff(table.indptr) > 0, np.full(table.shape[0], np.nan)
    least[seen] = np.minimum.reduceat(table.data, table.indptr[:-1][seen])
    depths = 1 / least
    for fewest in range(2, _TELLING):
        if not (strays := _check(table, depths)[0]).any():
            break
        depths[strays] = fewest / least[strays]
    return depths


def _check(table: sparse.csr_matrix, depths: Floats) -> tuple[Bools, Floats, Floats]:
    """For each sample: whether a small count is not whole, how many are small, and its doubles."""
    owners = np.repeat(np.arange(depths.size), np.diff(table.indptr))
    counts = table.data * depths[owners]
    small, whole = counts < _TELLING + 0.5, np.rint(counts)
    off = small & (np.abs(counts - whole) > _OFF_STEP * counts)
    n_off, n_small, ones, twos = (
        np.bincount(owners, flags, depths.size).astype(np.float64)
        for flags in (off, small, whole == 1, whole == 2)
    )
    return n_off > 0, n_small, np.minimum(ones, twos)
