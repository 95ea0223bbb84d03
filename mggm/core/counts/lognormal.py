"""The Poisson-lognormal model of one count, as tables.

A count is Poisson with mean m exp(x − σ²/2), where the latent expression x is normal with mean 0
and standard deviation σ. For small counts nothing has a closed form, so it is summed on a grid
once, and then looked up. A large count's likelihood is as good as normal in x.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from mggm.core.runtime.jit import kernel, subroutine
from mggm.core.types import Floats, Ints, Singles

SPREADS = np.geomspace(0.1, 3.0, 25)
"""The values of σ. Below the first, counts of hundreds can't be told from Poisson ones."""
_STEP = 0.05
"""Of log m, and of the log of larger counts. Rounding to it adds a variance of 0.0002."""
_LOG_MEANS = np.arange(-240, 181) * _STEP
_DEEP = 400.0
"""Beyond this mean, counts in proportion to it tell σ alike, and noise falls as 1 / m."""
_EXACT = round(1 / _STEP)
COUNTS = np.r_[np.arange(_EXACT), _EXACT * np.exp(_STEP * np.arange(160))]
_LOG_RATES = np.arange(-560, 241) * _STEP
_FIRST, _LAST, _N_COUNTS = -_LOG_MEANS[0] / _STEP, _LOG_MEANS.size - 1, COUNTS.size
_NO_RATE, _QUANTILES = 1e-12, 64


@dataclass(frozen=True)
class Tables:
    log_likelihoods: Floats
    """Cells × spreads, where a cell is a pair of m and a count."""
    posterior_means: Singles
    """Spreads × means × small counts: the posterior mean of x."""
    reliabilities: Singles
    """Spreads × means: the share of the variance of x that a count reveals."""
    curvatures: Singles
    """Spreads × means: the b with which, on average, the posterior mean grows as exp(b x / σ)."""

    @cached_property
    def scores(self) -> Singles:
        return np.asarray(self.posterior_means / np.sqrt(self.reliabilities[..., None]))


@dataclass(frozen=True)
class Lognormal:
    """The genes of one group of samples. Counts are genes × samples, and NaN where missing."""

    rates: Floats
    """The mean counts at a depth of 1."""
    spreads: Floats
    """Places in `SPREADS`, which may lie between two."""

    @property
    def deviations(self) -> Floats:
        return np.asarray(SPREADS[0] * (SPREADS[1] / SPREADS[0]) ** self.spreads)

    def scores(self, counts: Singles, depths: Floats) -> Singles:
        """The posterior means of x, scaled to a variance of σ² at every depth; 0 if missing."""
        found, result = tables(), np.empty(counts.shape, np.float32)
        genes, samples = _places(self.rates, depths)
        lookups = found.scores, found.reliabilities, SPREADS
        _scores(counts, genes, samples, self._nearest, *lookups, result)
        return result

    def reliabilities(self, depths: Floats) -> Floats:
        """Each gene's mean over samples of these depths."""
        ranks = np.arange(depths.size) * min(_QUANTILES, depths.size) // depths.size
        sizes = np.bincount(ranks)
        means = np.outer(
            np.maximum(self.rates, _NO_RATE), np.bincount(ranks, np.sort(depths)) / sizes
        )
        below = np.minimum(self.spreads.astype(np.int64), SPREADS.size - 2)
        low, high = (_revealed(tables().reliabilities, below[:, None] + k, means) for k in (0, 1))
        return np.asarray(
            low * (high / low) ** (self.spreads - below)[:, None] @ sizes / len(depths)
        )

    def curvatures(self, depths: Floats) -> Floats:
        """Each gene's, at the mean of these depths."""
        means = np.clip(self.rates * depths.mean(), _NO_RATE, _DEEP)
        places = np.array([self.spreads, np.log(means) / _STEP + _FIRST])
        return np.asarray(
            ndimage.map_coordinates(tables().curvatures, places, order=1, mode="nearest")
        )

    def depth_sums(self, counts: Singles, depths: Floats) -> Floats:
        """Over the genes, for each sample: the counts over their means, weighted by their
        information, and the weights; the counts' excess over their means, and its variance."""
        sums, variances = np.zeros((4, depths.size)), SPREADS[self._nearest] ** 2
        model = np.maximum(self.rates, _NO_RATE), self._nearest, variances, tables().reliabilities
        of_genes, of_samples = _places(self.rates, depths)
        _depth_sums(counts, of_genes, of_samples, depths, *model, sums)
        return sums

    @cached_property
    def _nearest(self) -> Ints:
        return np.rint(self.spreads).astype(np.int64)


def log_likelihoods(counts: Singles, rates: Floats, depths: Floats) -> Floats:
    """Genes × spreads."""
    table, result = tables().log_likelihoods, np.zeros((len(counts), SPREADS.size))
    scratch = np.zeros(len(table), np.int32), np.empty(depths.size + 1, np.int64)
    _log_likelihoods(counts, *_places(rates, depths), table, *scratch, result)
    return result


def _places(rates: Floats, depths: Floats) -> tuple[Floats, Floats]:
    """A gene's and a sample's add up to the place of their mean in the tables."""
    return np.log(np.maximum(rates, _NO_RATE)) / _STEP + _FIRST, np.log(depths) / _STEP


def _revealed(table: Singles, spreads: Ints, means: Floats) -> Floats:
    shallower = np.minimum(_DEEP / means, 1)
    places = (np.log(means * shallower) / _STEP + _FIRST).clip(0)
    low, high = (table[spreads, places.astype(np.int64) + k] for k in (0, 1))
    return np.asarray(1 - shallower + shallower * (low + (high - low) * (places % 1)))


@subroutine
def _rounded(place: float) -> np.uint64:
    return np.uint64(np.int64(min(max(place, 0.0), _LAST) + 0.5))


@kernel
def _scores(
    counts: Singles,
    of_genes: Floats,
    of_samples: Floats,
    spreads: Ints,
    table: Singles,
    revealed: Singles,
    deviations: Floats,
    result: Singles,
) -> None:
    for gene in range(len(counts)):
        own, variance = table[spreads[gene]], deviations[spreads[gene]] ** 2
        for i in range(len(of_samples)):
            count, place = counts[gene, i], of_genes[gene] + of_samples[i]
            if count < _EXACT:
                result[gene, i] = own[_rounded(place), np.uint64(np.int64(count))]
            elif count >= _EXACT:
                # The likelihood, expanded about the posterior's mode, which Newton's steps find.
                rate, expected = (place - _FIRST) * _STEP - variance / 2, 0.0
                mode = (math.log(count) - rate) * variance / (variance + 1 / count)
                for _ in range(3):
                    expected = math.exp(rate + mode)
                    mode += (count - expected - mode / variance) / (expected + 1 / variance)
                mode -= expected / (expected + 1 / variance) ** 2 / 2
                result[gene, i] = mode / math.sqrt(revealed[spreads[gene], _rounded(place)])
            else:
                result[gene, i] = 0


@kernel
def _log_likelihoods(
    counts: Singles,
    of_genes: Floats,
    of_samples: Floats,
    table: Floats,
    tally: NDArray[np.int32],
    cells: Ints,
    result: Floats,
) -> None:
    """A gene's counts fall into few cells, so those are tallied first."""
    deep = math.log(_DEEP) / _STEP + _FIRST
    for gene in range(len(counts)):
        n_cells = 0
        for i in range(len(of_samples)):
            count, place = float(counts[gene, i]), of_genes[gene] + of_samples[i]
            if not count >= 0:
                continue
            if place > deep:
                count, place = count * math.exp((deep - place) * _STEP), deep
            if count > _EXACT:
                count = min(_EXACT + math.log(count / _EXACT) / _STEP, _N_COUNTS - 1)
            cell = np.int64(_rounded(place)) * _N_COUNTS + np.int64(count + 0.5)
            cells[n_cells] = cell
            n_cells += tally[np.uint64(cell)] == 0
            tally[np.uint64(cell)] += 1
        for cell in cells[:n_cells]:
            times, tally[cell] = tally[cell], 0
            for spread in range(table.shape[1]):
                result[gene, spread] += times * table[cell, spread]


@kernel
def _depth_sums(
    counts: Singles,
    of_genes: Floats,
    of_samples: Floats,
    depths: Floats,
    rates: Floats,
    spreads: Ints,
    variances: Floats,
    revealed: Singles,
    sums: Floats,
) -> None:
    for gene in range(len(counts)):
        own, dispersion = revealed[spreads[gene]], math.expm1(variances[gene])
        for i in range(len(depths)):
            count, mean = counts[gene, i], rates[gene] * depths[i]
            if count >= 0:
                information = own[_rounded(of_genes[gene] + of_samples[i])] / variances[gene]
                sums[0, i] += information * count / mean
                sums[1, i] += information
                sums[2, i] += count - mean
                sums[3, i] += mean + mean * mean * dispersion


@cache
def tables() -> Tables:
    poisson = np.outer(_LOG_RATES, COUNTS) - np.exp(_LOG_RATES)[:, None]
    poisson = _exp(poisson - special.gammaln(COUNTS + 1))
    # A large count's likelihood is narrower than the grid. Its integral is 1 / count.
    poisson[:, _EXACT:] /= _STEP * COUNTS[_EXACT:] * poisson[:, _EXACT:].sum(axis=0)
    likelihoods, posterior_means, reliabilities, curvatures = [], [], [], []
    for spread in SPREADS:
        latent = _LOG_RATES - _LOG_MEANS[:, None] + spread**2 / 2
        prior = _exp(-((latent / spread) ** 2) / 2)
        marginal = prior @ poisson
        mean = (prior * latent) @ poisson / marginal
        likelihoods.append(np.log(marginal / prior.sum(axis=1, keepdims=True)).ravel())
        posterior_means.append(mean[:, :_EXACT])
        chances = marginal * np.gradient(COUNTS)
        variance, square = (chances * mean**2).sum(axis=1), (prior * latent**2) @ poisson / marginal
        reliabilities.append(variance / chances.sum(axis=1) / spread**2)
        curvatures.append((chances * mean * (square - spread**2)).sum(axis=1) / variance / spread)
    shares = np.clip(reliabilities, 1e-12, 1).astype(np.float32)
    shares[:] = _revealed(shares, np.arange(SPREADS.size)[:, None], np.exp(_LOG_MEANS))
    means, bends = (np.array(table, np.float32) for table in (posterior_means, curvatures))
    return Tables(np.column_stack(likelihoods), means, shares, bends)


def _exp(powers: Floats) -> Floats:
    """Never so small that a product of two would underflow."""
    return np.asarray(np.exp(np.maximum(powers, -340)))
