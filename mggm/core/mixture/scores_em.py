"""EM for clusters with one covariance, among the factors' scores. Many starts run side by side.

The scores are whitened once. The covariance within clusters is then the identity less a matrix of
rank M, so a step needs no inverse larger than M × M.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mggm.core.stats.gaussians import log_kernel
from mggm.core.types import Floats

_DEGREES = (math.inf, 30.0, 12.0, 6.0)
_SETTLED = 1e-3
"""The mean change of a sample's memberships at which EM stops."""
_MIN_WITHIN = 1e-6


def outlier_weights(scores: Floats) -> Floats:
    """Weights from the multivariate t that fits samples × scores best as one cluster."""
    n_samples, width = scores.shape
    best, chosen = -math.inf, np.ones(n_samples)
    for df in _DEGREES:
        weights = np.ones(n_samples)
        for _ in range(1 if math.isinf(df) else 5):
            centred = scores - weights @ scores / weights.sum()
            scatter = (centred.T * weights) @ centred / weights.sum()
            root = np.linalg.cholesky(scatter + 1e-9 * np.eye(width))
            distances = ((centred @ np.linalg.inv(root).T) ** 2).sum(axis=1)
            weights = (1 + width / df) / (1 + distances / df)
        value = log_kernel(distances, width, df).sum() - n_samples * np.log(root.diagonal()).sum()
        if value > best + math.log(n_samples):
            best, chosen = value, weights
    return chosen


@dataclass(frozen=True)
class Solutions:
    memberships: Floats
    """Starts × clusters × samples."""
    gains: Floats
    """Starts × samples: the log density, less that under one cluster."""
    discriminants: Floats
    """Starts × clusters × samples: the difference of two rows best tells those clusters apart."""

    def gap(self, start: int) -> float:
        """The least distance between two clusters, in their own standard deviations.

        The shared covariance would flatter the halves of a cluster that spreads more than others.
        """
        shares = self.memberships[start] / (self.memberships[start].sum(axis=1)[:, None] + 1e-300)
        lines = self.discriminants[start][:, None] - self.discriminants[start]
        means, squares = (np.einsum("ki,kli->kl", shares, x) for x in (lines, lines * lines))
        spreads = np.sqrt(np.maximum(squares - means**2, 1e-12))
        distances = 2 * (means + means.T) / (spreads + spreads.T)
        return float(distances[np.triu_indices_from(distances, 1)].min())


@dataclass(frozen=True)
class Space:
    scores: Floats
    """Samples × scores, free of the covariates, with the identity for their weighted covariance."""
    covariates: Floats
    """Samples × terms, centred and orthonormal under the weights."""
    counts: Floats
    """How often each sample counts: less for a relative, 0 if it is left out."""
    precisions: Floats
    """Low for an outlier."""

    @classmethod
    def of(cls, scores: Floats, covariates: Floats, counts: Floats, precisions: Floats) -> Self:
        weights = counts * precisions
        scores, covariates = (x - weights @ x / weights.sum() for x in (scores, covariates))
        covariates = _orthonormal(covariates, weights)
        scores = scores - covariates @ ((covariates.T * weights) @ scores)
        return cls(_orthonormal(scores, weights / counts.sum()), covariates, counts, precisions)

    def step(self, memberships: Floats) -> Solutions:
        total, eye = self.counts.sum(), np.eye(memberships.shape[1])
        weighted = memberships * (self.counts * self.precisions)
        overlap = weighted @ self.covariates
        sizes = eye * weighted.sum(axis=2)[..., None] - overlap @ overlap.mT + 1e-9 * total * eye
        means = np.linalg.solve(sizes, weighted @ self.scores)
        # With G = μμᵀ and N the sizes over n, the covariance within is I − μᵀNμ.
        gram, sizes = means @ means.mT, sizes / total
        within = eye - (1 - _MIN_WITHIN) * gram @ sizes
        products = means @ self.scores.T
        along, metric = np.linalg.inv(within) @ products, np.linalg.solve(within, gram)
        lengths = np.diagonal(metric, axis1=1, axis2=2)[..., None]
        shared = (along * (sizes @ products)).sum(axis=1, keepdims=True)
        if self.covariates.size:  # the covariates took this much of each cluster's mean
            taken = overlap @ self.covariates.T
            shared += (taken * (2 * along + metric @ taken)).sum(axis=1, keepdims=True)
            along += metric @ taken
        shares = (memberships @ self.counts / total)[..., None]
        joint = np.log(shares + 1e-300) + (along - (lengths + shared) / 2) * self.precisions
        top = joint.max(axis=1, keepdims=True)
        joint = np.exp(np.maximum(joint - top, -200))
        sums = joint.sum(axis=1, keepdims=True)
        gains = (top + np.log(sums))[:, 0] - np.linalg.slogdet(within)[1][:, None] / 2
        if self.covariates.size:
            gains += self._foretold(joint / sums, 1 + taken / (shares + 1e-300))
        return Solutions(joint / sums, gains, along)

    def _foretold(self, memberships: Floats, odds: Floats) -> Floats:
        """What each sample gains if the covariates multiply the clusters' shares by these `odds`.

        Without it, the few samples whose batch is unusual for their cluster would pay best as
        clusters of their own. It counts only where it is worth BIC's price.
        """
        total = self.counts.sum()
        price = (memberships.shape[1] - 1) * self.covariates.shape[1] * math.log(total) / 2
        gains = (memberships * np.log(np.maximum(odds, 1 / total))).sum(axis=1) - price / total
        return np.asarray(gains * (gains @ self.counts > 0)[:, None])

    def run(self, memberships: Floats, max_steps: int) -> Solutions:
        result = self.step(memberships)
        moving = np.arange(len(memberships))
        for _ in range(max_steps - 1):
            before = result.memberships[moving]
            found = self.step(before)
            result.memberships[moving], result.gains[moving] = found.memberships, found.gains
            result.discriminants[moving] = found.discriminants
            moving = moving[np.abs(found.memberships - before).sum(axis=1).mean(axis=1) > _SETTLED]
            if not moving.size:
                break
        return result


def _orthonormal(columns: Floats, weights: Floats) -> Floats:
    """Symmetric whitening where the rank is full, so that each column keeps its meaning."""
    spread = np.sqrt(weights @ columns**2)
    columns = columns[:, spread > 0] / spread[spread > 0]
    values, vectors = np.linalg.eigh((columns.T * weights) @ columns)
    kept = values > 1e-9
    result = columns @ (vectors[:, kept] / np.sqrt(values[kept]))
    return np.asarray(result @ vectors.T if kept.all() else result)
