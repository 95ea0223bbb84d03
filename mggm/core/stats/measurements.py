"""What values reveal of how they were measured: their kind, missing ones and overall levels."""

import numpy as np

from mggm.core.stats.counts import normal_scores
from mggm.core.types import Floats

LARGEST_LOG = 50
"""No log of expression reaches this, nor does a qPCR cycle number."""
_SMALLEST_TOP = 0.1
"""Values that all stay below this are shares of a total."""
_TAIL = 10
"""Among logs, the top thousandth does not lie this many times above the top tenth."""
_LARGEST_TYPICAL_COUNT = 1e5
"""The median gene of no library has this many reads. Whole numbers above it are intensities."""
_COUNT_FLOOR = 1000
"""Counts that reach zero also take the values between zero and this."""
_MOST_ZEROS = 0.75
"""With more zeros than this the values are single cells', whose zeros are measurements."""
_LOW_SHIFT = -0.25
"""In standard deviations. Values missing at random lie at 0. Low ones lie far below, but seem less
so the more of their partners' low values are missing too."""
_SURE_ERROR = 0.1
"""The standard error of the shift, below which its absence means something."""
_STANDARD_ERRORS = 3
_CHANCE_PARTNERS = 0.1
_ROUNDING = 1e-6
_GENES_PAIRED = 200
_ENOUGH_GENES = 1000


def kind_of_values(values: Floats) -> str:
    """Tell `"counts"`, `"unlogged"` and `"logged"` values apart."""
    values = values[np.isfinite(values) & (values != 0)]
    if not values.size:
        return "logged"
    low, middle, high, top = np.quantile(values, [0.01, 0.5, 0.99, 0.999], method="lower")
    if low < 0:  # as old microarrays have, after subtracting the background
        return "unlogged" if top > LARGEST_LOG and high - middle > 2 * (middle - low) else "logged"
    # RSEM shares out ambiguous reads, which leaves most of its counts whole.
    if values.min() > 0 and (values % 1 == 0).mean() > 0.5 and middle < _LARGEST_TYPICAL_COUNT:
        return "counts"
    has_tail = top > _TAIL * np.quantile(values, 0.9, method="lower")
    return "logged" if _SMALLEST_TOP < top <= LARGEST_LOG and not has_tail else "unlogged"


def bounded_kind(values: Floats) -> str | None:
    """Tell `"calls"`, such as genotypes and mutations, and methylation `"betas"` from the rest."""
    seen = np.isfinite(values)
    if not (cells := values[seen]).any():
        return None
    if (cells % 1 == 0).all():
        return "calls" if np.abs(cells).max() <= 2 else None
    means = np.sum(values, axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
    # Some sites are methylated in most samples and others in none, unlike shares or scaled values.
    low, high = np.quantile(means[seen.any(axis=0)], [0.05, 0.95])
    are_betas = cells.min() >= 0 and cells.max() <= 1 and high > 0.5 and high - low > 0.3
    return "betas" if are_betas else None


def pseudocount(values: Floats) -> float:
    """What to add before the log: 1, unless that would swamp the values or their noise swamps it.

    Shares of a total get the power of ten below nearly all of them. Values that reach below zero,
    as after subtracting a background, get the size of that noise.
    """
    values = values[np.isfinite(values) & (values != 0)]
    if not (positive := values[values > 0]).size:
        return 1.0
    low, high = np.quantile(positive, [0.1, 0.9])
    return float(max(1 if high >= 1 else 10 ** np.floor(np.log10(low)), -np.quantile(values, 0.01)))


def zeros_are_missing(values: Floats) -> bool:
    """Tell whether a gulf parts the zeros from all other values, as in mass spectrometry."""
    values = values[np.isfinite(values)]
    others = values[values != 0]
    if not others.size or others.size < (1 - _MOST_ZEROS) * values.size:
        return False
    floors = {"counts": _COUNT_FLOOR, "unlogged": LARGEST_LOG, "logged": np.log2(LARGEST_LOG)}
    return bool(np.quantile(others, 0.001, method="lower") > floors[kind_of_values(others)])


def kind_of_missing(values: Floats) -> str:
    """Tell whether the NaN hide `"low"` values or `"random"` ones, or that it is `"unclear"`.

    Each incomplete gene is paired with the gene that it follows best. If the missing values lie δ
    from the gene's mean, the partner lies r δ from its own in the same samples. δ is fitted to all
    pairs by weighted least squares.
    """
    seen = ~np.isnan(values)
    usable = 2 * seen.sum(axis=0) >= max(len(values), 6)
    scores = np.nan_to_num(normal_scores(values[:, usable], truncate=False))
    present = seen[:, usable].astype(np.float64)
    incomplete = np.flatnonzero(present.min(axis=0, initial=1) == 0)
    if not incomplete.size:
        return "unclear"
    shared = np.maximum(present[:, incomplete].T @ present, 1)
    correlations = scores[:, incomplete].T @ scores / shared
    correlations[np.arange(incomplete.size), incomplete] = 0
    partners = (correlations**2 * shared).argmax(axis=1)
    slopes, n_shared = (
        table[np.arange(incomplete.size), partners] for table in (correlations, shared)
    )

    hidden = (1 - present[:, incomplete]) * present[:, partners]
    usual = (present[:, incomplete] * scores[:, partners]).sum(axis=0) / n_shared
    information = (hidden * slopes**2).sum()
    if not information:
        return "unclear"
    by_sample = (hidden * slopes * (scores[:, partners] - usual)).sum(axis=1)
    if by_sample.sum() / information < _LOW_SHIFT:
        error = np.sqrt(
            max(information, by_sample @ by_sample)
        )  # missing values may crowd in a few samples
        return "low" if by_sample.sum() < -_STANDARD_ERRORS * error else "unclear"
    # A partner that won by chance shows no shift, and would make any missing values look random.
    real = slopes**2 * n_shared > 2 * np.log(scores.shape[1] / _CHANCE_PARTNERS)
    is_sure = (hidden * slopes**2)[:, real].sum() * _SURE_ERROR**2 > 1
    return "random" if is_sure else "unclear"


def look_of_missing(values: Floats) -> str:
    """Judge by some of the genes with missing values, and some of the others as their partners."""
    incomplete = np.isnan(values).any(axis=0)
    groups = np.flatnonzero(incomplete), np.flatnonzero(~incomplete)
    chosen = [genes[:: 1 + genes.size // _ENOUGH_GENES] for genes in groups]
    return kind_of_missing(values[:, np.concatenate(chosen)])


look_of_gaps = look_of_missing


def sample_levels(values: Floats, baseline: Floats) -> Floats:
    """Return each sample's median difference from a typical sample, passing over missing values."""
    differences = values - baseline
    differences[np.isnan(differences).all(axis=1)] = 0
    return np.asarray(np.nanmedian(differences, axis=1))


def common_level(values: Floats, design: Floats) -> tuple[Floats, float]:
    """Return the samples' overall levels given `design`, and a correlation that nine genes in ten
    reach with them.

    The level is the mean of the standardised genes. Biology moves some genes up and others down,
    whereas depth and loading move them all one way. A few large modules also follow their own mean,
    but not each other, so the correlation is capped by what the median pair of genes implies.
    """
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    design = design - design.mean(axis=0)
    residuals = centred - design @ np.linalg.lstsq(design, centred, rcond=None)[0]
    norms = np.linalg.norm(residuals, axis=0)
    residuals /= np.where(norms > _ROUNDING * np.linalg.norm(centred, axis=0), norms, np.inf)
    levels = residuals.mean(axis=1)
    correlations = levels @ residuals / (np.linalg.norm(levels) or 1)
    some = residuals[:, :: 1 + residuals.shape[1] // _GENES_PAIRED]
    pairs = (some.T @ some)[np.triu_indices(some.shape[1], 1)]
    return levels, float(min(np.quantile(correlations, 0.1), np.sqrt(max(np.median(pairs), 0))))
