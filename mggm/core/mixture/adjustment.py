"""Covariates and hidden clusters: each must be estimated given the other.

The search runs on residuals from the covariates alone. Where a batch holds mostly one cluster,
those residuals have lost much of the clusters' difference, so a second guess is tried that puts
it back.
"""

import numpy as np

from mggm.core.mixture import network_search
from mggm.core.mixture.clustering import Clustering, Trial
from mggm.core.mixture.em import Samples
from mggm.core.mixture.selection import clearly_better
from mggm.core.mixture.starts import components
from mggm.core.problem import Problem
from mggm.core.runtime.progress import reporting_to
from mggm.core.runtime.workers import Workers
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.kmeans import kmeans
from mggm.core.types import Ints


def _confounded_start(problem: Problem, n_clusters: int) -> Ints:
    """k-means on the unadjusted data, seen only along directions that vary within batches."""
    plain = problem.standardise()
    scores = components(plain.data, n_clusters - 1)
    loadings = plain.data @ scores.astype(np.float32) / np.maximum((scores**2).sum(axis=0), 1e-12)
    scores += problem.covariates @ (plain.scaling.effects / plain.scaling.scale @ loadings)
    return kmeans(scores - scores.mean(axis=0), n_clusters, np.random.default_rng(problem.seed))


def _settle(problem: Problem, clustering: Clustering, threads: int) -> Trial:
    samples = problem.standardise(clustering.labels)
    found = network_search.resume(Samples(samples.data), clustering, threads)
    return Trial(found, samples.scaling, within=clustering.labels)


def readjust(problem: Problem, blocks: Blocks, clustering: Clustering, threads: int) -> Trial:
    """Estimate the covariates' effects within these clusters, and the clusters given them."""
    n_clusters = clustering.n_clusters
    best = _settle(problem, clustering, threads)
    if n_clusters == 1:
        return best
    samples = problem.standardise(_confounded_start(problem, n_clusters))
    with reporting_to(None):
        (rival,) = network_search.search(
            samples.data,
            [n_clusters],
            problem.settings.n_init,
            problem.seed,
            blocks,
            Workers(threads),
        )
    other = _settle(problem, rival, threads)
    return other if clearly_better(other.in_units.scores, best.in_units.scores, 1.0) else best
