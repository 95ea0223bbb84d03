"""Counts, whose noise and depth are in the model."""

import anndata
import numpy as np
import pytest
import scanpy as sc
from fits import edge_scores, fitted, fitted_quietly
from scipy import sparse

import mggm
from mggm.tl._refit import Recipe


def counted(levels, means, rng):
    depths = rng.lognormal(0, 0.5, (len(levels), 1))
    counts = rng.poisson(means * depths * np.exp(0.6 * levels))
    return anndata.AnnData(sparse.csr_matrix(counts, dtype=np.float32))


def prepared(adata):
    return mggm.pp.prepare(adata, min_fraction=0, verbose=False, copy=True)


def false_share(adata, truth):
    edges = adata.uns["mggm"]["edges"]
    return 1 - truth[edges["source_index"], edges["target_index"]].mean()


@pytest.fixture(scope="module")
def chains():
    """Forty chains of three genes, and their graph."""
    rng, truth = np.random.default_rng(0), np.zeros((120, 120), bool)
    levels, middles = rng.normal(size=(2000, 120)), np.arange(0, 120, 3)
    for side in (1, 2):
        levels[:, side::3] = 0.8 * levels[:, ::3] + 0.6 * levels[:, side::3]
        truth[middles, middles + side] = True
    return counted(levels, np.tile([2, 6, 6], 40), rng), truth


@pytest.fixture(scope="module")
def fit(chains):
    return fitted(prepared(chains[0]), 1)


def test_a_link_through_a_barely_counted_gene_is_no_edge(chains, fit):
    assert len(fit.uns["mggm"]["edges"]) >= 76
    assert false_share(fit, chains[1]) < 0.07


@pytest.mark.parametrize("mean", [14, 40])
def test_nor_is_it_at_a_middling_depth(mean):
    rng = np.random.default_rng(mean)
    latent = rng.normal(size=(3000, 100))
    for j in range(1, 100):
        latent[:, j] = 0.6 * latent[:, j - 1] + 0.8 * latent[:, j]
    adata = fitted(prepared(counted(latent, mean, rng)), 1)
    assert len(adata.uns["mggm"]["edges"]) >= 99
    assert false_share(adata, np.eye(100, k=1, dtype=bool)) < 0.1


def test_nor_with_cohorts_and_missing_values_in_the_fit_or_its_calibration(chains):
    adata = prepared(chains[0])
    logs = adata.layers[adata.uns["mggm_prepare"]["layer"]].toarray()
    logs[np.random.default_rng(0).random(logs.shape) < 0.05] = np.nan
    adata = anndata.AnnData(obs=adata.obs, var=adata.var[[]], layers={"logs": logs})
    adata.obs["study"], adata.obs["type"] = (np.arange(2000) % 2).astype(str), "one"
    adata = fitted(adata, 1, groups="type", layer="logs", cohort="study", missing="random")
    assert len(adata.uns["mggm"]["edges"]) >= 76
    assert false_share(adata, chains[1]) < 0.07
    with pytest.warns(mggm.MggmWarning, match=r"too little.*only \d+ edges"):
        mggm.tl.calibrate(adata, n_runs=1, n_jobs=1)
    assert adata.uns["mggm_calibration"]["fdr"] < 0.12
    del adata.layers["logs"]
    with pytest.raises(KeyError, match=r"logs.*is gone"):
        mggm.tl.calibrate(adata, n_runs=1, n_jobs=1)


def test_scanpy_s_logs_and_the_estimator_give_the_same_network(chains, fit):
    adata = chains[0].copy()
    sc.pp.normalize_total(adata, target_sum=1e4)
    sc.pp.log1p(adata)
    theirs, ours = edge_scores(fitted(adata, 1)), edge_scores(fit)
    assert len(theirs.keys() ^ ours.keys()) <= 2
    assert [theirs[pair] for pair in ours if pair in theirs] == pytest.approx(
        [ours[pair] for pair in ours if pair in theirs], abs=0.3
    )
    assert mggm.MixtureGGM(1, n_jobs=2).fit(adata.X).adjacency_.sum() == 2 * len(theirs)


def test_reliabilities_are_stored_until_a_fit_that_has_none(fit, tmp_path):
    fit.write_h5ad(tmp_path / "fit.h5ad")
    again = anndata.read_h5ad(tmp_path / "fit.h5ad")
    reliabilities = again.var["mggm_reliability"].to_numpy()
    assert again.uns["mggm"]["counting_noise"]
    assert 0.3 < reliabilities[::3].max() < reliabilities[1::3].min() < 0.8
    again = fitted_quietly(again, 1, method="paper")
    assert "mggm_reliability" not in again.var
    assert "counting_noise" not in again.uns["mggm"]


def test_a_few_genes_are_fitted_and_refitted_at_the_depths_of_all(chains):
    adata = chains[0].copy()
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    few = fitted_quietly(adata, 1, mask_var=np.arange(120) < 6, n_factors=0)
    assert few.var["mggm_reliability"].notna().sum() == 6
    recipe = Recipe.of(few, "mggm")
    with pytest.warns(mggm.MggmWarning, match="too few"):
        again = recipe.fit(recipe.samples(np.arange(few.n_obs)))
    assert edge_scores(again) == pytest.approx(edge_scores(few))


def test_calibration_plants_its_network_beneath_the_counts(fit):
    adata = mggm.tl.calibrate(fit, n_runs=2, n_jobs=1, copy=True)
    found = adata.uns["mggm_calibration"]
    power = found["table"].set_index("partial_corr")["power"]
    assert found["fdr"] < 0.1
    assert power[0.1] < 0.7
    assert power[0.5] == 1


@pytest.mark.parametrize("seed", range(2))
def test_depth_and_small_counts_make_no_clusters_and_no_edges(seed):
    rng = np.random.default_rng(seed)
    adata = prepared(counted(rng.normal(size=(2000, 100)), np.geomspace(0.1, 2, 100), rng))
    stored = fitted(adata, "auto").uns["mggm"]
    assert (stored["n_clusters"], len(stored["edges"])) == (1, 0)


def test_clusters_that_cut_through_a_crowd_leave_the_edges_as_they_are(chains, fit):
    forced = edge_scores(fitted_quietly(prepared(chains[0]), 3))
    assert forced == pytest.approx(edge_scores(fit))


def test_genes_that_are_silent_in_a_type_and_an_empty_cell_make_no_edges():
    rng = np.random.default_rng(0)
    types, batch = np.repeat([0, 1, 2], [400, 300, 6]), rng.integers(2, size=706)
    means = np.geomspace(0.2, 5, 80) * (rng.random((3, 80)) < 0.6)
    effects = np.outer(batch, rng.normal(0, 0.5, 80))
    adata = counted(rng.normal(size=(706, 80)) + effects, means[types], rng)
    totals = np.ravel(adata.X.sum(axis=1))
    adata.X = np.log1p(adata.X.toarray() / totals[:, None] * 100) * (np.arange(706) > 0)[:, None]
    adata.obs["type"], adata.obs["batch"] = types.astype(str), batch.astype(str)
    stored = fitted_quietly(adata, "auto", groups="type", covariates="batch").uns["mggm"]
    assert stored["counting_noise"]
    assert len(stored["edges"]) <= 1


def test_donors_of_hundreds_of_cells_make_no_edges_and_hide_none():
    rng, donors = np.random.default_rng(0), np.repeat(np.arange(6), 300)
    levels = rng.normal(size=(1800, 100))
    levels[:, 99] = 0.4 * levels[:, 98] + 0.9 * levels[:, 99]
    adata = counted(levels + rng.normal(0, 0.5, (6, 100))[donors], np.geomspace(0.2, 10, 100), rng)
    adata.obs["donor"] = donors.astype(str)
    adata = fitted(prepared(adata), 1, block="donor")
    assert not adata.uns["mggm"]["blocks_merged"]
    assert edge_scores(adata).keys() == {frozenset(["98", "99"])}
