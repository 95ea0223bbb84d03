"""The imputation-consistency chain: the paper's Algorithm 2, and the average after burn-in."""

import math
from dataclasses import replace

import numpy as np

from mggm.core.estimate import Estimate, Step
from mggm.core.network.correlations import by_falling_size, split_clusters
from mggm.core.network.graph import Network, n_pairs
from mggm.core.network.precision import MAX_WORK, recover
from mggm.core.paper.psi_learning import integrated_scores, select_edges
from mggm.core.runtime import progress
from mggm.core.settings import MIN_CLUSTER_SIZE, Settings
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.types import Floats, Ints, Singles

_CHAIN_WORK = MAX_WORK / 10
"""The covariances are recovered in every iteration, so a dense graph is too dear sooner."""
_RESTLESS = 0.05
"""A chain in which more samples than this still move in each iteration has not converged."""


def _consistency(
    samples: Standardised, labels: Ints, settings: Settings, threads: int, *, pooled: bool
) -> tuple[Singles, Mixture]:
    clusters = split_clusters(samples.data, labels, samples.leverage, threads)
    scores = integrated_scores(clusters, settings, threads)
    network = select_edges(scores, len(samples.data), settings, keep_all=False)
    recovery = recover(clusters, network, math.inf if pooled else 0, threads, _CHAIN_WORK)
    return scores, recovery.density


def _impute(log_joint: Floats, rng: np.random.Generator) -> Ints:
    """Draw labels. The members of a cluster that came out too small go to the others."""
    draws = log_joint + rng.gumbel(size=log_joint.shape)
    while True:
        labels = draws.argmax(axis=0)
        sizes = np.bincount(labels)
        small = np.flatnonzero((sizes > 0) & (sizes < min(MIN_CLUSTER_SIZE, labels.size)))
        if small.size == 0:
            return np.asarray(np.unique(labels, return_inverse=True)[1])
        draws[small[sizes[small].argmin()]] = -np.inf


def run_chain(
    samples: Standardised, labels: Ints, settings: Settings, rng: np.random.Generator, threads: int
) -> Estimate:
    """During burn-in the clusters share one covariance, or a random start would never move."""
    data, trace = samples.data, []
    mean_scores = np.zeros(n_pairs(len(data)), dtype=np.float32)
    n_kept = settings.n_iter - settings.burn_in
    kept: list[Floats] = []
    moved = labels.size
    for iteration in range(settings.n_iter):
        burn_in = iteration < settings.burn_in
        if moved or iteration == settings.burn_in:  # the step depends on the labels alone
            scores, mixture = _consistency(samples, labels, settings, threads, pooled=burn_in)
            log_joint = mixture.log_joint(data)
            memberships, densities = normalise(log_joint)
        if not burn_in:
            mean_scores += (np.abs(scores) if settings.combine == "chisq" else scores) / n_kept
            kept = [*(past for past in kept if past.shape == memberships.shape), memberships]
        previous, labels = labels, _impute(log_joint, rng)
        moved = int((labels != previous).sum())
        trace.append(Step(float(densities.sum()), moved, burn_in))
        progress.advance()
    if settings.combine == "chisq":
        np.copysign(mean_scores, scores, out=mean_scores)
    network = select_edges(mean_scores, len(data), settings, keep_all=settings.all_scores)
    found = _finish(samples, np.mean(kept, axis=0), network, threads)
    converged = np.mean([step.n_changed for step in trace[-n_kept:]]) <= _RESTLESS * labels.size
    return replace(found, trace=trace, converged=bool(converged))


def given_labels(samples: Standardised, labels: Ints, settings: Settings, threads: int) -> Estimate:
    """ψ-integration for known clusters; for one cluster, plain ψ-learning."""
    clusters = split_clusters(samples.data, labels, samples.leverage, threads)
    scores = integrated_scores(clusters, settings, threads)
    network = select_edges(scores, len(samples.data), settings, keep_all=settings.all_scores)
    recovery = recover(clusters, network, 0, threads)
    return Estimate.of(samples, indicators(labels), recovery.density, network, recovery)


def _finish(samples: Standardised, memberships: Floats, network: Network, threads: int) -> Estimate:
    labels, old = by_falling_size(memberships.argmax(axis=0))
    memberships = memberships[old] / memberships[old].sum(axis=0)
    clusters = split_clusters(samples.data, labels, samples.leverage, threads)
    recovery = recover(clusters, network, 0, threads)
    return Estimate.of(samples, memberships, recovery.density, network, recovery)
