"""Counts like a user's, with given noise in their latent expression."""

import numpy as np
from scipy import special

from mggm.core.counts.latent import Counts, Latent
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints

_LEAST_NOISE = 0.1
"""The share of the latent variance that is the gene's own, however much the design explains."""


def draw_counts(counts: Counts, design: Floats, noise: Floats, rng: np.random.Generator) -> Ints:
    """Keep the depths, each cluster's rates and spreads, and the effects of the `design`.

    The `noise` is samples × genes, with variance 1.
    """
    latent, drawn = counts.latent(), np.empty(noise.shape, dtype=np.int64)
    totals, effects = counts.totals, _effects(latent, counts.labels, design)
    for label in np.unique(counts.labels):
        rows, whole = counts.labels == label, latent.spreads[:, label] ** 2
        own = np.maximum(whole - effects[rows].var(axis=0), _LEAST_NOISE * whole)
        logs = np.log(counts.depths[rows, None]) + effects[rows] + np.sqrt(own) * noise[rows]
        drawn[rows] = rng.poisson(special.softmax(logs, axis=0) * totals[:, label])
    return drawn


def _effects(latent: Latent, labels: Ints, design: Floats) -> Floats:
    """Samples × genes, on the latent expression.

    A posterior mean shows a share of an effect, the reliability. For a rare gene it is linear in
    the count, so a large effect is too, which arsinh gives.
    """
    members = indicators(labels)
    shares = members / members.sum(axis=1, keepdims=True)
    centred = design - (shares @ design)[labels]
    fitted = centred @ np.linalg.lstsq(centred, latent.values)[0]
    revealed = latent.reliabilities @ members.mean(axis=1)
    # As by James and Stein, less what so many terms would explain by chance.
    by_chance = design.shape[1] * (latent.variances @ members.mean(axis=1))
    kept = np.maximum(1 - by_chance / np.maximum((fitted**2).sum(axis=0), 1e-30), 0)
    return np.asarray(np.arcsinh(fitted * np.sqrt(kept) / revealed))
