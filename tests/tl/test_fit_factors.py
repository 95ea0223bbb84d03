"""Hidden continuous factors, against simulations whose factors are known."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from fits import fitted, fitted_quietly
from hypothesis import given, settings
from hypothesis import strategies as st

import mggm
from mggm.datasets import simulate
from mggm.metrics import evaluate


def with_factors(n_factors=3, design="random", **options):
    return simulate(design, n_factors=n_factors, **{"n_genes": 200, "rng": 11} | options)


def explained(target, by):
    """The share of each of the target's columns that a regression on `by` explains."""
    design = np.column_stack([np.ones(len(by)), by])
    rest = target - design @ np.linalg.lstsq(design, target)[0]
    return 1 - rest.var(axis=0) / target.var(axis=0)


@pytest.mark.parametrize("n_factors", [1, 5])
def test_factors_spoil_neither_the_clusters_nor_the_fdr(n_factors):
    fits = [fitted(with_factors(n_factors, rng=seed), 3) for seed in range(3)]
    scores = pd.DataFrame(map(evaluate, fits)).mean()
    assert [one.uns["mggm"]["n_factors"] for one in fits] == [n_factors] * 3
    assert scores.fdr < 0.07
    assert scores.ari > 0.95


def test_without_factors_in_the_model_many_edges_are_false():
    plain = fitted_quietly(with_factors(5), 3, n_factors=0)
    assert plain.uns["mggm"]["n_factors"] == 0
    assert evaluate(plain).fdr > 0.2


def test_the_stored_factors_and_loadings_are_the_true_ones_but_for_a_rotation():
    result = fitted(with_factors(), 3)
    assert explained(result.obsm["true_factors"], result.obsm["mggm_factors"]).min() > 0.85
    assert explained(result.varm["true_loadings"], result.varm["mggm_loadings"]).min() > 0.85


@pytest.mark.parametrize("design", ["hub", "block", "scale-free", "band"])
def test_hubs_modules_and_subtypes_are_not_taken_for_factors(design):
    result = fitted(with_factors(0, design), 3)
    assert result.uns["mggm"]["n_factors"] == 0


@pytest.mark.parametrize("design", ["band", "hub"])
def test_factors_and_fdr_hold_when_samples_far_outnumber_genes(design):
    adata = simulate(design, n_genes=120, cluster_sizes=[1500, 1500], n_factors=4, rng=0)
    mggm.tl.fit(adata, 2)
    shares = mggm.get.table(adata, "factors")["variance_explained"]
    assert shares[:4].min() > 20 * shares[4:].sum()
    assert evaluate(adata)["fdr"] < 0.1


def test_factors_are_not_cut_into_clusters():
    result = fitted(with_factors(cluster_sizes=300), "auto", max_clusters=4)
    assert result.uns["mggm"]["n_clusters"] == 1


def test_every_number_tried_keeps_its_labels():
    result = fitted(with_factors(), "auto", max_clusters=4)
    splits = result.obsm["mggm_splits"]
    assert splits.shape[1] == 4
    assert splits.nunique().tolist()[:3] == [1, 2, 3]
    assert splits.iloc[:, 2].astype(str).tolist() == result.obs["mggm"].astype(str).tolist()


def test_clusters_that_the_data_do_not_allow_show_doubt_and_draw_a_warning():
    with pytest.warns(mggm.MggmWarning, match="pin them down"):
        result = fitted(with_factors(8, cluster_sizes=200, factor_variance=1.5), 5)
    table = mggm.get.table(result, "clusters")
    assert (table["separation"] == "graded").all()
    assert table["stability"].mean() < 0.75


def test_new_samples_are_placed_in_spite_of_their_factors():
    adata = with_factors(5, cluster_sizes=(150, 150, 150))
    new = mggm.tl.predict(adata[300:].copy(), fitted(adata[:300].copy(), 3), copy=True)
    table = pd.crosstab(new.obs["mggm"], new.obs["true_cluster"])
    assert table.max(axis=1).sum() / new.n_obs > 0.95


def test_a_number_of_factors_is_kept_as_given():
    result = fitted(with_factors(), 3, n_factors=2)
    assert result.obsm["mggm_factors"].shape == (300, 2)


def test_a_hub_of_fifty_links_is_no_factor():
    rng = np.random.default_rng(0)
    adata = with_factors(3, n_genes=300, cluster_sizes=600)
    hub = rng.normal(size=(600, 1))
    star = np.hstack([hub, 0.3 * hub + rng.normal(size=(600, 50))])
    values = np.hstack([star + adata.obsm["true_factors"] @ rng.normal(0, 0.5, (3, 51)), adata.X])
    result = fitted(AnnData(values), 1)
    assert result.uns["mggm"]["n_factors"] == 3
    assert result.var["mggm_degree"].iloc[0] > 45


def test_among_few_genes_a_star_stays_a_network():
    result = fitted_quietly(simulate("hub", n_genes=20, cluster_sizes=(150, 150), shift=1.5), 2)
    assert evaluate(result).recall > 0.9


def test_factors_among_few_genes_draw_a_warning():
    with pytest.warns(mggm.MggmWarning, match="only 60 genes a hub can pass for a factor"):
        fitted(with_factors(1, n_genes=60, shift=1), 3)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_units_and_gene_order_do_not_change_the_clusters_or_factors(seed):
    adata, rng = with_factors(2, n_genes=120), np.random.default_rng(seed)
    other = adata[:, rng.permutation(120)].copy()
    other.X = other.X * rng.uniform(0.5, 4, 120) + rng.normal(size=120)
    first, second = fitted(adata, 3), fitted(other, 3)
    assert first.obs["mggm"].tolist() == second.obs["mggm"].tolist()
    assert explained(first.obsm["mggm_factors"], second.obsm["mggm_factors"]).min() > 0.999


@pytest.mark.parametrize("n_factors", [-1, 2.5, "many", 500])
def test_a_bad_number_of_factors_is_named(n_factors):
    with pytest.raises((ValueError, TypeError), match="n_factors"):
        fitted(with_factors(n_genes=30), n_factors=n_factors)
