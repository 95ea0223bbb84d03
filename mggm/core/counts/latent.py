"""Each gene's latent expression in each sample, as far as its count tells.

A count is Poisson about depth × the cluster's rate × exp(x), and the latent expression x is normal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np
from scipy import sparse, special

from mggm.core.counts import lognormal
from mggm.core.counts.lognormal import SPREADS
from mggm.core.counts.logs import CountLogs
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.stats.scaling import indicators
from mggm.core.types import Bools, Floats, Ints, Singles

Found = TypeVar("Found")

_BLOCK_VALUES = 2**18
_BETWEEN_CLUSTERS = 0.3
"""How far the log of a gene's spread varies between clusters, before their counts are seen."""
_PRIOR_ROUNDS = 20
_MEDIAN_SQUARE = special.ndtri(0.75) ** 2
_NO_MEAN = 1e-12
"""A missing value is read as a count of 0 with this mean, which tells nothing."""


@dataclass(frozen=True)
class Latent:
    values: Singles
    """Samples × genes: posterior means about the cluster's mean, which stands in for a missing
    value. They are scaled so that deep and shallow samples vary alike."""
    variances: Floats
    """Genes × clusters: of those values."""
    reliabilities: Floats
    """Genes × clusters: the share of that variance that is not counting noise."""
    spreads: Floats
    """Genes × clusters: the standard deviations of the true expression."""

    @property
    def noise(self) -> Floats:
        """Genes × clusters: the variance that counting adds to the values."""
        return (1 - self.reliabilities) * self.variances

    def pooled_reliabilities(self, labels: Ints) -> Floats:
        weights = self.variances * np.bincount(labels) + 1e-30
        return np.asarray(np.average(self.reliabilities, axis=1, weights=weights))


def latent_expression(
    logs: Floats, form: CountLogs, labels: Ints, columns: Ints | None = None, threads: int = 1
) -> Latent:
    """What the tests of edges read in place of samples × genes of `logs`, which may have NaN.

    Each of the `labels`, none unused, has rates of its own: cross clusters with any cohorts.
    """
    columns = np.arange(logs.shape[1]) if columns is None else columns
    return Counts.of(logs, columns, form, labels, threads).with_free_depths().latent()


@dataclass(frozen=True)
class Counts:
    counts: Singles
    """Genes × samples, NaN where missing."""
    labels: Ints
    depths: Floats
    threads: int

    @classmethod
    def of(cls, logs: Floats, columns: Ints, form: CountLogs, labels: Ints, threads: int) -> Self:
        counts = np.empty((columns.size, len(logs)), np.float32)
        for part in _parts(*counts.shape):
            counts[part] = form.counts(logs[:, columns[part]]).T
        return cls(counts, labels, form.depths, threads)

    @property
    def totals(self) -> Floats:
        """Genes × clusters, had no value been missing."""
        members = indicators(self.labels).T
        rates = np.vstack(self._each(lambda part: self._rates(part, members)))
        return np.asarray(rates * (self.depths @ members))

    def spreads(self) -> Ints:
        """Genes × clusters: the latent standard deviations, by their places in the tables.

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

    def latent(self) -> Latent:
        spreads, members = self.spreads(), indicators(self.labels).T
        values = np.empty(self.counts.shape[::-1], dtype=np.float32)

        def fill(part: slice) -> tuple[Floats, Floats]:
            (counts, means, seen), spread = self._read(part), spreads[part][:, self.labels]
            sizes, revealed = np.maximum(seen @ members, 1), lognormal.reliabilities(spread, means)
            typical = np.maximum((revealed * seen) @ members / sizes, 1e-12)
            found = lognormal.posterior_means(spread, means, counts) * seen
            found *= np.sqrt(typical[:, self.labels] / revealed)
            found -= (found @ members / sizes)[:, self.labels] * seen
            values[:, part] = found.T
            return found**2 @ members / sizes, typical

        variances, reliabilities = map(np.vstack, zip(*self._each(fill), strict=True))
        return Latent(values, variances, reliabilities, SPREADS[spreads])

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
        (counts, means, _), spread = self._read(part), spreads[part][:, self.labels]
        information = lognormal.reliabilities(spread, means) / SPREADS[spread] ** 2
        variances = means + means**2 * np.expm1(SPREADS**2)[spread]
        terms = information * counts / means, information, counts - means, variances
        return np.array([term.sum(axis=0) for term in terms])

    def _each(self, function: Callable[[slice], Found]) -> list[Found]:
        return map_blocks(function, _parts(*self.counts.shape), self.threads)

    def _read(self, part: slice) -> tuple[Floats, Floats, Bools]:
        """Some genes' counts, the means that their clusters and depths give, and which are seen."""
        seen, rates = ~np.isnan(self.counts[part]), self._rates(part, indicators(self.labels).T)
        means = np.maximum(rates[:, self.labels] * seen * self.depths, _NO_MEAN)
        return np.where(seen, self.counts[part], np.float64(0)), means, seen

    def _rates(self, part: slice, members: Floats) -> Floats:
        depths = (~np.isnan(self.counts[part]) * self.depths) @ members
        return np.asarray(np.nan_to_num(self.counts[part]) @ members / np.maximum(depths, 1e-300))

    def _log_likelihoods(self, part: slice) -> Floats:
        """Genes × clusters × spreads."""
        counts, means, _ = self._read(part)
        found = lognormal.likelihood_cells(means, counts)[:, np.argsort(self.labels, kind="stable")]
        starts = np.r_[0, np.cumsum(np.tile(np.bincount(self.labels), len(found)))]
        table = lognormal.tables().log_likelihoods
        tallies = sparse.csr_matrix(
            (np.ones(found.size), found.ravel(), starts), shape=(starts.size - 1, len(table))
        )
        return np.asarray(tallies @ table).reshape(len(found), -1, SPREADS.size)


def _parts(n_genes: int, n_samples: int) -> list[slice]:
    return blocks(n_genes, _BLOCK_VALUES // n_samples)
