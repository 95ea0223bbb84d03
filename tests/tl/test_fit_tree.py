"""Clusters that are rare, many, nested or only graded."""

import anndata
import numpy as np
import pytest
from fits import fitted, fitted_quietly
from sklearn.metrics import adjusted_rand_score

import mggm


def clusters(sizes, spread=1.0, n_genes=150, seed=0):
    rng, truth = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    means = rng.normal(0, spread, (len(sizes), n_genes))
    return anndata.AnnData(
        means[truth] + rng.normal(size=(truth.size, n_genes)), obs={"truth": truth}
    )


@pytest.mark.parametrize("sizes", [[490, 10], [30] * 14, [300]], ids=["rare", "many", "one"])
def test_clear_clusters_are_found_and_called_separate(sizes):
    adata = fitted_quietly(clusters(sizes), "auto")
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["truth"]) == 1
    table = mggm.get.table(adata, "clusters")
    assert (table["separation"] == "separate").all()
    assert (table["stability"] > 0.9).all()


def test_a_limit_that_is_reached_warns():
    with pytest.warns(mggm.MggmWarning, match="max_clusters"):
        assert fitted(clusters([40] * 5), "auto", max_clusters=3).uns["mggm"]["n_clusters"] == 3


def test_a_skewed_continuum_is_one_cluster_or_a_graded_cut():
    rng = np.random.default_rng(0)
    adata = anndata.AnnData(np.outer(rng.exponential(size=400), rng.normal(size=150)))
    adata.X += rng.normal(size=adata.shape)
    assert fitted(adata, "auto").uns["mggm"]["n_clusters"] == 1
    assert (mggm.get.table(fitted_quietly(adata, 2), "clusters")["separation"] == "graded").all()


@pytest.fixture(scope="module")
def nested():
    adata = clusters([120, 120], 2.0)
    adata.obs["fine"] = np.repeat([0, 1, 2], [60, 60, 120])
    adata.X[:60, :30] += 2
    return adata


def test_the_tree_has_the_coarse_split_first(nested):
    adata = fitted(nested, "auto")
    levels = np.asarray(adata.obsm["mggm_splits"])
    assert adjusted_rand_score(levels[:, 1], adata.obs["truth"]) == 1
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["fine"]) == 1
    tree = mggm.get.table(adata, "tree")
    children = tree[tree["parent"] >= 0].groupby("parent")["n_samples"].sum()
    assert children.tolist() == tree["n_samples"][children.index].tolist()
    assert sorted(filter(None, tree["cluster"])) == ["0", "1", "2"]


def test_subcluster_goes_deeper_and_leaves_the_fit(nested):
    adata = fitted(nested, 2)
    first, before = adata.obs["mggm"].iloc[0], adata.obs["mggm"].copy()
    mggm.tl.subcluster(adata, first, n_jobs=1)
    assert adjusted_rand_score(adata.obs["mggm_sub"], adata.obs["fine"]) == 1
    assert adata.obs["mggm"].equals(before)
    with pytest.warns(mggm.MggmWarning, match="no gap parts"):
        mggm.tl.subcluster(adata, adata.obs["mggm"].iloc[-1], key_added="cut", n_jobs=1)
    with pytest.raises(ValueError, match="choose from 0, 1"):
        mggm.tl.subcluster(adata, "7")


def test_named_genes_decide_the_clusters():
    adata = clusters([100, 100], 2.0)
    other = np.arange(200) % 2
    adata.X[:, :20] = 2.5 * other[:, None] + np.random.default_rng(1).normal(size=(200, 20))
    found = fitted_quietly(adata, 2, cluster_genes=adata.var_names[:20])
    assert adjusted_rand_score(found.obs["mggm"], other) > 0.95


def test_predict_repeats_the_labels_of_a_cut_through_the_tumours():
    adata = mggm.datasets.tcga_brca()[::2].copy()
    mggm.pp.prepare(adata, top_genes=300, verbose=False)
    adata = fitted_quietly(adata, 5)
    again = mggm.tl.predict(adata, adata, key_added="again", copy=True)
    assert (again.obs["again"] == adata.obs["mggm"]).mean() >= 0.995


def test_rounding_the_tumours_moves_no_cluster():
    adata = mggm.datasets.tcga_brca()
    mggm.pp.prepare(adata, top_genes=500, verbose=False)
    values, labels = adata.X[:, adata.var["mggm_selected"]], []
    for rng in np.random.default_rng(0).spawn(3):
        rounded = anndata.AnnData(values + rng.normal(0, 3e-7, values.shape))
        labels.append(fitted_quietly(rounded, "auto").obs["mggm"])
    assert labels[0].equals(labels[1])
    assert labels[0].equals(labels[2])
