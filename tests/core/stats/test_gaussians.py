from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from mggm._adata.model import model_from_arrays, model_to_arrays
from mggm.core.model import Model
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.stats.scaling import Scaling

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


@pytest.mark.parametrize(("factored", "df", "n_factors"), KINDS)
def test_density_and_factor_scores_match_dense_formulas(factored, df, n_factors):
    mixture, scatters = random_mixture(factored, df, n_factors)
    samples = np.random.default_rng(1).normal(size=(7, N_GENES))
    log_joint = mixture.log_joint(samples.T)
    np.testing.assert_allclose(
        log_joint.T, [dense_log_joint(mixture, scatters, sample) for sample in samples]
    )
    np.testing.assert_allclose(
        mixture.factor_scores(samples.T, normalise(log_joint)[0]).T,
        [dense_factor_scores(mixture, scatters, sample) for sample in samples],
    )


@pytest.mark.parametrize("n_factors", [0, 3])
def test_loadings_survive_reordering_and_storage(n_factors):
    mixture, _ = random_mixture(True, 6.0, n_factors)
    data, order = np.random.default_rng(1).normal(size=(N_GENES, 7)), np.array([2, 0, 1])
    np.testing.assert_allclose(mixture.take(order).log_joint(data), mixture.log_joint(data)[order])
    scaling = Scaling(np.zeros(N_GENES), np.empty((0, N_GENES)), np.ones(N_GENES))
    arrays = model_to_arrays(Model(scaling, mixture))
    assert (model_from_arrays(arrays).mixture.log_joint(data) == mixture.log_joint(data)).all()
    del arrays["loadings"]
    plain = replace(mixture, loadings=None)
    assert (model_from_arrays(arrays).mixture.log_joint(data) == plain.log_joint(data)).all()
