"""From counts to normal scores: size factors, the Poisson-gamma model and the nonparanormal.

The model (Jia et al. 2017, with size factors added) is y ~ Poisson(s θ), θ ~ Gamma(α, β), where s
belongs to the sample, and α and β to the gene. NaN marks a gap, which bears on nothing and stays.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mggm.core.stats.ranks import ranks
from mggm.core.types import Floats, Ints

MIN_RATIO_GENES = 20
"""A median of fewer ratios than this is a noisier size factor than the total count."""
_SHAPE_RANGE = (1e-3, 1e6)
"""From a gene seen in one sample of thousands to one with Poisson noise alone."""
_BISECTIONS = 18
"""Halvings of the range of log α, which leave α within 0.01%."""
_MEAN_UPDATES = 2
"""The mean hardly depends on the shape, so few updates per bisection keep up with it."""
_BLOCK_GENES = 256


@dataclass(frozen=True)
class GammaPrior:
    """Each gene's shape α and rate β; NaN for a gene without any count."""

    shape: Floats
    rate: Floats


def ratio_baseline(counts: Floats) -> Floats:
    """Return the geometric mean of each gene that has no zero, and NaN for the others."""
    positive = (counts != 0).all(axis=0) & (counts > 0).any(axis=0)
    baseline = np.full(counts.shape[1], np.nan)
    baseline[positive] = np.exp(np.nanmean(np.log(counts[:, positive]), axis=0))
    return baseline


def ratio_size_factors(counts: Floats, baseline: Floats) -> Floats:
    """Take each sample's median ratio to the baseline, as DESeq does."""
    used = ~np.isnan(baseline)
    return np.asarray(np.nanmedian(counts[:, used] / baseline[used], axis=1))


def total_size_factors(counts: Floats, baseline: Floats) -> Floats:
    """Divide each sample's total count by the baseline's over the same genes."""
    expected = np.where(np.isnan(counts), 0, baseline).sum(axis=1)
    return np.asarray(np.nansum(counts, axis=1) / np.where(expected > 0, expected, np.nan))


def fit_prior(counts: Floats, size_factors: Floats) -> GammaPrior:
    """Maximise each gene's marginal likelihood, which is negative binomial."""
    shape, mean = np.full(counts.shape[1], np.nan), np.full(counts.shape[1], np.nan)
    seen = np.flatnonzero((counts > 0).any(axis=0))
    for first in range(0, seen.size, _BLOCK_GENES):
        block = seen[first : first + _BLOCK_GENES]
        # A count of zero at a depth of zero adds nothing to the likelihood.
        sizes = np.where(np.isnan(counts[:, block]), 0, size_factors[:, None])
        shape[block], mean[block] = _fit_block(np.nan_to_num(counts[:, block]), sizes)
    return GammaPrior(shape, shape / mean)


def _fit_block(counts: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Bisect on the slope of the profile likelihood in log α: slower than Newton, but sure."""
    mean = counts.sum(axis=0) / sizes.sum(axis=0)
    low, high = (np.full(mean.size, np.log(bound)) for bound in _SHAPE_RANGE)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        shape = np.exp(middle)
        for _ in range(_MEAN_UPDATES):
            weights = 1 / (shape + sizes * mean)
            mean = (weights * counts).sum(axis=0) / (weights * sizes).sum(axis=0)
        fitted = sizes * mean
        slope = special.digamma(counts + shape) - special.digamma(shape)
        slope += (fitted - counts) / (shape + fitted) - np.log1p(fitted / shape)
        rising = slope.sum(axis=0) > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return np.exp((low + high) / 2), mean


def posterior(
    counts: Floats, size_factors: Floats, prior: GammaPrior, rng: np.random.Generator | None
) -> Floats:
    """Draw θ from its posterior Gamma(α + y, β + s), or without `rng` return the mean."""
    shape = np.where(np.isnan(prior.shape), 0, counts + prior.shape)
    rate = np.nan_to_num(prior.rate) + size_factors[:, None]
    return np.asarray((shape if rng is None else rng.standard_gamma(shape)) / rate)


def matched_quantiles(
    counts: Floats, size_factors: Floats, prior: GammaPrior, rng: np.random.Generator
) -> Floats:
    """Return the θ that ranks in its gamma as the count does in its negative binomial.

    A count covers a range of quantiles, and one is drawn from it (Dunn and Smyth 1996). So θ has
    the same distribution at every depth, like a posterior draw, but far less noise is added.
    """
    theta, jitter = np.zeros_like(counts), rng.random(counts.shape)
    seen = np.flatnonzero(~np.isnan(prior.shape))
    for first in range(0, seen.size, _BLOCK_GENES):
        block = seen[first : first + _BLOCK_GENES]
        odds = size_factors[:, None] / prior.rate[block]
        standard = _match_block(counts[:, block], prior.shape[block], odds, jitter[:, block])
        theta[:, block] = standard / prior.rate[block]
    return theta


def _match_block(counts: Floats, shapes: Floats, odds: Floats, jitter: Floats) -> Floats:
    """Work in each count's own tail, where a probability near one would lose its digits."""
    shapes = np.broadcast_to(shapes, counts.shape)
    standard, high = np.empty_like(counts), counts > shapes * odds

    y, shape, p = counts[high], shapes[high], (odds / (1 + odds))[high]
    outer, inner = special.betainc(y + 1, shape, p), special.betainc(y, shape, p)
    standard[high] = special.gammainccinv(shape, outer + jitter[high] * (inner - outer))

    y, shape, p = counts[~high], shapes[~high], (1 / (1 + odds))[~high]
    outer, inner = (
        np.where(y > 0, special.betainc(shape, y, p), 0),
        special.betainc(shape, y + 1, p),
    )
    standard[~high] = special.gammaincinv(shape, outer + jitter[~high] * (inner - outer))

    # An outlier whose tail probability underflows keeps its depth-corrected count.
    return np.where(np.isfinite(standard), standard, counts / odds)


def normal_scores(values: Floats, *, truncate: bool, gaps_are_low: bool = False) -> Floats:
    """Apply the nonparanormal transform (Liu, Lafferty and Wasserman 2009) to each column.

    As in `huge.npn`, one number scales all columns: the standard deviation of the first. Here
    constant columns are passed over for that, and become zero. Gaps take no rank, or the lowest.
    """

    def scored(places: Floats, n_ranked: Ints | int) -> Floats:
        if not truncate:
            return np.asarray(special.ndtri(places / (n_ranked + 1)))
        edge = 1 / (4 * n_samples**0.25 * np.sqrt(np.pi * np.log(n_samples)))
        return np.asarray(special.ndtri(np.clip(places / n_ranked, edge, 1 - edge)))

    n_samples, gaps = len(values), np.isnan(values)
    n_gaps = gaps.sum(axis=0)
    places = ranks(values)
    scores = (
        scored(places + n_gaps, n_samples) if gaps_are_low else scored(places, n_samples - n_gaps)
    )
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    scores[~varies & ~gaps] = 0
    whole = varies & (n_gaps == 0)
    untied = scored(np.arange(1.0, n_samples + 1), n_samples)
    return np.asarray(scores / (scores[:, whole.argmax()] if whole.any() else untied).std(ddof=1))


def carry_scores(values: Floats, known_values: Floats, known_scores: Floats) -> Floats:
    """Interpolate each column between known scores. Values beyond them get the outermost."""
    scores = np.full_like(values, np.nan)
    for gene in range(values.shape[1]):
        knots, rows = np.unique(known_values[:, gene], return_index=True)
        if (seen := ~np.isnan(knots)).any():
            scores[:, gene] = np.interp(
                values[:, gene], knots[seen], known_scores[rows[seen], gene]
            )
    return np.where(np.isnan(values), np.nan, scores)
