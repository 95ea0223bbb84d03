import numpy as np
import pandas as pd
import pytest
from fits import fitted_quietly
from programmes import GENES, analysed, cohort
from scipy import stats
from sklearn.metrics import roc_auc_score

import mggm


def test_the_figures_are_those_of_scipy_and_scikit_learn():
    adata = analysed()
    table = mggm.get.table(adata, "markers")
    np.testing.assert_allclose(table["qvalue"], stats.false_discovery_control(table["pvalue"]))
    rows, inside = table.query("cluster == '1'"), (adata.obs["mggm"] == "1").to_numpy()
    values = adata[:, rows["gene"]].X
    a, b = values[inside], values[~inside]
    np.testing.assert_allclose(rows["statistic"], stats.ttest_ind(a, b).statistic, rtol=0.05)
    np.testing.assert_allclose(rows["difference"], a.mean(axis=0) - b.mean(axis=0))
    d = stats.ttest_ind(a, b).statistic * np.sqrt(1 / len(a) + 1 / len(b))
    np.testing.assert_allclose(rows["effect"], d)
    np.testing.assert_allclose(rows["auc"], [roc_auc_score(inside, x) for x in values.T])
    assert set(rows["gene"][:10]) == set(GENES[-20:-10])
    assert list(rows["direction"].iloc[[0, -1]]) == ["up", "down"]


def test_a_covariate_that_leans_with_the_clusters_is_allowed_for():
    adata = cohort()
    basal = (adata.obs["subtype"] == "Basal").to_numpy()
    adata.obs["purity"] = basal + np.random.default_rng(0).normal(size=adata.n_obs)
    adata.X += 3 * adata.obs[["purity"]].to_numpy()
    adata = fitted_quietly(adata, groups="subtype", covariates="purity")
    table = mggm.get.table(mggm.tl.markers(adata, copy=True), "markers")
    design = np.column_stack([basal, adata.obs["purity"], np.ones(adata.n_obs)])
    expected = pd.Series(np.linalg.lstsq(design, adata.X)[0][0], adata.var_names)
    rows = table.query("cluster == 'Basal'")
    np.testing.assert_allclose(rows["difference"], expected[rows["gene"]])


@pytest.mark.parametrize("missing", ["random", "low"])
def test_imputed_values_are_no_evidence(missing):
    adata = cohort()
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.2] = np.nan
    adata = fitted_quietly(adata, groups="subtype", missing=missing)
    rows = mggm.get.table(mggm.tl.markers(adata, copy=True), "markers").query("cluster == 'Basal'")
    values, basal = adata.to_df()[rows["gene"]], adata.obs["subtype"] == "Basal"
    values = values.fillna(values.min()) if missing == "low" else values
    a, b = values[basal], values[~basal]
    expected = stats.ttest_ind(a, b, nan_policy="omit").statistic
    np.testing.assert_allclose(rows["statistic"], expected, rtol=0.05)
    np.testing.assert_allclose(rows["difference"], a.mean() - b.mean())
    wins = stats.mannwhitneyu(a, b, nan_policy="omit").statistic
    np.testing.assert_allclose(rows["auc"], wins / (a.count() * b.count()))


def test_a_constant_gene_is_no_test():
    adata = analysed()
    adata.X[:, 0] = 0.1
    table = mggm.get.table(mggm.tl.markers(adata, copy=True), "markers")
    row = table[table["gene"] == GENES[0]]
    assert row[["effect", "pvalue", "qvalue"]].isna().all(axis=None)
    assert not row["significant"].any()


def test_one_cluster_has_no_markers_and_says_so(tmp_path):
    adata = analysed()
    with pytest.warns(mggm.MggmWarning, match="one cluster"):
        one = mggm.tl.markers(adata[adata.obs["mggm"] == "0"], copy=True)
    one.write_h5ad(tmp_path / "one.h5ad")
    table = mggm.get.table(one, "markers")
    assert table.empty
    assert list(table) == list(mggm.get.table(adata, "markers"))
