"""What one pass tells of each gene and each sample. A sparse matrix costs only its entries."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from mggm.core.moments import Moments
from mggm.core.source import CHUNK_VALUES, Chunk, Source, is_sparse
from mggm.core.types import Floats

_USUAL_GENES, _MOST_CHUNKS = 2048, 8


def chunk_size(matrix: Any) -> int:
    """For a pass that leaves sparse chunks sparse. A whole genome's rows are mostly empty."""
    times = np.clip(matrix.shape[1] / _USUAL_GENES, 1, _MOST_CHUNKS) if is_sparse(matrix) else 1
    return int(times * CHUNK_VALUES)


def own_columns(chunk: Chunk) -> Any:
    whole = np.array_equal(chunk.columns, np.arange(chunk.matrix.shape[1]))
    return chunk.matrix if whole else chunk.matrix[:, chunk.columns]


class Entries:
    """The `values` that some rows hold: all if they are dense, and else those that are stored.

    The methods take anything of the shape of `values`. Don't write to those.
    """

    def __init__(self, matrix: Any) -> None:
        self.n_samples, self.n_genes = matrix.shape
        self._genes: Any = None
        if sparse.issparse(matrix):
            if not matrix.has_canonical_format:
                (matrix := matrix.copy()).sum_duplicates()
            self._genes, self._starts = matrix.indices.astype(np.intp), matrix.indptr
            matrix = matrix.data
        self.values = np.asarray(matrix, dtype=np.float64)

    @classmethod
    def of(cls, chunk: Chunk) -> Self:
        return cls(own_columns(chunk))

    @cached_property
    def n_zeros(self) -> Floats:
        """For each gene, those that are not stored."""
        if self._genes is None:
            return np.zeros(self.n_genes)
        return np.asarray(self.n_samples - np.bincount(self._genes, None, self.n_genes), float)

    def of_genes(self, each: Floats) -> Floats:
        return each if self._genes is None else np.take(each, self._genes)

    def of_samples(self, each: Floats) -> Floats:
        return each[:, None] if self._genes is None else np.repeat(each, np.diff(self._starts))

    def gene_sums(self, values: Any) -> Floats:
        if self._genes is None:
            return np.asarray(values.sum(axis=0, dtype=np.float64))
        return np.asarray(np.bincount(self._genes, values, self.n_genes), dtype=np.float64)

    def sample_sums(self, values: Any) -> Floats:
        if self._genes is None:
            return np.asarray(values.sum(axis=1, dtype=np.float64))
        sums, filled = np.zeros(self.n_samples), np.diff(self._starts) > 0
        sums[filled] = np.add.reduceat(values, self._starts[:-1][filled], dtype=np.float64)
        return sums

    def lowest(self, values: Floats) -> Floats:
        """Of each gene, with its zeros that are not stored. NaN is passed over."""
        if self._genes is None:
            return np.asarray(np.fmin.reduce(values, axis=0, initial=np.inf))
        lowest = np.where(self.n_zeros > 0, 0, np.inf)
        if not (self.n_zeros.all() and (values >= 0).all()):
            np.fmin.at(lowest, self._genes, values)
        return lowest

    def moments(self, values: Floats, zero: float = 0.0) -> Moments:
        """As one group. `zero` stands for the values that are not stored."""
        if not (seen := np.isfinite(values)).all():
            counts, values = self.gene_sums(seen) + self.n_zeros, np.where(seen, values, 0)
        else:
            counts = np.full(self.n_genes, float(self.n_samples))
        means = (self.gene_sums(values) + zero * self.n_zeros) / np.maximum(counts, 1)
        squares = self.gene_sums(np.square(values - self.of_genes(means)) * seen)
        return Moments(
            counts[None], means[None], (squares + self.n_zeros * (zero - means) ** 2)[None]
        )


@dataclass(frozen=True)
class Extent:
    """Of each gene's finite values. It adds over chunks."""

    counts: Floats
    sums: Floats
    lowest: Floats
    highest: Floats
    """Like `lowest`, infinite for a gene without a value."""

    @classmethod
    def of(cls, entries: Entries, values: Floats | None = None) -> Self:
        """Of the entries, or of other `values` in their place."""
        values = zeroed = entries.values if values is None else values
        counts = np.full(entries.n_genes, float(entries.n_samples))
        if not (seen := np.isfinite(values)).all():
            counts -= entries.gene_sums(~seen)
            values, zeroed = np.where(seen, values, np.nan), np.where(seen, values, 0)
        return cls(
            counts, entries.gene_sums(zeroed), entries.lowest(values), -entries.lowest(-values)
        )

    def __add__(self, other: Self) -> Self:
        ends = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return type(self)(self.counts + other.counts, self.sums + other.sums, *ends)

    @property
    def means(self) -> Floats:
        """Exact for a constant gene, and 0 for one without a value."""
        constant = self.lowest == self.highest
        return np.where(constant, self.lowest, self.sums / np.maximum(self.counts, 1))

    @property
    def ranges(self) -> Floats:
        return np.maximum(self.highest - self.lowest, 0)


@dataclass(frozen=True)
class _Floor:
    """Each gene's lowest value, and how often it occurs."""

    lowest: Floats
    times: Floats

    def __add__(self, other: Self) -> Self:
        lowest = np.minimum(self.lowest, other.lowest)
        times = self.times * (self.lowest == lowest) + other.times * (other.lowest == lowest)
        return type(self)(lowest, times)


@dataclass(frozen=True)
class Tally:
    genes: Extent
    n_lowest: Floats
    """For each gene, like the next two: how many samples have its lowest value."""
    n_nan: Floats
    n_zeros: Floats
    n_minus_infinity: int
    are_counts: bool
    """Whether all finite values are whole, and none is negative."""
    totals: Floats
    """Of each sample's finite values."""
    is_empty: Any
    """For each sample: whether it has nothing but zeros and NaN."""

    @classmethod
    def of(cls, source: Source, threads: int = 1, stage: str | None = None) -> Self:
        found = source.add_up(_tally, threads, stage, chunk_size(source.matrix))
        genes, floor, (n_nan, n_zeros), n_low, n_others, samples = found
        totals, n_values = np.hstack(samples)
        return cls(genes, floor.times, n_nan, n_zeros, n_low, not n_others, totals, n_values == 0)

    @property
    def n_absent(self) -> Floats:
        """Each gene's NaN and infinite values."""
        return self.totals.size - self.genes.counts


def _tally(chunk: Chunk) -> tuple[Extent, _Floor, Floats, int, int, list[Floats]]:
    entries = Entries.of(chunk)
    genes, values = Extent.of(entries), entries.values
    n_nan, n_low, finite, filled = np.zeros(entries.n_genes), 0, values, values != 0
    n_zeros = entries.n_zeros + (0 if filled.all() else entries.gene_sums(~filled))
    if (genes.counts < entries.n_samples).any():
        n_nan, n_low = entries.gene_sums(np.isnan(values)), int(np.isneginf(values).sum())
        finite, filled = np.where(np.isfinite(values), values, 0), filled & ~np.isnan(values)
    times = n_zeros
    if genes.lowest.any():
        at_lowest = entries.gene_sums(values == entries.of_genes(genes.lowest))
        times = np.where(genes.lowest == 0, n_zeros, at_lowest)
    n_others = int((genes.lowest < 0).any() or (finite != np.rint(finite)).any())
    samples = np.array([entries.sample_sums(finite), entries.sample_sums(filled)])
    return (
        genes,
        _Floor(genes.lowest, times),
        np.array([n_nan, n_zeros]),
        n_low,
        n_others,
        [samples],
    )
