"""Known truths. The published figures come from the larger study in benchmarks/."""

import numpy as np
import pandas as pd
import pytest
from fits import edge_scores, fitted, fitted_quietly, small
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import mggm
from mggm.core.clusters import find
from mggm.core.network import correlations as clusters
from mggm.core.network import precision
from mggm.core.stats.gaussians import gaussian_noise
from mggm.datasets import simulate


def means(design, n_seeds, simulation, n_clusters=3, **options):
    fits = (
        fitted_quietly(simulate(design, rng=seed, **simulation), n_clusters, **options)
        for seed in range(n_seeds)
    )
    return pd.DataFrame(map(mggm.metrics.evaluate, fits)).mean()


def most_variable(n_genes):
    adata = mggm.datasets.tcga_brca()
    return adata[:, np.argsort(-adata.X.var(axis=0))[:n_genes]].copy()


@pytest.mark.parametrize(("method", "auc"), [("refined", 0.99), ("paper", 0.926)])
@pytest.mark.parametrize("design", ["example1", "example2"])
def test_the_paper_s_examples(design, method, auc):
    found = means(design, 3, {"shift": 0.3}, method=method, all_scores=True)
    assert found.auc >= auc
    assert found.fsr <= 0.04


@pytest.mark.parametrize("design", ["band", "hub", "scale-free", "random", "block"])
def test_the_edge_fdr_holds_with_hidden_clusters(design):
    found = means(design, 6, {"n_genes": 200})
    assert found.fdr <= 0.05
    assert found.recall > 0.3
    assert found.ari > 0.95


def test_weak_neighbours_are_conditioned_on_when_samples_are_few():
    assert means("block", 40, {"cluster_sizes": 100}, 1).fdr <= 0.05


def test_heavy_tails_keep_the_fdr():
    assert means("random", 10, {"df": 4}).fdr <= 0.05


def test_outliers_do_not_take_a_cluster():
    assert means("band", 7, {"df": 5}).ari > 0.97


def test_clusters_that_differ_only_in_covariance():
    assert means("example2", 3, {"n_genes": 200, "shift": 0}).fsr <= 0.21


def test_few_samples_still_show_their_clusters():
    assert means("random", 4, {"n_genes": 200, "cluster_sizes": (20, 20, 20)}).ari > 0.9


def test_a_network_as_dense_as_a_real_one_stays_near_its_fdr():
    truth = fitted(most_variable(150), 1, n_factors=0).varp["mggm_precision_0"]
    adata = small(n_genes=150, cluster_sizes=600)
    adata.X = gaussian_noise(truth, 600, np.random.default_rng(0))
    rows, columns = fitted(adata, 1).varp["mggm_connectivities"].nonzero()
    assert rows.size > 600
    assert np.mean(truth.toarray()[rows, columns] == 0) < 0.08


@pytest.mark.parametrize("n_true", [1, 2, 3, 4])
def test_auto_finds_the_number_of_clusters(n_true):
    adata = fitted(simulate(cluster_sizes=(100,) * n_true, shift=0.3), "auto", max_clusters=5)
    table = adata.uns["mggm"]["selection"]
    assert adata.uns["mggm"]["n_clusters"] == table.n_clusters[table.selected].item() == n_true


def test_the_paper_s_bic_finds_clear_clusters():
    found = fitted(small(n_genes=60, cluster_sizes=(100, 100), shift=1), (1, 2, 3), method="paper")
    assert found.uns["mggm"]["n_clusters"] == 2


def test_the_tumours_give_a_basal_cluster_whatever_the_seed():
    adata = most_variable(500)
    first, second = (fitted(adata, 3, rng=seed, n_jobs=2).obs["mggm"] for seed in (0, 1))
    basal = adata.obs["pam50"] == "Basal"
    assert max(((first == k) & basal).sum() / ((first == k) | basal).sum() for k in "012") >= 0.85
    assert adjusted_rand_score(first, second) >= 0.9


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_shuffled_genes_give_next_to_no_edges(method):
    adata = most_variable(200)
    ranks = stats.rankdata(np.random.default_rng(0).permuted(adata.X, axis=0), axis=0)
    adata.X = stats.norm.ppf(ranks / (adata.n_obs + 1))
    assert len(mggm.get.edges(fitted_quietly(adata, 3, method=method))) <= 3


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_chisq_finds_the_edges_whose_sign_flips(method):
    simulation = {"n_genes": 60, "cluster_sizes": (200, 200), "flip": 0.5}
    summed, squared = (
        means("band", 2, simulation, 2, groups="true_cluster", method=method, combine=combine)
        for combine in ("stouffer", "chisq")
    )
    assert summed.recall < 0.6
    assert squared.recall > summed.recall + 0.2
    assert squared.fdr < 0.15


@pytest.mark.parametrize(("method", "share"), [("refined", 0.1), ("refined", 0.5), ("paper", 0.3)])
def test_covariates_remove_a_batch_that_is_out_of_balance(method, share):
    adata, rng = small(n_genes=100, cluster_sizes=(120, 100), shift=1), np.random.default_rng(0)
    late = rng.random(220) < np.where(adata.obs["true_cluster"] == "0", share, 1 - share)
    adata.obs["batch"], adata.obs["age"] = np.where(late, "late", "early"), rng.normal(60, 9, 220)
    adata.X += np.column_stack([4 * late, adata.obs["age"] / 9]) @ rng.normal(size=(2, 100))
    plain = mggm.metrics.evaluate(fitted_quietly(adata, method=method))
    numbers = (1, 2, 3, 4) if method == "refined" else 2
    result = fitted(adata, numbers, method=method, covariates=["batch", "age"])
    adjusted = mggm.metrics.evaluate(result)
    assert plain.ari < 0.7 or plain.fdr > 0.3
    assert adjusted.ari > 0.95
    assert adjusted.fdr < {"refined": 0.1, "paper": 0.3}[method]
    assert (
        mggm.tl.predict(adata, result, copy=True).obs["mggm"] == result.obs["mggm"]
    ).mean() > 0.98


@pytest.mark.parametrize("method", ["refined", "paper"])
def test_the_routes_for_large_data_agree_with_those_for_small(method, monkeypatch):
    adata = small(n_genes=130)
    expected = fitted(adata, method=method)
    monkeypatch.setattr(clusters, "EXACT_LIMIT", 0)
    monkeypatch.setattr(clusters, "GRAM_VALUES", 0)
    monkeypatch.setattr(precision, "EXACT_LIMIT", 0)
    monkeypatch.setattr(find, "SEARCH_SAMPLES", 70)
    found = fitted(adata, method=method)
    assert found.uns["mggm"]["precision_estimator"] == "nodewise"
    assert found.obs["mggm"].equals(expected.obs["mggm"])
    assert edge_scores(found) == pytest.approx(edge_scores(expected), abs=0.01)
