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
from scipy import special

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

Cells = NDArray[np.uint32]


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
        """Spreads × the cells of small counts."""
        scaled = self.posterior_means / np.sqrt(self.reliabilities[..., None])
        return np.asarray(scaled.reshape(SPREADS.size, -1))

    @cached_property
    def informations(self) -> Singles:
        """The same shape: what a count tells of a shift in x."""
        return np.repeat(self.reliabilities / SPREADS[:, None] ** 2, _EXACT, axis=1).astype("f4")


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
        from scipy import ndimage

        means = np.clip(self.rates * depths.mean(), _NO_RATE, _DEEP)
        places = np.array([self.spreads, np.log(means) / _STEP + _FIRST])
        return np.asarray(
            ndimage.map_coordinates(tables().curvatures, places, order=1, mode="nearest")
        )

    def informed_sums(self, counts: Singles, depths: Floats) -> Floats:
        """Over the genes, for each sample: the counts over their means, weighted by their
        information; and the weights."""
        sums, (genes, samples) = np.zeros((2, depths.size)), _places(self.rates, depths)
        model = np.maximum(self.rates, _NO_RATE), self._nearest, tables().informations
        _informed_sums(counts, genes, samples, *model, sums[0], sums[1])
        sums[0] /= depths
        return sums

    def total_scores(self, counts: Singles, depths: Floats) -> Floats:
        """How far each sample's total lies from its mean, in standard deviations."""
        terms = np.array([self.rates, self.rates**2 * np.expm1(self.deviations**2)])
        means, extra = (terms @ ~np.isnan(counts)) * [depths, depths**2]
        return np.asarray((np.nansum(counts, 0, np.float64) - means) / np.sqrt(means + extra))

    @cached_property
    def _nearest(self) -> Ints:
        return np.rint(self.spreads).astype(np.int64)


def log_likelihoods(counts: Singles, rates: Floats, depths: Floats) -> Floats:
    """Genes × spreads."""
    table, result = tables().log_likelihoods, np.zeros((len(counts), SPREADS.size))
    (genes, samples), tally = _places(rates, depths), np.zeros(len(table) + 1, np.uint32)
    _log_likelihoods(counts, genes, samples, samples.max(), table, tally, result)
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
def _cells(counts: Singles, place: float, of_samples: Floats, width: int, cells: Cells) -> bool:
    """One gene's, in a table with so many counts to a mean. Returns whether any count is too
    large for it, or missing. Without a branch, the processor takes several samples at once."""
    odd = 0
    for i in range(len(counts)):
        small = counts[i] < _EXACT
        row = np.int32(min(max(place + of_samples[i], 0.0), _LAST) + 0.5)
        cells[i] = row * np.int32(width) + np.int32(counts[i] if small else np.float32(0))
        odd |= not small
    return odd > 0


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
    cells = np.empty(len(of_samples), np.uint32)
    for gene in range(len(counts)):
        own, variance, line = table[spreads[gene]], deviations[spreads[gene]] ** 2, result[gene]
        has_odd = _cells(counts[gene], of_genes[gene], of_samples, _EXACT, cells)
        for i in range(len(cells)):
            line[i] = own[cells[i]]
        for i in range(len(cells) * has_odd):
            count = counts[gene, i]
            if count >= _EXACT:
                # The likelihood, expanded about the posterior's mode, which Newton's steps find.
                rate, mean = (of_genes[gene] + of_samples[i] - _FIRST) * _STEP - variance / 2, 0.0
                mode = (math.log(count) - rate) * variance / (variance + 1 / count)
                for _ in range(3):
                    mean = math.exp(rate + mode)
                    mode += (count - mean - mode / variance) / (mean + 1 / variance)
                mode -= mean / (mean + 1 / variance) ** 2 / 2
                line[i] = mode / math.sqrt(revealed[spreads[gene], cells[i] // _EXACT])
            elif not count >= 0:
                line[i] = 0


@kernel
def _log_likelihoods(
    counts: Singles,
    of_genes: Floats,
    of_samples: Floats,
    deepest: float,
    table: Floats,
    tally: Cells,
    result: Floats,
) -> None:
    """A gene's counts fall into few cells, so those are tallied first. The tally has one cell more
    than the table, for the missing values."""
    deep, cells = math.log(_DEEP) / _STEP + _FIRST, np.empty(len(of_samples), np.uint32)
    for gene in range(len(counts)):
        has_odd = _cells(counts[gene], of_genes[gene], of_samples, _N_COUNTS, cells)
        for i in range(len(cells) * (has_odd or of_genes[gene] + deepest > deep)):
            count, place = float(counts[gene, i]), of_genes[gene] + of_samples[i]
            if not count >= 0:
                cells[i] = len(table)
            elif count >= _EXACT or place > deep:
                if place > deep:
                    count, place = count * math.exp((deep - place) * _STEP), deep
                if count > _EXACT:
                    count = min(_EXACT + math.log(count / _EXACT) / _STEP, _N_COUNTS - 1)
                cells[i] = int(max(place, 0) + 0.5) * _N_COUNTS + int(count + 0.5)
        n_cells = np.uint64(0)
        for cell in cells:
            before, cells[n_cells] = tally[cell], cell
            tally[cell], n_cells = before + 1, n_cells + np.uint64(before == 0)
        line = result[gene]
        for cell in cells[:n_cells]:
            times, tally[cell] = float(tally[cell]), 0
            for spread in range(len(line) * (cell < len(table))):
                line[spread] += times * table[cell, spread]


@kernel
def _informed_sums(
    counts: Singles,
    of_genes: Floats,
    of_samples: Floats,
    rates: Floats,
    spreads: Ints,
    table: Singles,
    observed: Floats,
    expected: Floats,
) -> None:
    cells, weights = np.empty(len(of_samples), np.uint32), np.empty(len(of_samples), np.float32)
    for gene in range(len(counts)):
        own, line, inverse = table[spreads[gene]], counts[gene], 1 / rates[gene]
        _cells(line, of_genes[gene], of_samples, _EXACT, cells)
        for i in range(len(cells)):
            weights[i] = own[cells[i]]
        for i in range(len(cells)):
            observed[i] += weights[i] * line[i] * inverse if line[i] >= 0 else 0.0
            expected[i] += weights[i] if line[i] >= 0 else np.float32(0)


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
