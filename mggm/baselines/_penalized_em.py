"""EM for a Gaussian mixture with a graphical lasso in each cluster (Ruan, Yuan and Zou 2011)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from mggm._user.arguments import Seed, integer, seed
from mggm.baselines._checks import MIN_SAMPLES, cluster_count, falling_penalties, samples_by_genes
from mggm.baselines._gaussian import Standardized, bic, edges_of, log_density, moments
from mggm.baselines._path import EntryOrder, default_penalties
from mggm.baselines._result import Result
from mggm.core.types import Floats

if TYPE_CHECKING:
    from mggm.baselines._solver import Solution

# EM runs at each of these, so there are fewer than on a plain path.
_N_PENALTIES = 12
# EM stops when no more than this share of the samples' membership moves in a step.
_TOLERANCE = 1e-3
# The diagonal isn't penalised, so a gene that is constant in a cluster needs a floor.
_VARIANCE_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class _Mixture:
    """The parameters after an M-step, and the memberships that the next E-step gives."""

    penalty: float
    weights: Floats
    means: Floats
    solutions: "list[Solution]"
    memberships: Floats
    log_likelihood: float
    settled: bool

    @property
    def precisions(self) -> Floats:
        return np.array([solution.precision for solution in self.solutions])

    @property
    def bic(self) -> float:
        return bic(self.log_likelihood, self.precisions, len(self.memberships))


def penalized_em(
    X: ArrayLike,
    n_clusters: int,
    *,
    penalties: ArrayLike | None = None,
    max_iter: int = 50,
    rng: Seed = 0,
) -> Result:
    """Cluster the samples and learn a separate network in each cluster (Ruan et al. 2011).

    The M-step is a graphical lasso on each cluster's covariance, with one penalty for all. EM
    starts from k-means at the largest penalty and carries its clusters down the path. To choose
    the number of clusters, compare `bic` between calls.

    Parameters
    ----------
    X
        Samples × genes. Genes are standardised, so their units don't matter.
    n_clusters
        The number of clusters, M.
    penalties
        One or several, on the scale of a correlation. The default is 12, from the largest
        correlation down into the noise.
    max_iter
        The most EM steps at each penalty.
    rng
        Seeds k-means.

    Returns
    -------
    The mixture at the penalty with the lowest BIC; `adjacency` has the edges of any cluster.
    `cluster_scores` holds the penalty at which each pair enters the graphical lasso path of each
    of those clusters, and `scores` their mean, weighted by cluster size.
    """
    from sklearn.cluster import KMeans

    data, path = Standardized.of(samples_by_genes(X)), falling_penalties(penalties)
    n_samples = len(data.values)
    n_clusters, max_iter = cluster_count(n_clusters, n_samples), integer("max_iter", max_iter)
    if path is None:
        path = default_penalties(data.correlation(), n_samples / n_clusters, _N_PENALTIES)
    start = KMeans(n_clusters, n_init=10, random_state=seed(rng)).fit_predict(data.values)

    mixtures = _follow_path(data.values, np.eye(n_clusters)[start], path, max_iter)
    best = min(mixtures, key=lambda mixture: mixture.bic, default=None)
    if best is None:
        raise ValueError(
            f"a cluster shrank to under {MIN_SAMPLES} samples, where the likelihood has no "
            "maximum; lower n_clusters, or drop the outlying samples"
        )

    cluster_scores = np.array([_entry_order(data.values, shares) for shares in best.memberships.T])
    likelihood = data.original_log_likelihood(best.log_likelihood)
    return Result(
        method="penalized_em",
        scores=np.average(cluster_scores, axis=0, weights=best.weights),
        adjacency=edges_of(np.abs(best.precisions).sum(axis=0)),
        labels=best.memberships.argmax(axis=1),
        weights=best.weights,
        means=data.original_means(best.means),
        precisions=data.original_precisions(best.precisions),
        cluster_scores=cluster_scores,
        penalty=best.penalty,
        log_likelihood=likelihood,
        bic=bic(likelihood, best.precisions, n_samples),
        converged=best.settled and all(solution.converged for solution in best.solutions),
    )


def _follow_path(
    values: Floats, memberships: Floats, path: Floats, max_iter: int
) -> Iterator[_Mixture]:
    """Run EM at each penalty in turn, until a cluster collapses."""
    starts: list[Solution | None] = [None] * memberships.shape[1]
    for penalty in path:
        for _ in range(max_iter):
            if round(memberships.sum(axis=0).min()) < MIN_SAMPLES:
                return
            mixture = _step(values, memberships, penalty, starts)
            memberships, starts = mixture.memberships, [*mixture.solutions]
            if mixture.settled:
                break
        yield mixture


def _cluster_moments(values: Floats, shares: Floats) -> tuple[Floats, Floats]:
    mean, covariance = moments(values, shares)
    return mean, covariance + _VARIANCE_FLOOR * np.eye(len(mean))


def _step(
    values: Floats, memberships: Floats, penalty: float, starts: "list[Solution | None]"
) -> _Mixture:
    """One M-step, then one E-step."""
    from mggm.baselines._solver import solve

    weights = memberships.mean(axis=0)
    means, solutions, joint = [], [], []
    for shares, weight, start in zip(memberships.T, weights, starts, strict=True):
        mean, covariance = _cluster_moments(values, shares)
        solution = solve(covariance, penalty, start)
        means.append(mean)
        solutions.append(solution)
        joint.append(np.log(weight) + log_density(values, mean, solution.precision))
    marginal = logsumexp(joint, axis=0)
    updated = np.exp(joint - marginal).T
    return _Mixture(
        penalty=float(penalty),
        weights=weights,
        means=np.array(means),
        solutions=solutions,
        memberships=updated,
        log_likelihood=float(marginal.sum()),
        settled=bool(np.abs(updated - memberships).sum() / 2 < _TOLERANCE * len(values)),
    )


def _entry_order(values: Floats, shares: Floats) -> Floats:
    """Rank the pairs within one cluster."""
    from mggm.baselines._solver import solve

    _, covariance = _cluster_moments(values, shares)
    deviations = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(deviations, deviations)
    order, solution = EntryOrder(len(correlation)), None
    for penalty in default_penalties(correlation, shares.sum()):
        solution = solve(correlation, penalty, solution)
        order.add(penalty, solution.precision)
    assert solution is not None
    return order.scores(solution.covariance - correlation)
