import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rscript import ask_r
from scipy import stats

import mggm
from mggm.core.stats.anova import one_way


@given(st.integers(0, 10**6), st.integers(2, 5))
def test_anova_matches_scipy(seed, n_clusters):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.r_[np.arange(n_clusters), rng.integers(n_clusters, size=20)])
    values = rng.normal(1e3, 1, (labels.size, 4)) + labels[:, None] * np.arange(4)
    expected = stats.f_oneway(*(values[labels == k] for k in range(n_clusters)))
    found = one_way(np.c_[values, np.full(labels.size, 0.1)], labels, values[:, :0])
    np.testing.assert_allclose(found.statistic, [*expected.statistic, np.nan], rtol=1e-6)
    np.testing.assert_allclose(found.pvalue, [*expected.pvalue, np.nan], rtol=1e-6)


@pytest.mark.r
def test_layer_covariates_and_tiny_pvalues_match_r():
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
    t(sapply(genes, function(gene) {
      test <- anova(lm(gene ~ batch + factor(true_cluster), obs))
      c(test$F[2], pf(test$F[2], test$Df[2], test$Df[3], lower = FALSE, log = TRUE) / log(10))
    }))
    """
    expected = ask_r(code, genes=values[:, :5], obs=adata.obs)
    table = adata.uns["mggm"]["heterogeneity"]["table"]
    assert table["log10_pvalue"][0] < -400
    np.testing.assert_allclose(table[["statistic", "log10_pvalue"]], expected, rtol=1e-8)


def test_one_cluster_is_an_error():
    adata = mggm.datasets.simulate(n_genes=12)
    mggm.tl.fit(adata, groups="true_cluster", n_jobs=1)
    with pytest.raises(ValueError, match="one cluster"):
        mggm.tl.heterogeneity(adata[adata.obs["mggm"] == "1"])


@given(st.integers(0, 10**6), st.floats(0, 0.95))
def test_blocks_and_gaps_match_generalised_least_squares(seed, correlation):
    rng = np.random.default_rng(seed)
    labels, blocks, age = np.arange(40) % 3, rng.integers(15, size=40), rng.normal(size=(40, 1))
    values = rng.normal(5, 1, (40, 3))
    values[rng.permutation(40)[:9], 1] = values[labels != 0, 2] = np.nan
    found = one_way(values, labels, age, blocks, correlation)
    covariance = correlation * (blocks[:, None] == blocks) + (1 - correlation) * np.eye(40)
    for gene in (0, 1):
        rows = ~np.isnan(values[:, gene])
        white = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(rows, rows)]))
        small, large = (
            np.linalg.lstsq(white @ np.c_[age, means][rows], white @ values[rows, gene])[1][0]
            for means in (np.ones(40), np.eye(3)[labels])
        )
        statistic = (small - large) / 2 / (large / (rows.sum() - 4))
        assert found.statistic[gene] == pytest.approx(statistic)
        assert found.pvalue[gene] == pytest.approx(stats.f.sf(statistic, 2, rows.sum() - 4))
    assert np.isnan(found.pvalue[2])
