import numpy as np
import pytest
from rscript import ask_r

import mggm


@pytest.mark.r
def test_layer_covariates_and_tiny_pvalues_match_limma():
    adata = mggm.datasets.simulate(n_genes=6, cluster_sizes=(300, 200, 100))
    adata.obs["batch"] = np.resize(["a", "b", "c"], 600)
    values = adata.X + 3 * (adata.obs[["batch"]] == "a").to_numpy()
    values[:, 0] += 40 * adata.obs["true_cluster"].cat.codes.to_numpy()
    adata.layers["shifted"] = values
    options = {"layer": "shifted", "covariates": "batch", "mask_var": np.arange(6) < 5}
    with pytest.warns(mggm.MggmWarning, match="5 genes are too few"):
        mggm.tl.fit(adata, groups="true_cluster", **options, n_jobs=1)
    mggm.tl.heterogeneity(adata)
    code = """
    fit <- limma::lmFit(t(genes), model.matrix(~ batch + factor(true_cluster), obs))
    test <- limma::eBayes(fit[, 4:5])
    cbind(test$F, pf(test$F, 2, test$df.total, lower = FALSE, log = TRUE) / log(10))
    """
    expected = ask_r(code, genes=values[:, :5], obs=adata.obs)
    table = adata.uns["mggm"]["heterogeneity"]["table"]
    assert table["log10_pvalue"][0] < -400
    np.testing.assert_allclose(table[["statistic", "log10_pvalue"]], expected, rtol=1e-6)


def test_one_cluster_has_no_tests_and_says_so():
    adata = mggm.datasets.simulate(n_genes=12)
    mggm.tl.fit(adata, groups="true_cluster", n_jobs=1)
    with pytest.warns(mggm.MggmWarning, match="one cluster"):
        one = mggm.tl.heterogeneity(adata[adata.obs["mggm"] == "1"], copy=True)
    assert mggm.get.table(one, "heterogeneity")["pvalue"].isna().all()
