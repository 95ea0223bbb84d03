"""Plain EM for a Gaussian mixture, which needs more samples than genes in every cluster."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from mggm._user.arguments import Seed, integer, probability, seed
from mggm.baselines._checks import cluster_count, samples_by_genes
from mggm.baselines._gaussian import Standardized, bic
from mggm.baselines._result import Result
from mggm.core.types import Floats

# scikit-learn adds this to each variance; an eigenvalue within a few times it is really zero.
_RIDGE = 1e-8
_SINGULAR = 10 * _RIDGE


def plain_em(
    X: ArrayLike,
    n_clusters: int,
    *,
    fdr: float = 0.05,
    n_init: int = 5,
    max_iter: int = 200,
    rng: Seed = 0,
) -> Result:
    """Fit a Gaussian mixture with unrestricted covariances, and test its partial correlations.

    Parameters
    ----------
    X
        Samples × genes. Every cluster needs at least two more samples than there are genes.
    n_clusters
        The number of clusters.
    fdr
        The level of the Benjamini-Hochberg test that selects the edges.
    n_init, max_iter
        The number of k-means starts, and the most EM steps from each.
    rng
        Seeds the starts.

    Returns
    -------
    `cluster_scores` holds Fisher's z of each partial correlation in each cluster, and `scores`
    their Stouffer combination, weighted by cluster size. `precisions` are dense.
    """
    from scipy.stats import false_discovery_control
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    data, fdr = Standardized.of(samples_by_genes(X)), probability("fdr", fdr)
    n_samples, n_genes = data.values.shape
    n_clusters = cluster_count(n_clusters, n_samples)
    _check_size(n_samples // n_clusters, n_genes)
    model = GaussianMixture(
        n_clusters,
        reg_covar=_RIDGE,
        n_init=integer("n_init", n_init),
        max_iter=integer("max_iter", max_iter),
        random_state=seed(rng),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # reported as `converged`
        labels = model.fit_predict(data.values)
    sizes = model.weights_ * n_samples
    _check_size(round(sizes.min()), n_genes)
    if np.linalg.eigvalsh(model.covariances_).min() < _SINGULAR:
        raise ValueError(
            "a cluster's covariance is singular: some genes are constant in it, or copies or sums "
            "of others; drop them, or use penalized_em or mggm.tl.fit"
        )

    precisions = (model.precisions_ + model.precisions_.transpose(0, 2, 1)) / 2
    cluster_scores = np.array([_fisher_z(*pair) for pair in zip(precisions, sizes, strict=True)])
    scores = np.sum(cluster_scores * sizes[:, None, None], axis=0) / np.linalg.norm(sizes)
    upper, adjacency = np.triu_indices(n_genes, 1), np.zeros((n_genes, n_genes), dtype=bool)
    adjacency[upper] = false_discovery_control(2 * ndtr(-np.abs(scores[upper]))) <= fdr
    likelihood = data.original_log_likelihood(model.score(data.values) * n_samples)
    return Result(
        method="plain_em",
        scores=scores,
        adjacency=adjacency | adjacency.T,
        labels=labels.astype(np.int64),
        weights=model.weights_,
        means=data.original_means(model.means_),
        precisions=data.original_precisions(precisions),
        cluster_scores=cluster_scores,
        log_likelihood=likelihood,
        bic=bic(likelihood, precisions, n_samples),
        converged=bool(model.converged_),
    )


def _check_size(smallest: int, n_genes: int) -> None:
    if smallest < n_genes + 2:
        raise ValueError(
            f"plain EM needs {n_genes + 2:,} samples in every cluster for {n_genes:,} genes, and "
            f"the smallest has no more than {smallest:,}; use penalized_em or mggm.tl.fit"
        )


def _fisher_z(precision: Floats, n_samples: float) -> Floats:
    root = np.sqrt(np.diag(precision))
    partial = -precision / np.outer(root, root)
    np.fill_diagonal(partial, 0)
    n_conditioned = len(precision) - 2
    return np.asarray(np.sqrt(n_samples - n_conditioned - 3) * np.arctanh(partial))
