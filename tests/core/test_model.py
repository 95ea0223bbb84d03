import numpy as np
import pytest
from fits import fitted, small
from scipy import special, stats

import mggm
from mggm._store.model import model_from_arrays
from mggm.core.network.intervals import selective_intervals
from mggm.core.network.pairs import poisson_scores
from mggm.core.resample import subsamples


@pytest.fixture(scope="module")
def adata():
    return fitted(small(n_genes=100, cluster_sizes=(150, 100), n_factors=2))


def test_draws_have_the_density_that_the_model_gives(adata):
    model, none = model_from_arrays(adata.uns["mggm"]["model"]), np.empty((40_000, 0))
    parts = []
    for k, weight in enumerate(model.mixture.weights):
        draws = model.sample(np.full(40_000, k), none, np.random.default_rng(k))
        normal = stats.multivariate_normal(draws.mean(axis=0), np.cov(draws.T))
        parts.append(np.log(weight) + normal.logpdf(adata.X))
    found = model.log_density(adata.X, none[:250])
    assert np.abs(found - special.logsumexp(parts, axis=0)).mean() < 0.5
    np.testing.assert_allclose(
        model.memberships(adata.X, none[:250]), adata.obsm["mggm_proba"], atol=1e-5
    )


def test_intervals_cover_selected_edges_as_often_as_they_say():
    rng = np.random.default_rng(0)
    truth = rng.uniform(0.05, 0.3, 20_000)
    scores = np.arctanh(truth) * 20 + rng.normal(size=truth.size)
    kept = scores > 4
    low, high = selective_intervals(
        np.tanh(scores[kept] / 20), scores[kept], np.full(kept.sum(), 400)
    )
    assert 0.94 < np.mean((low < truth[kept]) & (truth[kept] < high)) < 0.98


def test_a_fit_s_intervals_cover_the_true_partial_correlations(adata):
    edges, precision = mggm.get.edges(adata), adata.varp["true_precision_0"].toarray()
    ends = tuple(adata.var_names.get_indexer(edges[end]) for end in ("source", "target"))
    truth = (-precision / np.sqrt(np.outer(*[precision.diagonal()] * 2)))[ends]
    assert ((edges["ci_low"] < truth) & (truth < edges["ci_high"]))[truth != 0].mean() > 0.9


@pytest.mark.parametrize("mean", [0.5, 4, 50])
def test_scores_of_sums_of_jumps_are_no_bolder_than_poisson_s_tail(mean):
    counts = np.ceil(mean + np.sqrt(mean) * np.array([3, 5, 8]))
    found = poisson_scores((counts - mean) / np.sqrt(mean), np.full(3, mean**-0.5))
    assert (stats.norm.isf(stats.poisson.sf(counts - 1, mean)) < found).all()
    assert (found < stats.norm.isf(stats.poisson.sf(counts, mean))).all()


def test_subsamples_keep_blocks_whole_and_leave_each_out_once():
    codes = np.random.default_rng(0).permutation(np.arange(90) // 3)
    parts = subsamples(codes, 5, 5, np.random.default_rng(0), np.arange(90) % 2)
    assert (np.bincount(np.concatenate(parts)) == 4).all()
    assert all(set(np.bincount(codes[rows])) <= {0, 3} for rows in parts)
