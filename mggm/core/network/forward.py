"""Forward selection of each gene's neighbours from a correlation matrix."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.network.graph import Sets
from mggm.core.runtime.jit import kernel, subroutine
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Bools, Floats, Ints, Singles

MAX_PARENTS = 8
"""Of a gene in a sparse density."""
_EXHAUSTED = np.float32(1e-4)
"""A gene with less variance left is a sum of those chosen, as far as float32 can tell."""
_MAX_CLOSE = 300
"""Bounds the memory where a set can't explain its gene, as in sparse single-cell data."""
_BLOCK = 64


@dataclass(frozen=True)
class Correlations:
    """scale · (gram − between.T @ between) · scale, formed a row at a time.

    So one Gram matrix gives the within-cluster correlations of any number of clusterings.
    """

    gram: Singles
    between: Singles
    scale: Singles

    @classmethod
    def of(cls, gram: Singles, between: Floats | None = None) -> Self:
        between = np.empty((0, len(gram))) if between is None else between
        variance = gram.diagonal() - (between**2).sum(axis=0)
        varies = variance > _EXHAUSTED * gram.diagonal()
        scale = 1 / np.sqrt(np.where(varies, variance, np.inf))
        return cls(gram, np.ascontiguousarray(between, dtype=np.float32), scale.astype(np.float32))

    def most_connected(self) -> np.int64:
        """A gene that the data choose, whatever their order."""
        return np.einsum("ij,ij->i", self.gram, self.gram).argmax().astype(np.int64)  # type: ignore[no-any-return]


@subroutine
def _row(
    gram: Singles, between: Singles, scale: Singles, gene: int | np.int64, out: Singles
) -> None:
    for j in range(len(out)):
        out[j] = gram[gene, j]
    for k in range(len(between)):
        loading = between[k, gene]
        for j in range(len(out)):
            out[j] -= loading * between[k, j]
    own = scale[gene]
    for j in range(len(out)):
        out[j] *= own * scale[j]


@subroutine
def _largest(values: Singles) -> np.int64:
    """Argmax of floats that are 0 or more. They order like their bits, and that vectorises."""
    best = np.int64(0)
    for j in range(len(values)):
        bits = np.int64(np.float32(values[j]).view(np.int32))
        best = max(best, (bits << 32) | np.int64(j))
    return best & 0xFFFFFFFF


@kernel
def _select(
    gram: Singles,
    between: Singles,
    scale: Singles,
    first: int,
    ranks: Ints,
    needed: Floats,
    near: float,
    chosen: Ints,
    close: Bools,
) -> None:
    """Fill `chosen` for the genes from `first` on, and flag the genes that came `close`.

    A step is taken if the squared partial correlation reaches `needed[step]`. With `ranks`, only
    genes of lower rank are eligible.
    """
    n_genes, zero = len(gram), np.float32(0)
    factor = np.empty((len(needed), n_genes), dtype=np.float32)
    covariance = np.empty(n_genes, dtype=np.float32)
    variance = np.empty(n_genes, dtype=np.float32)
    gain = np.empty(n_genes, dtype=np.float32)
    for offset in range(len(chosen)):
        gene = first + offset
        _row(gram, between, scale, gene, covariance)
        for j in range(n_genes):
            variance[j] = 1
        for j in range(len(ranks)):
            variance[j] = ranks[j] < ranks[gene]
        variance[gene], left = 0, 1.0
        for step in range(len(needed) + 1):
            for j in range(n_genes):
                value = covariance[j] * covariance[j] / variance[j]
                gain[j] = value if variance[j] > _EXHAUSTED else zero
            best = _largest(gain)
            if step == len(needed) or left < _EXHAUSTED or gain[best] <= needed[step] * left:
                break
            chosen[offset, step] = best
            left -= gain[best]
            new = factor[step]
            _row(gram, between, scale, best, new)
            for earlier in range(step):
                loading = factor[earlier, best]
                for j in range(n_genes):
                    new[j] -= loading * factor[earlier, j]
            unit = np.float32(1 / math.sqrt(variance[best]))
            slope = covariance[best] * unit
            for j in range(n_genes):
                new[j] *= unit
                covariance[j] -= slope * new[j]
                variance[j] -= new[j] * new[j]
            variance[best] = 0
        cut, n_close = np.float32(near * left), _MAX_CLOSE + 1
        while close.size and left >= _EXHAUSTED and n_close > _MAX_CLOSE:
            n_close = 0
            for j in range(n_genes):
                close[offset, j] = gain[j] > cut
                n_close += gain[j] > cut
            cut = cut * np.float32(1.2) + np.float32(1e-9)


def squared_correlation(score: float, dof: Floats | float) -> Floats:
    """The r² whose normal score, on `dof` residual degrees of freedom, is `score`."""
    return np.asarray(-np.expm1(-(score**2) / np.maximum(dof - 0.5, 0.5)))


def _needed(n_genes: int, dof: float, limit: int) -> Floats:
    """Beat what the best of so many unrelated genes would reach: z = √(2 log p)."""
    score = math.sqrt(2 * math.log(max(n_genes, 10)))
    return squared_correlation(score, dof - 1 - np.arange(min(limit, n_genes - 1), dtype=float))


def select_neighbours(
    correlations: Correlations, dof: float, limit: int, near_score: float, threads: int
) -> tuple[Sets, Sets]:
    """Each gene's chosen set, and the other genes whose score given that set is `near_score`."""
    n_genes = len(correlations.gram)
    needed = _needed(n_genes, dof, limit)
    near = float(squared_correlation(near_score, dof - 1))
    matrices = correlations.gram, correlations.between, correlations.scale
    chosen = np.full((n_genes, needed.size), -1)

    def run(part: slice) -> Ints:
        close = np.zeros((part.stop - part.start, n_genes), dtype=np.bool_)
        _select(*matrices, part.start, np.empty(0, np.int64), needed, near, chosen[part], close)
        return np.asarray(np.flatnonzero(close) + part.start * n_genes)

    close = np.concatenate(map_blocks(run, blocks(n_genes, _BLOCK), threads))
    return (
        Sets.of(n_genes, np.nonzero(chosen >= 0)[0], chosen[chosen >= 0]),
        Sets.of(n_genes, close // n_genes, close % n_genes),
    )


@kernel
def _spanning_order(
    gram: Singles,
    between: Singles,
    scale: Singles,
    gene: np.int64,
    ranks: Ints,
    waiting: Singles,
    pull: Singles,
) -> None:
    n_genes = len(gram)
    row = np.empty(n_genes, dtype=np.float32)
    for rank in range(n_genes):
        ranks[gene], waiting[gene] = rank, 0
        _row(gram, between, scale, gene, row)
        for j in range(n_genes):
            pull[j] = max(pull[j], abs(row[j]) + np.float32(1)) * waiting[j]
        gene = _largest(pull)


def select_parents(
    correlations: Correlations, dof: float, limit: int, threads: int
) -> tuple[Ints, Ints]:
    """Rank the genes, and choose each one's parents (padded with −1) among those before it.

    The order is that in which Prim's algorithm grows the tree of strongest correlations: on a
    chain or a star, few earlier genes then suffice.
    """
    n_genes = len(correlations.gram)
    matrices = correlations.gram, correlations.between, correlations.scale
    ranks = np.zeros(n_genes, dtype=np.int64)
    waiting, pull = np.ones(n_genes, np.float32), np.zeros(n_genes, np.float32)
    _spanning_order(*matrices, correlations.most_connected(), ranks, waiting, pull)
    needed = _needed(n_genes, dof, limit)
    parents = np.full((n_genes, needed.size), -1)
    nothing = np.empty((0, 0), dtype=np.bool_)
    map_blocks(
        lambda part: _select(*matrices, part.start, ranks, needed, 0.0, parents[part], nothing),
        blocks(n_genes, _BLOCK),
        threads,
    )
    return ranks, parents
