"""Sets of genes that may be programmes, and their test in other samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse, special

from mggm.core.programmes.communities import louvain, nearest, shared_neighbours
from mggm.core.stats.correlation import unit_columns
from mggm.core.types import Bools, Floats, Ints, Singles

_BROAD, _FINE, _BEYOND = (30, 1.0), (8, 3.0), (10, 2.0)
"""For each round, the neighbours of a gene and Louvain's resolution."""
_MEMBER, _LEADERS = 0.6, 10
"""A member follows the score at least this share as closely as the last of its leading genes,
which are so many or a tenth."""
_NEARLY = 0.95
"""An outsider joins only a set that it follows this nearly as well as any. Otherwise the leading
genes of a strong programme would join every weak one."""
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Round:
    """What one search found, once the scores of the `removed` sets were regressed out."""

    removed: Bools
    sets: Bools
    shares: Floats

    @classmethod
    def of(cls, profiles: Singles, removed: Bools, runs: list[Bools]) -> Self:
        sets = np.vstack(runs)
        return cls(removed, sets, gene_shares(profiles, sets))

    def pvalues(self, profiles: Singles, units: Ints) -> Floats:
        """Test the sets in other samples, where they must hold beyond the removed ones too."""
        beyond = cohesion_pvalues(_without(profiles, self.removed), units, self.sets)
        return np.maximum(beyond, cohesion_pvalues(profiles, units, self.sets))


def search(
    profiles: Singles,
    least: float,
    resolution: float,
    n_runs: int,
    rng: np.random.Generator,
    threads: int = 1,
) -> list[Round]:
    """Broad communities, fine ones, and those that show once the broad ones are regressed out.

    `profiles` has a row for each gene, and their products are the correlations. One below `least`
    is taken for chance.
    """

    def communities(genes: Singles, neighbours: Ints, count: int, scale: float) -> list[Bools]:
        graph = shared_neighbours(neighbours[:, : count + 1])
        runs = (louvain(graph, scale * resolution, rng) for _ in range(n_runs))
        return [_members(genes, labels, least) for labels in runs]

    neighbours, none = (
        nearest(profiles, _BROAD[0], least, threads),
        np.zeros((0, len(profiles)), bool),
    )
    broad, fine = (communities(profiles, neighbours, *size) for size in (_BROAD, _FINE))
    rounds = [Round.of(profiles, none, broad), Round.of(profiles, none, fine)]
    removed = broad[0][broad[0].sum(axis=1) >= _BROAD[0]]
    if 0 < 2 * len(removed) <= profiles.shape[1]:  # or too little would be left of the samples
        left = _without(profiles, removed)
        beyond = communities(left, nearest(left, _BEYOND[0], least, threads), *_BEYOND)
        rounds.append(Round.of(left, removed, beyond))
    return rounds


def _members(profiles: Singles, labels: Ints, least: float) -> Bools:
    """The communities, less the genes that hardly follow them, and with outsiders that do."""
    sets = labels == np.flatnonzero(np.bincount(labels) > 1)[:, None]
    last = -min(_LEADERS, len(profiles))
    # Twice, since the score of a mixed community becomes that of its largest part.
    for _ in range(2):
        follows = following(profiles, sets)
        leading = np.minimum(_quantiles(follows, sets, 0.9), np.partition(follows, last)[:, [last]])
        sets &= follows >= np.maximum(_MEMBER * leading, least)
        sets = sets[sets.sum(axis=1) > 1]
    follows = following(profiles, sets)
    close = follows >= np.maximum(_quantiles(follows, sets, 0.5), least)
    sets |= close & (follows >= _NEARLY * follows.max(axis=0, initial=0))
    return np.asarray(sets[sets.sum(axis=1) > 1])


def following(profiles: Singles, sets: Bools) -> Floats:
    """Sets × genes: each gene's correlation with the sum of a set's other genes."""
    sums = sparse.csr_array(sets, dtype=profiles.dtype) @ profiles
    products, squares = sums @ profiles.T, (sums**2).sum(axis=1, keepdims=True)
    lengths = np.sqrt(np.maximum(squares - sets * (2 * products - 1), _ROUNDING))
    return np.asarray((products - sets) / lengths)


def gene_shares(profiles: Singles, sets: Bools) -> Floats:
    """Sets × genes: the squares of how closely the members follow, scaled to length 1."""
    return unit_columns((following(profiles, sets).clip(min=0) * sets).T ** 2).T


def _quantiles(values: Floats, sets: Bools, share: float) -> Floats:
    """A column: the quantile of each row's values among its members."""
    sizes, inside = sets.sum(axis=1), values[sets]
    ordered = inside[np.lexsort((inside, np.repeat(np.arange(len(sets)), sizes)))]
    return np.asarray(ordered[sizes.cumsum() - sizes + (share * (sizes - 1)).astype(int), None])


def _without(profiles: Singles, sets: Bools) -> Singles:
    if not len(sets):
        return profiles
    basis = linalg.orth((sets.astype(profiles.dtype) @ profiles).T)
    left = profiles - profiles @ basis @ basis.T
    lengths = np.linalg.norm(left, axis=1, keepdims=True)
    return np.asarray(left / np.where(lengths > _ROUNDING, lengths, np.inf), dtype=np.float32)


def cohesion_pvalues(profiles: Singles, units: Ints, sets: Bools) -> Floats:
    """Whether each set's genes correlate more with one another than with the other genes.

    Each unit, a sample or a donor, gives that difference in its mean products, and a one-sided
    t-test asks whether these have mean zero. So neither chance passes, nor one donor's own
    programme, nor what moves all genes alike.
    """
    members, sizes = sparse.csr_array(sets, dtype=profiles.dtype), sets.sum(axis=1, keepdims=True)
    sums = members @ profiles
    inside = (sums**2 - members @ profiles**2) / (sizes * (sizes - 1))
    across = sums * (profiles.sum(axis=0) - sums) / (sizes * np.maximum(len(profiles) - sizes, 1))
    _, codes, counts = np.unique(units, return_inverse=True, return_counts=True)
    averaging = sparse.csr_array((1 / counts[codes], (codes, np.arange(codes.size))))
    means = averaging @ (inside - across).T
    t = means.mean(axis=0) / np.maximum(means.std(axis=0), 1e-30) * np.sqrt(len(means) - 1)
    return np.asarray(special.stdtr(len(means) - 1, -t))
