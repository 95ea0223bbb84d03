from dataclasses import replace

import numpy as np
import pytest
from mixtures import KINDS, N_GENES, dense_factor_scores, dense_log_joint, random_mixture
from scipy import sparse, special

from mggm.core.cohort.alignment import align
from mggm.core.cohort.assignment import assign
from mggm.core.cohort.expectation import Expectation, winners_curse
from mggm.core.network.graph import Network
from mggm.core.stats.gaussians import Mixture


@pytest.mark.parametrize(("factored", "df", "n_factors"), KINDS)
def test_gaps_are_integrated_out_exactly(factored, df, n_factors):
    mixture, scatters = random_mixture(factored, df, n_factors)
    rng = np.random.default_rng(1)
    samples = rng.normal(size=(8, N_GENES))
    samples[1:5][rng.random((4, N_GENES)) < 0.4] = samples[5:, :7] = np.nan
    found = assign(mixture, samples)
    log_joint = [dense_log_joint(mixture, scatters, sample) for sample in samples]
    np.testing.assert_allclose(found.memberships, special.softmax(log_joint, axis=1))
    np.testing.assert_allclose(
        found.factors, [dense_factor_scores(mixture, scatters, sample) for sample in samples]
    )
    for sample, k, misfit in zip(samples, found.labels, found.misfit, strict=True):
        seen = ~np.isnan(sample)
        centred = (sample - mixture.means[k])[seen]
        distance = centred @ np.linalg.solve(scatters[k][np.ix_(seen, seen)], centred)
        assert misfit == pytest.approx(np.sqrt(distance / seen.sum()))


def chain(n_genes=20, seed=0):
    """A standardised mixture with a chain network and two factors; its edges and covariance."""
    rng = np.random.default_rng(seed)
    precision = np.eye(n_genes) - 0.45 * (np.eye(n_genes, k=1) + np.eye(n_genes, k=-1))
    half, loadings = rng.normal(size=n_genes), rng.normal(size=(n_genes, 2))
    covariance = np.linalg.inv(precision) + loadings @ loadings.T + np.outer(half, half)
    scale = np.sqrt(covariance.diagonal())
    precision *= np.outer(scale, scale)
    mixture = Mixture(
        np.full(2, 0.5),
        np.array([half, -half]) / scale,
        [sparse.csr_matrix(precision)] * 2,
        np.full(2, np.linalg.slogdet(precision)[1]),
        factored=False,
        loadings=loadings / scale[:, None],
    )
    rows = np.arange(n_genes - 1)
    return mixture, Network(rows, rows + 1, rows, rows), covariance / np.outer(scale, scale)


def test_the_parts_add_up_to_the_partial_correlations_of_the_genes_present():
    mixture, edges, covariance = chain()
    present = np.arange(20) % 4 != 1
    expected = Expectation.of(mixture, edges, np.full(19, 0.45), present)
    rows, columns = np.triu_indices(present.sum(), 1)
    direct, indirect = expected.parts(rows, columns)
    precision = np.linalg.inv(covariance[np.ix_(present, present)])
    partial = -precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    np.testing.assert_allclose(direct + indirect, partial[rows, columns], atol=1e-9)
    genes = np.flatnonzero(present)
    np.testing.assert_array_equal(direct > 0, genes[columns] - genes[rows] == 1)


@pytest.mark.parametrize("factored", [False, True])
@pytest.mark.parametrize("fidelity", [1, 0.5])
def test_a_platform_s_noise_is_found(fidelity, factored):
    mixture, _, covariance = chain()
    if factored:
        root = sparse.csr_matrix(np.linalg.cholesky(mixture.precision(0).toarray()).T)
        mixture = replace(mixture, matrices=[root] * 2, factored=True)
    rng = np.random.default_rng(1)
    within = covariance - np.outer(mixture.means[0], mixture.means[0])
    values = rng.multivariate_normal(np.zeros(20), within, 2000) + np.tile(mixture.means, (1000, 1))
    values = fidelity**0.5 * values + (1 - fidelity) ** 0.5 * rng.normal(size=values.shape)
    found = align(mixture, values)
    assert found.fidelity == pytest.approx(fidelity, abs=0.05)
    assert found.separation == pytest.approx(1, abs=0.15)


def test_the_winner_s_curse_is_undone():
    rng = np.random.default_rng(0)
    true = rng.lognormal(np.log(3), 0.3, 3000)
    scores = rng.normal(true)
    true, scores = true[scores > 3.5], scores[scores > 3.5]
    ratios, _ = winners_curse(scores, 500, 0.05)
    assert scores.mean() - true.mean() > 0.5
    assert (ratios * scores).mean() == pytest.approx(true.mean(), abs=0.2)
