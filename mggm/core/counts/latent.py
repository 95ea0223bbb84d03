"""Each gene's latent expression in each sample, as far as its count tells.

A count is Poisson about depth × the cluster's rate × exp(x), and the latent expression x is normal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from scipy import special

from mggm.core.counts.lognormal import SPREADS, Lognormal, log_likelihoods
from mggm.core.counts.logs import CountLogs
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

Found = TypeVar("Found")

_BLOCK_VALUES = 2**18
_BETWEEN_CLUSTERS = 0.3
"""How far the log of a gene's spread varies between clusters, before their counts are seen."""
_PRIOR_ROUNDS = 20
_MEDIAN_SQUARE = special.ndtri(0.75) ** 2
_FINER = 8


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


def fitted_spreads(logs: Floats) -> Floats:
    """From log-likelihoods, genes × clusters × spreads, to the mean places in the tables.

    A rare gene borrows from the other genes, and in a small cluster from the other clusters.
    """
    from scipy.interpolate import CubicSpline

    pooled, prior = logs.sum(axis=1), np.zeros(SPREADS.size)
    for _ in range(_PRIOR_ROUNDS):
        of_genes = special.softmax(pooled + prior, axis=1)
        prior = np.log(of_genes.sum(axis=0) + 1 / SPREADS.size)
    steps = np.log(SPREADS[:, None] / SPREADS) / _BETWEEN_CLUSTERS
    near = np.log(of_genes @ special.softmax(-(steps**2) / 2, axis=1))
    # Many samples tell a spread more finely than the tables' steps.
    places = np.arange(SPREADS.size)
    finer = np.linspace(0, places[-1], _FINER * places[-1] + 1)
    between = CubicSpline(places, np.eye(places.size))(finer).T
    posteriors = (logs + near[:, None]).swapaxes(0, 1)
    return np.column_stack([special.softmax(one @ between, axis=1) @ finer for one in posteriors])


@dataclass(frozen=True)
class FreeDepths:
    """Depths that link no genes.

    A total count is mostly that of the few deepest genes, so dividing by it links those
    negatively. As far as these genes make up the total, which shows in how little their sum
    varies, the depth is measured anew, with each gene weighted by its information. That
    measure has noise from the same genes, so as much of it as noise would give is left in.
    """

    closed: float
    centres: Floats
    """Of the new depths' logs, in each cluster."""
    spread: float

    @classmethod
    def of(cls, sums: Floats, totals: Floats, depths: Floats, labels: Ints) -> Self:
        """From the `informed_sums` and `total_scores` of a `Lognormal`."""
        closed = max(1 - np.sqrt(np.median(totals**2) / _MEDIAN_SQUARE), 0)
        logs = _measured_anew(sums, depths, closed)
        centres = np.bincount(labels, logs) / np.bincount(labels)
        return cls(closed, centres, float((logs - centres[labels]).std()))

    def depths(self, sums: Floats, given: Floats, labels: Ints | int) -> Floats:
        logs = _measured_anew(sums, given, self.closed)
        noise = 1 / np.maximum(np.sqrt(sums[1]) * self.spread, 1)
        return np.asarray(np.exp(logs - self.closed * noise * (logs - self.centres[labels])))


def _measured_anew(sums: Floats, depths: Floats, closed: float) -> Floats:
    return np.asarray(np.log(depths) + closed * np.log((sums[0] + 0.5) / (sums[1] + 0.5)))


@dataclass(frozen=True)
class Counts:
    counts: list[Singles]
    """For each cluster, genes × its samples; NaN where missing."""
    labels: Ints
    depths: Floats
    threads: int
    free: FreeDepths | None = None
    """What made the depths, if they are not those that were given."""

    @classmethod
    def of(cls, logs: Floats, columns: Ints, form: CountLogs, labels: Ints, threads: int) -> Self:
        def read(rows: Ints) -> Singles:
            counts, own = np.empty((columns.size, rows.size), np.float32), form.take(rows)

            def fill(part: slice) -> None:
                counts[part] = own.counts(logs[np.ix_(rows, columns[part])]).T

            map_blocks(fill, blocks(columns.size, _BLOCK_VALUES // max(rows.size, 1)), threads)
            return counts

        form = replace(form, measured=None)
        return cls([read(rows) for rows in _members(labels)], labels, form.depths, threads)

    @cached_property
    def rates(self) -> Floats:
        """Genes × clusters."""

        def rates(k: int, counts: Singles, depths: Floats) -> Floats:
            seen = ~np.isnan(counts)
            totals = counts.sum(axis=1, dtype=np.float64, where=seen)
            return np.asarray(totals / np.maximum(np.einsum("ij,j->i", seen, depths), 1e-300))

        return np.column_stack(self._each(rates))

    @property
    def totals(self) -> Floats:
        """Genes × clusters, had no value been missing."""
        return np.asarray(self.rates * np.bincount(self.labels, self.depths))

    @cached_property
    def models(self) -> list[Lognormal]:
        rates = self.rates.T
        found = self._each(lambda k, counts, depths: log_likelihoods(counts, rates[k], depths))
        spreads = fitted_spreads(np.stack(found, axis=1))
        return [Lognormal(*one) for one in zip(rates, spreads.T, strict=True)]

    def latent(self) -> Latent:
        models, members = self.models, _members(self.labels)
        values = np.empty((self.labels.size, len(self.rates)), dtype=np.float32)

        def fill(k: int, counts: Singles, depths: Floats) -> Floats:
            seen, typical = ~np.isnan(counts), models[k].reliabilities(depths)
            sizes, found = np.maximum(seen.sum(axis=1), 1), models[k].scores(counts, depths)
            found -= (found.sum(axis=1, dtype=np.float64) / sizes).astype(np.float32)[
                :, None
            ] * seen
            found *= np.sqrt(typical).astype(np.float32)[:, None]
            values[members[k]] = found.T
            variances = np.einsum("ij,ij->i", found, found, dtype=np.float64) / sizes
            return np.array([variances, typical, models[k].deviations])

        return Latent(values, *np.stack(self._each(fill), axis=2))

    def with_free_depths(self) -> Self:
        models, sums = self.models, np.empty((3, self.labels.size))

        def add_up(k: int, counts: Singles, depths: Floats) -> Floats:
            own = models[k]
            return np.vstack([own.informed_sums(counts, depths), own.total_scores(counts, depths)])

        sums[:, np.concatenate(_members(self.labels))] = np.hstack(self._each(add_up))
        free = FreeDepths.of(sums[:2], sums[2], self.depths, self.labels)
        return replace(self, depths=free.depths(sums, self.depths, self.labels), free=free)

    def _each(self, function: Callable[[int, Singles, Floats], Found]) -> list[Found]:
        """Of each cluster's number, counts and depths."""
        depths = [self.depths[rows] for rows in _members(self.labels)]
        return map_blocks(
            lambda k: function(k, self.counts[k], depths[k]), range(len(depths)), self.threads
        )


def _members(labels: Ints) -> list[Ints]:
    return [np.flatnonzero(labels == k) for k in range(labels.max() + 1)]
