"""Each gene's level in each sample, as far as its count tells.

A count is Poisson about depth × the cluster's rate × exp(level), and the level is normal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from mggm.core.counts.lognormal import COUNTS, SPREADS, cells, count_places, mean_places, tables
from mggm.core.counts.logs import CountLogs
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints, Singles

Found = TypeVar("Found")

_BLOCK_VALUES = 2**18
_BETWEEN_CLUSTERS = 0.3
"""How far the log of a gene's spread varies between clusters, before their counts are seen."""
_PRIOR_ROUNDS = 20
_MEDIAN_SQUARE = special.ndtri(0.75) ** 2


@dataclass(frozen=True)
class Levels:
    values: Singles
    """Samples × genes: posterior means, scaled so that deep and shallow samples vary alike."""
    variances: Floats
    """Genes × clusters: of those values."""
    reliabilities: Floats
    """Genes × clusters: the share of that variance that is not counting noise."""
    spreads: Floats
    """Genes × clusters: the true levels' standard deviations."""

    def pooled_reliabilities(self, labels: Ints) -> Floats:
        weights = self.variances * np.bincount(labels) + 1e-30
        return np.asarray(np.average(self.reliabilities, axis=1, weights=weights))


@dataclass(frozen=True)
class Counts:
    places: NDArray[np.uint8]
    """Genes × samples: the counts, by their places in the tables."""
    totals: Floats
    """Genes × clusters."""
    labels: Ints
    depths: Floats
    threads: int

    @classmethod
    def of(cls, logs: Floats, columns: Ints, form: CountLogs, labels: Ints, threads: int) -> Self:
        members, places = indicators(labels), np.empty((columns.size, len(logs)), np.uint8)

        def read(part: slice) -> Floats:
            counts = form.counts(logs[:, columns[part]]).T
            places[part] = count_places(counts)
            return np.asarray(counts @ members.T)

        totals = np.vstack(map_blocks(read, _parts(*places.shape), threads))
        return cls(places, totals, labels, form.depths, threads)

    def spreads(self) -> Ints:
        """Genes × clusters: the levels' standard deviations, by their places in the tables.

        A rare gene borrows from the other genes, and in a small cluster from the other clusters.
        """
        log_likelihoods = np.concatenate(self._each(self._log_likelihoods))
        pooled, prior = log_likelihoods.sum(axis=1), np.zeros(SPREADS.size)
        for _ in range(_PRIOR_ROUNDS):
            of_genes = special.softmax(pooled + prior, axis=1)
            prior = np.log(of_genes.sum(axis=0) + 1 / SPREADS.size)
        steps = np.log(SPREADS[:, None] / SPREADS) / _BETWEEN_CLUSTERS
        near = np.log(of_genes @ special.softmax(-(steps**2) / 2, axis=1))
        chances = special.softmax(log_likelihoods + near[:, None], axis=2)
        return np.asarray(np.rint(chances @ np.arange(SPREADS.size)), dtype=np.int64)

    def levels(self) -> Levels:
        spreads, members, lookup = self.spreads(), indicators(self.labels), tables()
        values = np.empty(self.places.shape[::-1], dtype=np.float32)
        shares = (members / members.sum(axis=1, keepdims=True)).T

        def fill(part: slice) -> tuple[Floats, Floats]:
            means, spread = self._mean_places(part), spreads[part][:, self.labels]
            revealed = lookup.reliabilities[spread, means]
            typical = revealed @ shares
            found = lookup.levels[spread, cells(means, self.places[part])]
            found = found * np.sqrt(typical[:, self.labels] / revealed)
            values[:, part] = found.T
            return (found - (found @ shares)[:, self.labels]) ** 2 @ shares, typical

        variances, reliabilities = map(np.vstack, zip(*self._each(fill), strict=True))
        return Levels(values, variances, reliabilities, SPREADS[spreads])

    def with_free_depths(self) -> Self:
        """With depths that link no genes.

        A total count is mostly that of the few deepest genes, so dividing by it links those
        negatively. As far as these genes make up the total, which shows in how little their sum
        varies, the depth is measured anew, with each gene weighted by its information. That
        measure has noise from the same genes, so as much of it as noise would give is left in.
        """
        sums = np.sum(self._each(partial(self._sums, self.spreads())), axis=0)
        observed, expected, excess, variance = sums
        closed = max(1 - np.sqrt(np.median(excess**2 / variance) / _MEDIAN_SQUARE), 0)
        logs = np.log(self.depths) + closed * np.log((observed + 0.5) / (expected + 0.5))
        centred = logs - (np.bincount(self.labels, logs) / np.bincount(self.labels))[self.labels]
        noise = 1 / np.maximum(np.sqrt(expected) * centred.std(), 1)
        return replace(self, depths=np.exp(logs - closed * noise * centred))

    def _sums(self, spreads: Ints, part: slice) -> Floats:
        """Each sample's weighted counts and their mean; its plain excess and its variance."""
        spread, counts = spreads[part][:, self.labels], COUNTS[self.places[part]]
        means = self._rates(part)[:, self.labels] * self.depths
        information = tables().reliabilities[spread, self._mean_places(part)] / SPREADS[spread] ** 2
        variances = means + means**2 * np.expm1(SPREADS**2)[spread]
        terms = information * counts / means, information, counts - means, variances
        return np.array([term.sum(axis=0) for term in terms])

    def _each(self, function: Callable[[slice], Found]) -> list[Found]:
        return map_blocks(function, _parts(*self.places.shape), self.threads)

    def _rates(self, part: slice) -> Floats:
        """Genes × clusters: the mean count at a depth of 1."""
        totals = np.maximum(self.totals[part], 1e-9)
        return np.asarray(totals / np.bincount(self.labels, self.depths))

    def _mean_places(self, part: slice) -> Ints:
        return mean_places(np.log(self._rates(part))[:, self.labels] + np.log(self.depths))

    def _log_likelihoods(self, part: slice) -> Floats:
        """Genes × clusters × spreads."""
        found = cells(self._mean_places(part), self.places[part])
        found = found[:, np.argsort(self.labels, kind="stable")]
        starts = np.r_[0, np.cumsum(np.tile(np.bincount(self.labels), len(found)))]
        table = tables().log_likelihoods
        seen = sparse.csr_matrix(
            (np.ones(found.size), found.ravel(), starts), shape=(starts.size - 1, len(table))
        )
        return np.asarray(seen @ table).reshape(len(found), -1, SPREADS.size)


def _parts(n_genes: int, n_samples: int) -> list[slice]:
    return blocks(n_genes, _BLOCK_VALUES // n_samples)
