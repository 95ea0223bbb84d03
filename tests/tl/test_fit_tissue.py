"""The false discovery rate under a tumour's spectrum, among sparse counts, and over cohorts."""

import anndata
import numpy as np
import pandas as pd
import pytest
from fits import edge_scores, fitted, fitted_quietly
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import mggm
from mggm.metrics import evaluate


@pytest.mark.parametrize("recipe", ["gap", "tail", "local"])
def test_the_fdr_holds_under_a_tumour_s_spectrum(recipe):
    tumours = mggm.datasets.tcga_brca()
    adata = mggm.datasets.simulate("band", n_genes=500, like=tumours, recipe=recipe, n_tail=40)
    scores = evaluate(fitted_quietly(adata, 1))
    assert scores["fdr"] < 0.08
    assert scores["recall"] > 0.6


def test_few_tumours_give_few_edges_rather_than_false_ones():
    adata = mggm.datasets.simulate(
        "hub", n_genes=400, like=mggm.datasets.tcga_brca(), recipe="tail"
    )
    parts = [adata[first : first + 80].copy() for first in range(0, 320, 80)]
    assert np.mean([evaluate(fitted_quietly(part, 1))["fdr"] for part in parts]) < 0.15


def test_one_tumour_less_moves_the_scores_little_and_intervals_agree_with_them():
    adata = mggm.datasets.tcga_brca()
    adata = adata[:, np.argsort(-adata.X.var(axis=0))[:300]].copy()
    whole = fitted_quietly(adata, 1)
    before, after = edge_scores(whole), edge_scores(fitted_quietly(adata[1:].copy(), 1))
    shifts = [abs(score - after.get(pair, 0)) for pair, score in before.items()]
    assert np.quantile(shifts, 0.85) < 0.2
    edges = mggm.get.edges(whole).query("partial_corr * score > 0")
    assert len(edges) > 50
    assert (edges["ci_low"] * edges["ci_high"] > 0).all()


def cells(n_cells=900, n_genes=300):
    """Three types, a rare one with a marker of its own, and no link between any two genes."""
    rng = np.random.default_rng(0)
    types = np.repeat([0, 1, 2], np.array([12, 7, 1]) * n_cells // 20)
    means = np.exp(rng.normal(-2, 1.3, n_genes) + rng.normal(0, 1, (3, n_genes)))
    means[:, 0] = [0, 0, 8]
    counts = rng.poisson(means[types] * rng.gamma(3, 1 / 3, (n_cells, n_genes)))
    adata = anndata.AnnData(sparse.csr_matrix(counts, dtype=np.float32))
    adata.obs["type"] = pd.Categorical(types)
    return adata


def test_sparse_counts_stay_sparse_keep_a_rare_marker_and_give_no_edges():
    adata = cells()
    mggm.pp.prepare(adata, verbose=False)
    assert adata.var.loc["0", "mggm_selected"]
    assert sparse.issparse(adata.layers[adata.uns["mggm_prepare"]["layer"]])
    found = fitted_quietly(adata, "auto")
    assert adjusted_rand_score(found.obs["mggm"], found.obs["type"]) > 0.95
    assert len(mggm.get.edges(found)) <= 3


def test_scanpy_s_route_gives_no_edges_either():
    adata = cells()
    depths = np.ravel(adata.X.sum(axis=1))
    adata.X = adata.X.multiply(1e4 / depths[:, None]).tocsr().log1p()
    assert len(mggm.get.edges(fitted_quietly(adata, "auto", groups="type"))) <= 3


def test_scanpy_s_variable_genes_and_raw_counts_are_followed():
    adata = cells(300, 120)
    adata.raw = adata.copy()
    adata.X = adata.X.log1p()
    adata.var["highly_variable"] = np.arange(120) < 50
    mggm.pp.prepare(adata, layer="raw", verbose=False)
    assert adata.uns["mggm_prepare"]["kind"] == "counts"
    assert adata.var["mggm_selected"].equals(adata.var["highly_variable"])


@pytest.fixture(scope="module")
def cohorts():
    whole = mggm.datasets.simulate("band", n_genes=120, cluster_sizes=(150, 150), shift=0)
    rng, truth = np.random.default_rng(0), whole.obs["true_cluster"].cat.codes.to_numpy()
    whole.X += np.outer(truth, rng.normal(0, 1.2, 120))
    own = np.where(
        truth, rng.choice(3, 300, p=[0.5, 0.3, 0.2]), rng.choice(3, 300, p=[0.2, 0.3, 0.5])
    )
    parts = {}
    for k, name in enumerate("ABC"):
        part = whole[own == k, : 108 if k == 2 else None].copy()
        part.X = part.X * rng.uniform(0.4, 2.5, part.n_vars) + rng.normal(8, 2, part.n_vars)
        parts[name] = part[:, rng.permutation(part.n_vars)].copy() if k else part
    merged = mggm.pp.merge(parts)
    mggm.pp.prepare(merged, verbose=False)
    return parts, fitted(merged, "auto")


def test_cohorts_with_their_own_scales_share_clusters_and_edges(cohorts):
    adata = cohorts[1]
    assert adjusted_rand_score(adata.obs["mggm"], adata.obs["true_cluster"]) > 0.95
    edges = mggm.get.edges(adata)
    apart = (edges["source"].str[1:].astype(int) - edges["target"].str[1:].astype(int)).abs()
    assert (apart > 2).mean() < 0.1
    assert (apart <= 2).sum() > 0.7 * 237
    assert (edges["cohort_pvalue"] < 0.05).mean() < 0.12
    lacking = edges["source"].str[1:].astype(int) >= 108
    assert edges["partial_corr_C"][lacking].isna().all()
    assert edges["partial_corr_A"][lacking].notna().any()
    table = mggm.get.table(adata, "cohorts")
    assert table["n_samples"].tolist() == [part.n_obs for part in cohorts[0].values()]


def test_cohorts_given_as_a_covariate_draw_a_warning(cohorts):
    adata = anndata.concat(cohorts[0], label="study")
    with pytest.warns(mggm.MggmWarning) as caught:
        fitted(adata, 2, covariates="study")
    assert any("spread" in str(one.message) and "cohort" in str(one.message) for one in caught)


def test_merging_matches_any_ids_and_treats_each_kind_of_values():
    rng, symbols = np.random.default_rng(0), ["ESR1", "ERBB2", "TP53", "MYC"]
    array = anndata.AnnData(
        pd.DataFrame(rng.normal(8, 1, (30, 4)), columns=symbols).rename("a{}".format)
    )
    entrez = ["4609", "2099", "7157", "2064", "672"]
    counts = anndata.AnnData(
        pd.DataFrame(rng.poisson(500, (30, 5)), columns=entrez).rename("b{}".format)
    )
    merged = mggm.pp.merge({"array": array, "counts": counts})
    assert merged.var_names.tolist() == symbols
    np.testing.assert_array_equal(merged.X[30:], counts.X[:, [1, 3, 2, 0]])
    mggm.pp.prepare(merged, verbose=False)
    np.testing.assert_array_equal(merged.layers["by_cohort"][:30], array.X)
    assert abs(merged.layers["by_cohort"][30:].mean()) < 0.01
    with pytest.raises(ValueError, match="shares no genes"):
        mggm.pp.merge([array, mggm.datasets.simulate(n_genes=10)])


@pytest.mark.parametrize("covariates", [None, "depth"])
def test_markers_are_not_linked_by_the_clusters_where_they_are_silent(covariates):
    rng, types = np.random.default_rng(0), np.repeat(np.arange(4), 150)
    depth = rng.normal(size=600)
    rates = np.exp(np.outer(depth, rng.uniform(0.4, 0.9, 120)) - 0.5)
    rates[:, :40] *= 8 * (types[:, None] == np.arange(40) % 4)
    adata = anndata.AnnData(np.log1p(rng.poisson(rates)), obs={"type": types, "depth": depth})
    assert mggm.get.edges(fitted(adata, "auto", groups="type", covariates=covariates)).empty


def test_a_small_cohort_with_many_factors_draws_a_warning():
    adata = mggm.datasets.tcga_brca()[:100, :300].copy()
    warned = fitted_quietly(adata, 1).uns["mggm"]["warnings"]
    assert any("too few to show the weaker ones" in text for text in warned)


@pytest.mark.parametrize(("depth", "warns"), [(3, True), (3000, False)])
def test_links_through_a_barely_counted_gene_draw_a_warning_where_the_counts_are_lost(depth, warns):
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(2000, 120))
    for side in (1, 2):  # forty chains of three genes
        levels[:, side::3] = 0.8 * levels[:, ::3] + 0.6 * levels[:, side::3]
    corrected = rng.poisson(depth * np.exp(0.7 * levels)) * rng.uniform(0.8, 1, levels.shape)
    adata = anndata.AnnData(np.log1p(corrected))
    warned = fitted_quietly(adata, 1, n_factors=0).uns["mggm"]["warnings"]
    assert any("neighbour with low counts" in text for text in warned) == warns
