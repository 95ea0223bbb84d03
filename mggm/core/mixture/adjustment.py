"""Covariates and hidden clusters: each must be estimated given the other.

The search runs on residuals from the covariates alone. Where a batch holds mostly one cluster,
those residuals have lost much of the clusters' difference, so a second guess is tried that puts
it back.
"""

from dataclasses import dataclass

import numpy as np

from mggm.core.mixture import search as refined
from mggm.core.mixture.clustering import Clustering
from mggm.core.mixture.em import Samples
from mggm.core.mixture.selection import clearly_better
from mggm.core.mixture.starts import components, kmeans
from mggm.core.problem import Problem
from mggm.core.runtime.progress import reporting_to
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Ints


@dataclass(frozen=True)
class Adjusted:
    """Clusters, and how the data were standardised for them."""

    clustering: Clustering
    scaling: Scaling
    within: Ints | None = None
    """The labels that `Problem.standardise` took, if they were not those of the search."""

    @property
    def in_units(self) -> Clustering:
        return self.clustering.in_units(self.scaling.log_volume)


def _confounded_start(problem: Problem, n_clusters: int) -> Ints:
    """k-means on the unadjusted data, seen only along directions that vary within batches."""
    plain = problem.standardise()
    scores = components(plain.data, n_clusters - 1)
    loadings = plain.data @ scores.astype(np.float32) / np.maximum((scores**2).sum(axis=0), 1e-12)
    scores += problem.covariates @ (plain.scaling.effects / plain.scaling.scale @ loadings)
    return kmeans(scores - scores.mean(axis=0), n_clusters, np.random.default_rng(problem.seed))


def _settle(problem: Problem, clustering: Clustering, threads: int) -> Adjusted:
    samples = problem.standardise(clustering.labels)
    found = refined.resume(Samples(samples.data), clustering, threads)
    return Adjusted(found, samples.scaling, clustering.labels)


def readjust(problem: Problem, clustering: Clustering, threads: int) -> Adjusted:
    """Estimate the covariates' effects within these clusters, and the clusters given them."""
    n_clusters = clustering.n_clusters
    best = _settle(problem, clustering, threads)
    if n_clusters == 1:
        return best
    samples = problem.standardise(_confounded_start(problem, n_clusters))
    with reporting_to(None):
        (rival,) = refined.search(
            samples.data, [n_clusters], problem.settings.n_init, problem.seed, threads, 1
        )
    other = _settle(problem, rival, threads)
    return other if clearly_better(other.in_units.scores, best.in_units.scores, 1.0) else best
