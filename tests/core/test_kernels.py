"""Each fast kernel against a slow, obvious twin."""

from dataclasses import replace

import numpy as np
import pytest
from fits import clusters_of, naive_partial, small
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from mggm.core.network.forward import Correlations, select_neighbours, select_parents
from mggm.core.network.graph import Sets
from mggm.core.network.partial import partial_correlations
from mggm.core.runtime import linalg
from mggm.core.stats.agreement import agreement
from mggm.core.stats.combine import chi_square_scores

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(1, 12))
def test_small_factorisations_match_lapack(seed, size):
    rng = np.random.default_rng(seed)
    matrix, vector = np.cov(rng.normal(size=(size + 1, 40)))[:size, :size].copy(), rng.random(size)
    root = linalg.inverse_roots(matrix[None], np.array([size]))[0]
    np.testing.assert_allclose(root, np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-10)
    expected = np.linalg.solve(matrix, vector)
    linalg.solve(matrix, size, vector)
    np.testing.assert_allclose(vector, expected, atol=1e-10)


def test_gram_matrix_is_whole_across_tiles(monkeypatch):
    monkeypatch.setattr(linalg, "_TILE", 7)
    data = np.random.default_rng(0).normal(size=(30, 11)).astype(np.float32)
    np.testing.assert_allclose(linalg.gram_matrix(data, 2), data @ data.T, atol=1e-5)


@given(seeds, st.integers(1, 4), st.integers(1, 1100), st.integers(1, 2100))
def test_row_products_keep_double_precision_across_blocks(seed, few, many, length):
    rng = np.random.default_rng(seed)
    left, right = (rng.standard_normal((rows, length), dtype=np.float32) for rows in (few, many))
    expected = np.einsum("ik,jk->ij", left, right, dtype=np.float64)
    np.testing.assert_allclose(linalg.row_products(left, right), expected, rtol=0, atol=1e-10)


def test_the_inverse_cholesky_factor_is_numpy_s():
    matrix = np.cov(np.random.default_rng(0).normal(size=(301, 900)))
    found = linalg.inverse_cholesky(matrix.astype(np.float32), 2)
    np.testing.assert_allclose(found, np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-5)


def test_gram_matrix_does_not_depend_on_the_order_of_summation():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((40, 3000), dtype=np.float32)
    shuffled = rng.permutation(data, axis=1)
    np.testing.assert_array_equal(linalg.gram_matrix(data, 1), linalg.gram_matrix(shuffled, 1))


@given(seeds, st.integers(0, 6), st.booleans())
def test_partial_correlations_match_regression_in_float64(seed, size, with_gram):
    values = small(n_genes=12, rng=seed).X
    (cluster,) = clusters_of(values)
    if not with_gram:
        cluster = replace(cluster, gram=np.empty((0, 0), np.float32))
    members, partners = np.random.default_rng(seed).permutation(11)[:size] + 1, np.arange(1, 12)
    sets, lists = (Sets.of(12, np.zeros(genes.size, int), genes) for genes in (members, partners))
    found = partial_correlations(cluster, sets, lists, 1)
    expected = [naive_partial(values, 0, j, set(members) - {j}) for j in partners]
    np.testing.assert_allclose(found.correlation, expected, atol=2e-5)
    assert found.dof.tolist() == [len(values) - len(set(members) - {j}) - 2 for j in partners]


def test_a_doubtful_member_is_a_noisy_copy_of_itself():
    values = small(n_genes=6).X
    inclusion = np.array([0.3, 0.8])
    sets = Sets.of(6, np.zeros(2, int), np.array([1, 2]), inclusion)
    partners = Sets.of(6, np.zeros(2, int), np.array([2, 4]))
    found = partial_correlations(clusters_of(values)[0], sets, partners, 1).correlation

    plain = np.corrcoef(values.T)
    ridge = (1 / inclusion - 1) / np.diag(np.linalg.inv(plain[1:3, 1:3]))
    for correlation, partner, members in zip(found, (2, 4), ([1], [1, 2]), strict=True):
        genes = [0, partner, *members]
        noise = np.diag([0, 0, *ridge[: len(members)]])
        inverse = np.linalg.inv(plain[np.ix_(genes, genes)] + noise)
        expected = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
        assert correlation == pytest.approx(expected, abs=1e-5)


def naive_forward(values, gene, eligible, limit):
    n_samples, n_genes = values.shape
    chosen = []
    while len(chosen) < limit and (rest := [j for j in eligible if j not in [gene, *chosen]]):
        sizes = [naive_partial(values, gene, j, chosen) ** 2 for j in rest]
        if -(n_samples - len(chosen) - 2.5) * np.log1p(-max(sizes)) <= 2 * np.log(n_genes):
            break
        chosen.append(rest[np.argmax(sizes)])
    return chosen


@pytest.mark.parametrize("seed", range(3))
def test_forward_selection_matches_stepwise_regression(seed):
    values = small(n_genes=15, cluster_sizes=200, rng=seed).X
    correlations = Correlations.of(clusters_of(values)[0].gram)
    sets, _ = select_neighbours(correlations, 199, 4, 2.0, 2)
    ranks, parents = select_parents(correlations, 199, 4, 2)
    assert sorted(ranks) == list(range(15))
    for gene in range(15):
        assert sets.members[sets.owners == gene].tolist() == naive_forward(
            values, gene, range(15), 4
        )
        earlier = np.flatnonzero(ranks < ranks[gene])
        assert parents[gene][parents[gene] >= 0].tolist() == naive_forward(values, gene, earlier, 4)


def test_one_gram_matrix_gives_the_within_cluster_choice():
    adata = small(n_genes=15)
    values, labels = adata.X, adata.obs["true_cluster"].cat.codes.to_numpy()
    means, sizes = np.array([values[labels == k].mean(axis=0) for k in (0, 1)]), np.bincount(labels)
    total = Correlations.of((values.T @ values).astype(np.float32), means * np.sqrt(sizes)[:, None])
    within = Correlations.of(clusters_of(values - means[labels])[0].gram)
    first, second = (select_neighbours(c, 108, 5, 2.0, 1)[0].members for c in (total, within))
    assert first.size > 15
    np.testing.assert_array_equal(first, second)


def test_chi_square_scores_keep_the_tail_probability_and_stay_finite():
    squares = np.array([0.5, 9.0, 80.0, 1200.0, 1400.0, 1e6])
    scores = chi_square_scores(squares, np.full(6, 3.0))
    np.testing.assert_allclose(2 * stats.norm.sf(scores[:4]), stats.chi2.sf(squares[:4], 3))
    np.testing.assert_allclose(chi_square_scores(squares, np.ones(6)), np.sqrt(squares), rtol=1e-5)
    assert (np.diff(scores) > 0).all()


@given(seeds, st.integers(1, 4), st.integers(1, 4))
def test_agreement_is_the_adjusted_rand_index(seed, first, second):
    rng = np.random.default_rng(seed)
    labels = rng.integers(first, size=30), rng.integers(second, size=30)
    assert agreement(*labels) == pytest.approx(adjusted_rand_score(*labels))
