"""Fits of more samples than are held, against the truth and against the fit that holds them all."""

import tracemalloc

import numpy as np
import pytest
from crowds import crowd, in_small_pieces
from fits import edge_scores, fitted, fitted_quietly, settings

import mggm
from mggm._fitting import room, run
from mggm.core.runtime import memory


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    in_small_pieces(monkeypatch)


def errors(adata):
    return mggm.metrics.edge_errors(adata.varp["truth"], adata.varp["mggm_connectivities"])


def agreement(adata):
    return mggm.metrics.cluster_errors(adata.obs["type"], adata.obs["mggm"]).ari


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ({}, {}),
        ({"df": 6}, {"n_factors": 2}),
        ({"donors": 30, "batches": 3}, {"block": "donor", "covariates": "batch"}),
        ({"donors": 2500}, {"block": "donor"}),
        ({"counts": True, "batches": 2}, {"covariates": "batch"}),
    ],
)
def test_the_moments_give_what_the_samples_would(monkeypatch, data, options):
    adata = crowd(**data)
    monkeypatch.setattr(run, "SEARCH_SAMPLES", 3200)  # no cluster has factors of its own
    streamed = fitted_quietly(adata, groups="type", **options)
    monkeypatch.setattr(memory, "SEARCH_SAMPLES", 10**6)
    held = fitted_quietly(adata, groups="type", **options)
    assert errors(streamed).recall > 0.95
    assert errors(streamed).fdr < max(0.1, errors(held).fdr + 0.02)
    ours, theirs = (mggm.get.edges(x).set_index(["source", "target"]) for x in (streamed, held))
    ours, theirs = ours.align(theirs, join="inner")
    assert len(ours) >= 65
    for column in ("score", "partial_corr"):
        assert np.median(np.abs(ours[column] / theirs[column] - 1)) < 0.05
    np.testing.assert_allclose(streamed.varm["mggm_means"], held.varm["mggm_means"], rtol=1e-9)
    first, second = (x.uns["mggm"]["selection"].iloc[0] for x in (streamed, held))
    assert first["log_likelihood"] == pytest.approx(second["log_likelihood"], rel=0.02)
    if "counts" in data:
        shares = (x.var["mggm_reliability"] for x in (streamed, held))
        np.testing.assert_allclose(*shares, atol=0.03)
    else:
        diagonals = (x.varp["mggm_precision_1"].diagonal() for x in (streamed, held))
        np.testing.assert_allclose(*diagonals, rtol=0.1)


@pytest.mark.parametrize("counts", [False, True])
def test_a_type_that_a_random_subsample_would_miss_is_found(counts):
    adata = fitted_quietly(crowd(40_000, counts=counts, rare=20), "auto")
    assert agreement(adata) > 0.99
    rare = (adata.obs["type"] == "2").to_numpy()
    assert ((adata.obs["mggm"] == "2") != rare).sum() <= 2
    assert adata.obsm["mggm_splits"]["3"].tolist() == adata.obs["mggm"].cat.codes.tolist()
    assert errors(adata).recall == 1
    assert errors(adata).fdr < 0.1
    again = mggm.tl.predict(adata[:300].copy(), adata, copy=True)
    np.testing.assert_allclose(again.obsm["mggm_proba"], adata.obsm["mggm_proba"][:300], atol=1e-3)
    assert adata.uns["mggm"]["model"]["weights"][2] < 1e-3


def test_the_search_may_read_an_embedding_or_some_genes():
    adata = crowd()
    kinds = adata.obs["type"].cat.codes.to_numpy()
    adata.obsm["X_own"] = np.random.default_rng(0).normal(8 * kinds[:, None], 1, (5000, 2))
    assert agreement(fitted_quietly(adata, use_rep="X_own")) == 1
    some = fitted_quietly(adata, cluster_genes=list(adata.var_names[:60]), all_networks=True)
    assert agreement(some) > 0.99


def test_what_is_true_of_a_few_samples_is_not_missed():
    adata = crowd()
    adata.X[:, :2], adata.X[[17, 4321], [0, 1]] = 0, 3
    with pytest.warns(mggm.MggmWarning, match=r"1 gene is constant.*: 1$"):
        result = fitted(adata[:4300].copy(), groups="type")
    assert result.var["mggm_index"].iloc[:2].tolist() == [0, -1]
    adata.X[1234, 5], adata.X[4999, 7] = np.nan, np.nan
    with pytest.raises(ValueError, match=r"2 genes have missing values \(5, 7\)"):
        fitted(adata)
    adata.X[1234, 5], adata.X[4999, 7] = 0, -np.inf
    with pytest.raises(ValueError, match=r"1 gene has infinite values \(7\)"):
        fitted(adata)


def test_the_estimator_streams_too():
    adata = crowd()
    model = mggm.MixtureGGM(2, n_jobs=1, progress=False).fit(adata.X)
    assert model.adjacency_.nnz == 2 * len(edge_scores(fitted(adata)))
    np.testing.assert_allclose(model.means_[1], adata.X[model.labels_ == 1].mean(0), atol=1e-4)


def test_memory_does_not_follow_the_values():
    peaks = []
    for adata in (crowd(8000, 300), crowd(8000, 300), crowd(28_000, 300)):  # the first may compile
        tracemalloc.start()
        mggm.tl.fit(adata, groups="type", n_jobs=1, progress=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / 20_000 < 300


def test_memory_is_checked_again_once_the_clusters_are_known(monkeypatch):
    adata = crowd()
    monkeypatch.setattr(memory, "_USUAL_CLUSTERS", 1)
    size = memory.Size(
        *adata.shape, settings(method="refined", all_scores=False), row_bytes=4 * 102
    )
    monkeypatch.setattr(room, "available_memory", lambda: memory.Footprint.of(size).need(1))
    with pytest.raises(MemoryError, match=r"5,000 samples × 102 genes in 2 clusters needs about"):
        mggm.tl.fit(adata, progress=False)
    assert "mggm" not in adata.uns
