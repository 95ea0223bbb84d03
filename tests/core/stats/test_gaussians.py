from dataclasses import replace

import numpy as np
import pytest
from mixtures import KINDS, N_GENES, dense_factor_scores, dense_log_joint, random_mixture

from mggm._store.model import model_from_arrays, model_to_arrays
from mggm.core.model import Model
from mggm.core.stats.gaussians import normalise
from mggm.core.stats.scaling import Scaling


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
