"""The draws of missing values against the normal's conditional distribution."""

import numpy as np
import pytest
from scipy import sparse, stats

from mggm.core.factors.gibbs import draw_missing


@pytest.mark.parametrize("reach", [np.inf, 1.0, -2.0])
def test_a_draw_follows_the_conditional_normal_below_its_limit(reach):
    rng, size = np.random.default_rng(0), 4000
    whitening = sparse.csr_matrix(np.eye(30) - 0.5 * np.eye(30, k=-1))
    loadings = rng.normal(size=(30, 2))
    covariance = np.linalg.inv((whitening.T @ whitening).toarray()) + loadings @ loadings.T
    precision, sample = np.linalg.inv(covariance), rng.multivariate_normal(np.zeros(30), covariance)
    centre, spread = sample[7] - precision[7] @ sample / precision[7, 7], precision[7, 7] ** -0.5
    truth = stats.truncnorm(-np.inf, reach, centre, spread)

    data = np.tile(sample[:, None], size).astype(np.float32)
    places, limits = (np.full(size, 7), np.arange(size)), np.full(size, centre + reach * spread)
    draws, means, unseen = draw_missing(data, whitening, loadings, places, limits, rng, 2)
    assert stats.kstest(draws, truth.cdf).pvalue > 0.01
    assert means.mean() == pytest.approx(truth.mean(), abs=0.05)
    assert unseen.mean() == pytest.approx(truth.var() / spread**2, abs=0.03)
