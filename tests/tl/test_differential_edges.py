import anndata as ad
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mggm
from mggm.core.network import differential


def differences(adata, **options):
    mggm.tl.fit(adata, **(options or {"groups": "true_cluster"}), n_jobs=1)
    mggm.tl.differential_edges(adata, n_jobs=1)
    return adata.uns["mggm"]["differential_edges"]["table"]


@given(st.integers(0, 10**6))
def test_partial_correlations_match_the_inverse_covariance(seed):
    rng = np.random.default_rng(seed)
    samples = [rng.normal(size=(n, 6)) @ rng.normal(size=(6, 6)) for n in (40, 70)]
    pairs = np.column_stack(np.triu_indices(5, 1))
    clusters = [differential.Residuals.prepare(x[:, :5], x[:, 5:]) for x in samples]
    found = differential.compare(clusters, pairs, np.ones(10))
    for x, column in zip(samples, differential.correlations(found).T, strict=True):
        precision = np.linalg.inv(np.cov(x.T))
        scale = np.sqrt(np.diag(precision))
        expected = -precision / scale / scale[:, None]
        np.testing.assert_allclose(column, expected[tuple(pairs.T)], atol=1e-3)


def test_variances_are_those_of_leaving_each_sample_out():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(2, 60, 4)) * rng.lognormal(0, 0.7, (2, 60, 1))

    def fisher(x):
        precision = np.linalg.inv(np.cov(x.T))
        return np.arctanh(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))

    variance = sum(59 * np.var([fisher(np.delete(x, i, 0)) for i in range(60)]) for x in samples)
    clusters = [differential.Residuals.prepare(x[:, :3], x[:, 3:]) for x in samples]
    found = differential.compare(clusters, np.array([[0, 1], [1, 2]]), np.ones(2))
    expected = (fisher(samples[0]) - fisher(samples[1])) ** 2 / variance
    assert found.statistic[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("setting", [{"cluster_sizes": (150, 60, 30)}, {"df": 3}])
@pytest.mark.filterwarnings("ignore:.*skewed:mggm.MggmWarning")
@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_a_shared_network_seldom_yields_anything(setting):
    tables = [differences(mggm.datasets.simulate(n_genes=40, **setting, rng=s)) for s in range(20)]
    assert sum(table["significant"].any() for table in tables) <= 3


def test_flipped_edges_are_found_with_hidden_clusters(tmp_path):
    adata = mggm.datasets.simulate(n_genes=40, cluster_sizes=(310, 300), shift=1.0, flip=0.3)
    found = differences(adata, n_clusters=2).query("significant")
    ends = tuple(adata.var_names.get_indexer(found[end]) for end in ("source", "target"))
    first, second = (adata.varp[f"true_precision_{k}"].toarray() for k in range(2))
    flipped = (first != second)[ends]
    assert flipped.mean() >= 0.85
    assert flipped.sum() >= 0.7 * (first != second).sum() / 2
    assert not found["in_network"].all()
    np.testing.assert_allclose(found["partial_corr_0"], -first[ends], atol=0.2)
    np.testing.assert_allclose(found["partial_corr_1"], -second[ends], atol=0.2)
    adata.write_h5ad(tmp_path / "differences.h5ad")


def test_layer_and_covariates_are_the_fits():
    rng = np.random.default_rng(0)
    adata = ad.AnnData(np.zeros((400, 10)))
    adata.obs["group"] = np.repeat(["a/b", "c"], 200)
    adata.obs["age"] = rng.normal(size=400) * np.repeat([3, 0.1], 200)
    adata.layers["real"] = rng.normal(size=(400, 10))
    adata.layers["real"][:, :2] += adata.obs[["age"]].to_numpy()
    options = {"groups": "group", "layer": "real"}
    assert differences(adata, **options)["significant"].sum() == 1
    assert not differences(adata, **options, covariates="age")["significant"].any()


def test_small_clusters_and_genes_constant_in_a_cluster():
    adata = mggm.datasets.simulate(n_genes=10, cluster_sizes=(100, 80, 10))
    adata.X[adata.obs["true_cluster"] == "1", 0] = 0.1
    with pytest.warns(mggm.MggmWarning, match="left out 1 cluster"):
        table = differences(adata)
    assert table["partial_corr_2"].isna().all()
    assert (table.loc[table["source"] == adata.var_names[0], "pvalue"] == 1).all()
    assert table["qvalue"].between(0, 1).all()
    with pytest.raises(ValueError, match="two clusters of at least 15"):
        mggm.tl.differential_edges(adata[adata.obs["true_cluster"] != "1"])
