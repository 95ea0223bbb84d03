"""The joint estimator's parts against their formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import Lasso

import mggm
from mggm.core.factors.components import Components, factor_shares, noise_edge, rotation
from mggm.core.factors.joint import find_hidden
from mggm.core.factors.whitener import Residual, Whitener


def centred(n_factors=3, n_samples=400, design="band", rng=0):
    adata = mggm.datasets.simulate(
        design, n_genes=120, cluster_sizes=n_samples, n_factors=n_factors, rng=rng
    )
    return adata, np.ascontiguousarray(stats.zscore(adata.X).T, dtype=np.float32)


def test_noise_seldom_passes_the_edge_but_comes_near_it():
    rng = np.random.default_rng(0)
    tops = [np.linalg.norm(rng.normal(size=(150, 60)), 2) ** 2 / 150 for _ in range(300)]
    assert np.mean(np.array(tops) > noise_edge(60, 150)) < 0.03
    assert np.median(tops) > 0.85 * noise_edge(60, 150)


@given(st.floats(1e-3, 1e3))
@settings(max_examples=20, derandomize=True)
def test_the_count_of_factors_has_no_scale(scale):
    variances = np.array([30, 9, 2.6, 2.1, 2.0])
    shares = factor_shares(scale * variances, scale * 140, 100, 400)
    np.testing.assert_allclose(shares, factor_shares(variances, 140, 100, 400))
    assert shares[:2].tolist() == [1, 1]
    assert shares.size < 4


def test_given_independent_genes_the_loadings_are_those_of_probabilistic_pca():
    data = centred()[1]
    found = Components.of(data, Whitener.diagonal(np.ones(120)), 3, None, 1)
    values, vectors = np.linalg.eigh(np.cov(data, bias=True))
    expected = vectors[:, -3:] * (values[-3:] - 1) @ vectors[:, -3:].T
    np.testing.assert_allclose(found.loadings @ found.loadings.T, expected, atol=2e-3)


def test_cleaning_takes_exactly_the_factors_covariance():
    data = centred()[1]
    found = find_hidden(data, np.arange(400), 0, 1, factors=True).components
    left = np.cov(data, bias=True) - found.loadings @ found.loadings.T
    np.testing.assert_allclose(np.cov(found.clean(data), bias=True), left, atol=5e-3)
    np.testing.assert_allclose(Residual(data, 1).given(found.loadings), left, atol=1e-4)


def test_each_gene_s_first_slopes_are_the_lasso_s():
    data = centred(0)[1]
    found = Whitener.diagonal(np.ones(120)).refitted(Residual(data, 1).matrix, 399, 1)
    gene = np.argmax((found.parents >= 0).sum(axis=1))
    earlier, used = np.flatnonzero(found.ranks < found.ranks[gene]), found.parents[gene] >= 0
    lasso = Lasso(found.shrinkage[gene, 0], tol=1e-9).fit(data[earlier].T.astype(float), data[gene])
    slopes = np.bincount(found.parents[gene, used], found.slopes[gene, used], 120)
    np.testing.assert_allclose(slopes[earlier], lasso.coef_, atol=1e-3)


def test_the_slopes_of_many_genes_meet_the_lasso_s_conditions():
    """Among them the search for violators leaves the slight slopes out."""
    adata = mggm.datasets.simulate("hub", n_genes=900, cluster_sizes=200, n_factors=1, rng=0)
    covariance = np.corrcoef(adata.X.T)
    found = Whitener.diagonal(np.ones(900)).refitted(covariance.astype(np.float32), 199, 2)
    slopes = np.eye(900) - found.matrix.toarray() * np.sqrt(found.noise)[:, None]
    gradient = (covariance - slopes @ covariance) / found.shrinkage.max()
    used = np.abs(slopes) > 1e-6
    np.testing.assert_allclose(gradient[used], np.sign(slopes[used]), atol=2e-3)
    assert np.abs(gradient[found.ranks[:, None] > found.ranks]).max() < 1.002
    np.testing.assert_allclose(np.diag(found.matrix @ covariance @ found.matrix.T), 1, atol=1e-4)


@pytest.mark.parametrize(("n_samples", "n_factors"), [(300, 4), (900, 4), (300, 70), (900, 70)])
def test_the_rounds_end_at_the_whitened_data_s_exact_components(n_samples, n_factors):
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(600, n_factors)) * np.geomspace(1, 0.2, n_factors)
    data = loadings @ rng.normal(size=(n_factors, n_samples)) + rng.normal(size=(600, n_samples))
    data = stats.zscore(data, axis=1).astype(np.float32)
    hidden = find_hidden(data, np.arange(n_samples), 0, 2, factors=True)
    white = hidden.whitener.matrix @ hidden.prepared(data)
    exact = np.linalg.svd(white, compute_uv=False)[:n_factors] ** 2 / n_samples
    np.testing.assert_allclose(hidden.components.variances, exact, rtol=1e-3)


def test_the_whitener_makes_a_network_s_genes_independent():
    data = centred(0, 4000)[1]
    whitener = find_hidden(data, np.arange(4000), 0, 1, factors=False).whitener
    assert np.abs(np.cov(whitener.apply(data)) - np.eye(120)).max() < 0.1
    dense = whitener.matrix.toarray()
    assert whitener.log_determinant == pytest.approx(np.linalg.slogdet(dense.T @ dense)[1])


@pytest.mark.parametrize("design", ["band", "hub", "scale-free"])
@pytest.mark.parametrize("n_factors", [0, 4])
def test_a_network_is_not_taken_for_factors_nor_factors_for_a_network(design, n_factors):
    data = centred(n_factors, design=design)[1]
    assert find_hidden(data, np.arange(400), 0, 1, factors=True).components.count == n_factors


def test_a_rotation_keeps_the_covariance_and_finds_groups():
    groups = np.kron(np.eye(3), np.ones((10, 1))) * [3, 2, 1]
    mixed = groups @ stats.ortho_group.rvs(3, random_state=0)
    np.testing.assert_allclose(mixed @ rotation(mixed), groups, atol=0.02)
