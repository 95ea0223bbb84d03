"""Random mixtures, and the dense formulas that they must match."""

import numpy as np
from scipy import sparse, stats

from mggm.core.stats.gaussians import Mixture, normalise

N_GENES = 12
KINDS = [(f, df, n) for f in (False, True) for df in (np.inf, 6.0) for n in (0, 3)]


def random_mixture(factored, df, n_factors, seed=0):
    """A mixture of three clusters, and their dense scatter matrices."""
    rng = np.random.default_rng(seed)
    shape = N_GENES, N_GENES
    roots = [
        np.tril(rng.normal(size=shape) * (rng.random(shape) < 0.2), -1)
        + np.diag(rng.uniform(1, 2, N_GENES))
        for _ in range(3)
    ]
    precisions = [root.T @ root for root in roots]
    loadings = rng.normal(size=(N_GENES, n_factors))
    mixture = Mixture(
        np.array([0.2, 0.3, 0.5]),
        rng.normal(size=(3, N_GENES)) / 2,
        [sparse.csr_matrix(matrix) for matrix in (roots if factored else precisions)],
        np.linalg.slogdet(precisions)[1],
        factored,
        df,
        loadings if n_factors else None,
    )
    return mixture, np.linalg.inv(precisions) + loadings @ loadings.T


def dense_log_joint(mixture, scatters, sample):
    seen = ~np.isnan(sample)
    return np.log(mixture.weights) + [
        stats.multivariate_t(mean[seen], scatter[np.ix_(seen, seen)], mixture.df).logpdf(
            sample[seen]
        )
        for mean, scatter in zip(mixture.means, scatters, strict=True)
    ]


def dense_factor_scores(mixture, scatters, sample):
    seen = ~np.isnan(sample)
    memberships, _ = normalise(dense_log_joint(mixture, scatters, sample))
    return memberships @ [
        mixture.all_loadings[seen].T
        @ np.linalg.solve(scatter[np.ix_(seen, seen)], (sample - mean)[seen])
        for mean, scatter in zip(mixture.means, scatters, strict=True)
    ]
