"""Clusters, factors and a measure of fit for samples that may lack some genes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from mggm.core.cohort.marginal import Marginal
from mggm.core.runtime.parallel import check_stop
from mggm.core.stats.gaussians import Mixture, log_kernel, normalise
from mggm.core.types import Bools, Floats, Ints

_OUTLIER_LEVEL = 1e-3
_MAX_DF = 200.0
"""Of the t that judges outliers. Estimated variances are off by some percent, and with thousands
of genes a normal distribution would flag every sample for that."""
_STRAY_GAPS = 0.01
"""The chance of a gap in a value that is well above detection."""
_MIN_GROUP = 10
_DOUBT = 2
_SD_PER_MAD = 1 / float(special.ndtri(0.75))


@dataclass(frozen=True)
class Assignment:
    memberships: Floats
    """Samples × clusters."""
    factors: Floats
    """Samples × factors."""
    misfit: Floats
    """The root mean square of a sample's whitened residuals in its likeliest cluster."""
    n_seen: Ints
    log_density: Floats
    """Of each sample's standardised values that were seen."""

    @property
    def labels(self) -> Ints:
        return np.asarray(self.memberships.argmax(axis=1))


def absent_genes(values: Floats) -> Bools:
    return np.asarray(np.isnan(values).all(axis=0))


def assign(mixture: Mixture, values: Floats, limits: Floats | None = None) -> Assignment:
    """Read standardised samples × genes by the exact density of the values that are not NaN.

    `limits` has the same shape, and says what a gap lies below; NaN where that is not known.
    """
    gaps, n_clusters = np.isnan(values), mixture.weights.size
    n_seen = (~gaps).sum(axis=1)
    distances, log_determinants = np.empty((2, n_clusters, len(values)))
    factors = np.empty((n_clusters, mixture.all_loadings.shape[1], len(values)))
    patterns, log_joint = _patterns(gaps), np.zeros((n_clusters, len(values)))
    for k in range(n_clusters):
        cluster = replace(mixture.take(np.array([k])), means=np.zeros((1, values.shape[1])))
        precision = mixture.precision(k) if gaps.any() else None
        for rows in patterns:
            check_stop()
            seen, centred = _as_seen(cluster, precision, (values[rows] - mixture.means[k]).T)
            distances[k, rows], log_determinants[k, rows] = (x[0] for x in seen.distances(centred))
            factors[k][:, rows] = seen.factor_scores(centred, np.ones((1, rows.size)))
            if limits is not None:
                hidden = (cluster.all_loadings - seen.all_loadings) @ factors[k][:, rows]
                expected = mixture.means[k] + (centred + hidden).T
                log_joint[k, rows] = _log_below(mixture, limits[rows] - expected)
    distances = np.maximum(distances, 0)
    log_joint += np.log(mixture.weights)[:, None] + log_determinants / 2
    for rows in patterns:
        log_joint[:, rows] += log_kernel(distances[:, rows], int(n_seen[rows[0]]), mixture.df)
    memberships, log_density = normalise(log_joint)
    nearest = distances[memberships.argmax(axis=0), np.arange(len(values))]
    scores = np.einsum("ki,kfi->if", memberships, factors)
    return Assignment(memberships.T, scores, np.sqrt(nearest / n_seen), n_seen, log_density)


def spread_within(mixture: Mixture) -> Floats:
    """Each standardised gene's standard deviation within the clusters."""
    return np.sqrt(np.maximum(1 - mixture.weights @ mixture.means**2, 1e-6))


def _log_below(mixture: Mixture, room: Floats) -> Floats:
    """The log chance that each sample's gaps lie no more than `room` above their expected values.

    They are taken as independent. To make up for that, each keeps its gene's whole spread.
    """
    chances = _STRAY_GAPS + (1 - _STRAY_GAPS) * special.ndtr(room / spread_within(mixture))
    return np.asarray(np.nansum(np.log(chances), axis=1))


def _patterns(gaps: Bools) -> list[Ints]:
    """The samples, grouped by the genes that they lack."""
    groups: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(np.packbits(gaps, axis=1)):
        groups.setdefault(pattern.tobytes(), []).append(row)
    return [np.array(rows) for rows in groups.values()]


def _as_seen(
    cluster: Mixture, precision: sparse.csr_matrix | None, centred: Floats
) -> tuple[Mixture, Floats]:
    """A cluster and data without gaps, whose distances are those of the genes seen."""
    unseen = np.isnan(centred[:, 0])
    if precision is None or not unseen.any():
        return cluster, centred
    marginal = Marginal.of(precision, unseen)
    seen = replace(
        cluster,
        log_determinants=cluster.log_determinants - marginal.log_determinant_lost,
        loadings=marginal.complete(cluster.all_loadings),
    )
    return seen, marginal.complete(centred)


def resemblances(means: Floats, sizes: Floats, values: Floats, labels: Ints) -> Floats:
    """For each cluster, the cosine between its mean and that of the new samples that it got.

    One cell's noise hides that it is of another type, and a mean's does not. Each doubt counts for
    the cluster: the noise of both means, and any shift that the other new samples share. It is NaN
    with few samples, or where a mean is mostly noise. `sizes` are the reference's.
    """
    present = ~absent_genes(values)
    means, found = means[:, present], np.full(len(means), np.nan)
    offsets = np.nan_to_num(values[:, present] - means[labels])
    for k in np.flatnonzero(np.bincount(labels) >= _MIN_GROUP):
        own, rest = offsets[labels == k], offsets[labels != k]
        noise, length = own.var(axis=0, ddof=1).sum(), means[k] @ means[k]
        reach = _DOUBT * (own @ means[k]).std(ddof=1) / np.sqrt(len(own))
        shifts = np.array([np.zeros(present.sum()), rest.sum(axis=0) / max(len(rest), 1)])
        profiles = means[k] + own.mean(axis=0) - shifts
        lengths = (profiles**2).sum(axis=1) - _DOUBT * noise / len(own)
        if lengths.min() > 0 and length > _DOUBT * noise / sizes[k]:
            products = lengths * (length - noise / sizes[k])
            found[k] = ((profiles @ means[k] + reach) / np.sqrt(products)).max()
    return found


def outliers(found: Assignment, df: float, usual: Floats) -> Bools:
    """The samples too far from their cluster both for the model and beside the `usual` misfits."""
    limit = np.sqrt(special.fdtri(found.n_seen, min(df, _MAX_DF), 1 - _OUTLIER_LEVEL))
    if usual.size:
        logs = np.log(np.maximum(usual, np.finfo(float).tiny))
        centre, upper = np.quantile(logs, [0.5, 0.75])
        reach = -special.ndtri(_OUTLIER_LEVEL) * _SD_PER_MAD * (upper - centre)
        limit = np.maximum(limit, np.exp(centre + reach))
    return np.asarray(found.misfit > limit)
