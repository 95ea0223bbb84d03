"""Clusters that are rare, many, nested or only graded, and splits that cross them."""

import anndata
import numpy as np
import pytest
from fits import fitted, fitted_quietly
from matplotlib.axes import Axes
from sklearn.metrics import adjusted_rand_score

import mggm


def clusters(sizes, spread=1.0, n_genes=150, seed=0):
    rng, truth = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    means = rng.normal(0, spread, (len(sizes), n_genes))
    return anndata.AnnData(
        means[truth] + rng.normal(size=(truth.size, n_genes)), obs={"truth": truth}
    )


@pytest.mark.parametrize("sizes", [[490, 10], [30] * 14], ids=["rare", "many"])
def test_clear_clusters_are_found_and_called_separate(sizes):
    adata = fitted_quietly(clusters(sizes), "auto")
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["truth"]) == 1
    table = mggm.get.table(adata, "clusters")
    assert (table["separation"] == "separate").all()
    assert (table["stability"] > 0.9).all()


def test_a_limit_that_is_reached_warns():
    with pytest.warns(mggm.MggmWarning, match="max_clusters"):
        assert fitted(clusters([40] * 5), "auto", max_clusters=3).uns["mggm"]["n_clusters"] == 3


def with_factors(adata, n_factors, seed=1):
    rng = np.random.default_rng(seed)
    adata.X += rng.normal(size=(adata.n_obs, n_factors)) @ rng.normal(
        0, 0.4, (n_factors, adata.n_vars)
    )
    return adata


def test_noise_is_one_cluster_that_is_neither_separate_nor_graded():
    adata = fitted(clusters([80]), "auto")
    assert mggm.get.table(adata, "clusters")["separation"].tolist() == [""]
    assert mggm.get.table(adata, "levels")["level"].tolist() == ["finer"]
    assert mggm.get.table(adata, "crossing").empty
    assert isinstance(mggm.pl.tree(adata), Axes)
    assert isinstance(mggm.pl.selection(adata), Axes)


@pytest.mark.parametrize(("size", "n_factors"), [(30, 1), (60, 3), (200, 3), (200, 30)])
def test_one_normal_population_has_no_separate_cluster(size, n_factors):
    adata = fitted_quietly(with_factors(clusters([size]), n_factors), "auto")
    assert "separate" not in set(mggm.get.table(adata, "clusters")["separation"])
    assert size < 100 or adata.uns["mggm"]["n_clusters"] == 1


def test_small_groups_are_not_cut_along_noise():
    adata = fitted_quietly(clusters([10] * 4, 0.5, n_genes=600), "auto")
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["truth"]) == 1


def test_a_skewed_continuum_gets_a_graded_cut():
    rng = np.random.default_rng(0)
    adata = anndata.AnnData(np.outer(rng.exponential(size=400), rng.normal(size=150)))
    adata.X += rng.normal(size=adata.shape)
    with pytest.warns(mggm.MggmWarning, match="no gap parts the 2.*n_clusters=1 or n_clusters=3"):
        adata = fitted(adata, "auto")
    assert (mggm.get.table(adata, "clusters")["separation"] == "graded").all()


@pytest.fixture(scope="module")
def crossed():
    adata = with_factors(clusters([50] * 3, 0.7), 2)
    adata.obs["batch"] = np.arange(150) % 5 == 0
    adata.X[:, :20] += 6 * adata.obs[["batch"]].to_numpy()
    return adata


@pytest.mark.parametrize("n_clusters", ["auto", 3])
def test_a_sharper_batch_is_a_second_label_with_its_genes(crossed, n_clusters, tmp_path):
    with pytest.warns(mggm.MggmWarning, match="30 samples crosses.*covariates='mggm_crossing_1'"):
        fitted(crossed, n_clusters).write_h5ad(tmp_path / "fit.h5ad")
    adata = anndata.read_h5ad(tmp_path / "fit.h5ad")
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["truth"]) == 1
    assert (adata.obs["mggm_crossing_1"] == "1").equals(adata.obs["batch"])
    table = mggm.get.table(adata[:, :4:-1].copy(), "crossing")
    assert set(table["gene"]) == set(adata.var_names[5:20])
    assert table["difference"].to_numpy() == pytest.approx(6, abs=1)


def test_a_second_label_can_be_a_covariate_and_goes_with_its_fit(crossed):
    adata = fitted(fitted_quietly(crossed, 3), 3, covariates="mggm_crossing_1")
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["truth"]) == 1
    assert mggm.get.table(adata, "crossing").empty
    assert "mggm_crossing_1" in adata.obs
    assert "mggm_crossing_1" not in fitted(adata, 3, covariates="batch").obs


def test_clusters_that_are_subjects_are_named_with_the_cure():
    adata = clusters([8] * 9)
    with pytest.warns(mggm.MggmWarning, match="match the column 'truth'.*block='truth'"):
        fitted(adata, "auto")
    blocked = fitted_quietly(adata, "auto", block="truth")
    assert "separate" not in set(mggm.get.table(blocked, "clusters")["separation"])
    del adata.obs["truth"]
    with pytest.warns(mggm.MggmWarning, match="small and tight.*block="):
        fitted(adata, "auto")


@pytest.mark.filterwarnings("ignore:1 hidden factor")
def test_an_embedding_decides_the_clusters():
    adata, other = clusters([40, 40], n_genes=60), np.arange(80) % 2
    adata.obsm["own"] = 10 * other[:, None] + np.random.default_rng(0).normal(size=(80, 2))
    with pytest.warns(mggm.MggmWarning, match="will not repeat"):
        found = fitted(adata, "auto", use_rep="own")
    assert adjusted_rand_score(found.obs["mggm"], other) == 1
    with pytest.warns(mggm.MggmWarning, match="no gap parts cluster 0"):
        mggm.tl.subcluster(found, "0", n_jobs=1)
    model = mggm.MixtureGGM(n_jobs=1).fit(adata.X, use_rep=adata.obsm["own"])
    assert model.labels_.tolist() == found.obs["mggm"].cat.codes.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use_rep": "absent"}, "use_rep.*absent"),
        ({"use_rep": "flat"}, "one point"),
        ({"use_rep": "flat", "groups": "truth"}, "both decide"),
        ({"use_rep": "flat", "method": "paper"}, "nothing like use_rep"),
    ],
)
def test_an_embedding_that_cannot_be_used_is_refused(options, message):
    adata = clusters([20, 20], n_genes=10)
    adata.obsm["flat"] = np.ones((40, 2))
    with pytest.raises(ValueError, match=message):
        fitted(adata, **options)


def test_a_block_of_noise_in_large_units_leaves_a_graded_cut_alone():
    rng, adata = np.random.default_rng(0), with_factors(clusters([90], n_genes=300), 1)
    noisy = anndata.AnnData(np.hstack([adata.X, rng.normal(0, 100, (90, 700))]))
    labels = [fitted_quietly(one, 2).obs["mggm"] for one in (adata, noisy)]
    assert adjusted_rand_score(*labels) > 0.7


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
    coarser, finer = mggm.get.table(adata, "levels")["note"]
    assert coarser == "n_clusters=2 joins clusters 1 and 2"
    assert finer.startswith("n_clusters=4 cuts cluster")
    assert adjusted_rand_score(fitted(nested, 2).obs["mggm"], levels[:, 1]) == 1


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
