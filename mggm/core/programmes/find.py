"""Programmes at a glance: propose them on all samples, and keep those that halves bear out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from mggm.core.programmes.candidates import following, gene_shares, search
from mggm.core.resample import folds
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import check_stop
from mggm.core.stats.correlation import unit_columns
from mggm.core.types import Bools, Floats, Ints, Singles

NONE = -1
MIN_UNITS = 6
"""Three in a half are the fewest that a t-test can do anything with."""
_SPLITS = 5
"""Each half chooses once and tests once."""
_RUNS = 4
"""Of Louvain's method on all samples. The halves pick among the versions of a programme."""
_LEVEL = 0.05
_FOUND_AGAIN = 0.7
"""Tucker's congruence of two sets' shares. Unlike an overlap, it goes by the leading genes, and
not by the margin, which is a matter of chance in shallow counts."""
_SAME = 0.8
"""The congruence from which two sets are versions of one programme."""
_INSIDE = 0.75
"""A programme with this share of its genes in a larger one is a part of it."""


@dataclass(frozen=True)
class Programmes:
    """The broad ones by falling size, and then the finer ones of each."""

    weights: Floats
    """Programmes × genes: each member's correlation with the sum of the others, and else 0."""
    parents: Ints
    stability: Floats
    """The share of halves that found it again, and whose find passed the test in the other half."""


def find_programmes(
    residuals: Floats,
    df: int,
    units: Ints,
    resolution: float,
    min_size: int,
    rng: np.random.Generator,
    threads: int = 1,
) -> Programmes:
    """`residuals` are samples × genes with `df` degrees of freedom, and `units` their donors."""
    profiles = np.ascontiguousarray(unit_columns(residuals - residuals.mean(axis=0)).T)
    # Genes and units take an order that their values set, so that the input's has no say.
    sizes = (profiles**2).sum(axis=0)
    order = np.argsort(profiles**2 @ sizes, kind="stable")
    units = np.argsort(np.argsort(np.bincount(units, sizes), kind="stable"))[units]
    ordered, least = profiles[order].astype(np.float32), _beyond_chance(order.size, df)

    progress.stage("Finding programmes", 2 * _SPLITS)
    rounds = search(ordered, least, resolution, _RUNS, rng, threads)
    sets, shares = np.vstack([r.sets for r in rounds]), np.vstack([r.shares for r in rounds])
    matches, votes = np.zeros((len(sets), 2 * _SPLITS)), sets.astype(np.int8)
    for column, (chosen, held_out) in zip(matches.T, _halves(units, rng), strict=True):
        check_stop()
        progress.advance()
        if not len(sets):
            break
        tested = _part(ordered, held_out)
        again = search(_part(ordered, chosen), least, resolution, 1, rng, threads)
        passed = np.concatenate([r.pvalues(tested, units[held_out]) <= _LEVEL for r in again])
        if passed.any():
            congruence = shares @ np.vstack([r.shares for r in again])[passed].T
            column[:], closest = congruence.max(axis=1), congruence.argmax(axis=1)
            versions = np.vstack([r.sets for r in again])[passed][closest]
            votes += versions & (column[:, None] >= _FOUND_AGAIN)
    n_found = (matches >= _FOUND_AGAIN).sum(axis=1)
    sets = 2 * votes > n_found[:, None]  # the genes of at least half of its versions
    sets &= following(ordered, sets) > 0
    stability, large = n_found / (2 * _SPLITS), sets.sum(axis=1) >= min_size
    ranked = np.argsort(-matches.mean(axis=1), kind="stable")
    kept = _distinct(gene_shares(ordered, sets), ranked[(large & (stability > 0.5))[ranked]])
    rows, members, parents = _nested(sets[kept])
    weights = np.where(members, following(ordered, members).clip(min=1e-6), 0)
    return Programmes(weights[:, np.argsort(order)].astype(float), parents, stability[kept[rows]])


def _beyond_chance(n_genes: int, df: int) -> float:
    """The correlation that a gene hardly reaches with any of so many unrelated ones."""
    df = max(df - 1, 1)
    t = special.stdtrit(df, _LEVEL / n_genes)
    return float(abs(t) / np.sqrt(df + t**2))


def _halves(units: Ints, rng: np.random.Generator) -> Iterator[tuple[Bools, Bools]]:
    for _ in range(_SPLITS):
        first = folds(units, 2, rng) == 0
        yield from ((first, ~first), (~first, first))


def _part(profiles: Singles, samples: Bools) -> Singles:
    part = profiles.compress(samples, axis=1)
    part -= part[:, :1].copy()  # exactly zero for a gene that is constant here, unlike a mean
    part -= part.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("ij,ij->i", part, part))
    part /= np.where(lengths > 0, lengths, np.inf)[:, None]
    return part


def _distinct(shares: Floats, ranked: Ints) -> Ints:
    """Those of `ranked` that are no version of an earlier one."""
    kept: list[int] = []
    for k in ranked:
        if (shares[kept] @ shares[k] < _SAME).all():
            kept.append(k)
    return np.array(kept, dtype=np.int64)


def _nested(sets: Bools) -> tuple[Ints, Bools, Ints]:
    """The sets' final order and, in it, their members and parents. A parent has all its parts."""
    sizes, members = sets.sum(axis=1), sets.copy()
    shares, parents = sets.astype(float) @ sets.T / sizes[:, None], np.full(len(sets), NONE)
    broad: list[int] = []
    for k in np.argsort(-sizes, kind="stable").tolist():
        if shares[k, broad].max(initial=0) >= _INSIDE:
            parents[k] = broad[shares[k, broad].argmax()]
            members[parents[k]] |= sets[k]
        else:
            broad.append(k)
    ranks = np.argsort(np.lexsort((-members.sum(axis=1), parents != NONE)))
    parents = np.where(parents == NONE, NONE, ranks[parents])
    rows = np.lexsort((ranks, parents))
    return rows, members[rows], parents[rows]
