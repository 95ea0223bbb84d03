"""The tables that the plots draw from, against what they should say."""

import numpy as np
import pandas as pd
import programmes
import pytest
from anndata import AnnData
from fits import fitted_quietly
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn.decomposition import PCA

import mggm
from mggm.core.network.layout import positions_in_discs
from mggm.get import table


@pytest.fixture
def adata():
    return programmes.analysed()


def test_each_module_is_a_named_disc_and_every_edge_is_drawn(adata):
    name, adata = programmes.name_of(adata, "CD3E"), adata[:, ::-1]
    nodes, edges = table(adata, "layout"), table(adata, "layout_edges")
    assert nodes["module"].tolist() == adata.var.loc[nodes["gene"], "mggm_module"].tolist()
    reach = np.hypot(nodes["x"] - nodes["module_x"], nodes["y"] - nodes["module_y"])
    assert (reach < nodes["module_radius"]).all()
    assert nodes.set_index("gene").loc["CD3E", "module_name"].endswith(name)
    ends = nodes["gene"].to_numpy()[edges[["source_row", "target_row"]]]
    drawn = dict(zip(map(frozenset, ends), edges["partial_corr"], strict=True))
    expected = mggm.get.edges(adata)
    assert drawn == {frozenset((e.source, e.target)): e.partial_corr for e in expected.itertuples()}
    assert table(adata, "layout", by_module=False)["module_radius"].isna().all()


def test_a_network_that_is_cut_down_keeps_every_module(adata):
    nodes = table(adata, "layout", max_genes=8)
    assert set(nodes["module"].dropna()) == set(adata.var["mggm_module"].dropna())
    hubs = table(adata, "module_genes").drop_duplicates("module")["gene"]
    assert set(nodes["gene"][nodes["highlighted"]]) == set(hubs)


def test_genes_are_found_and_shown_by_symbol(adata):
    adata.var["symbol"] = adata.var_names
    adata.var_names = [f"ENSG{j:011}.3" for j in range(adata.n_vars)]
    nodes = table(adata, "layout", genes=["CD3E", "ENSG00000000000"], depth=0)
    assert set(nodes["label"]) == {"CD3E", "CD2"}
    assert table(adata, "heatmap", genes="LUM")["label"].unique().tolist() == ["LUM"]


def test_heatmap_holds_standard_scores_and_leaves_gaps(adata):
    adata.X[3, 0] = np.nan
    cells = table(adata, "heatmap", genes=["LUM", "CD2"])
    values = adata.to_df()[["LUM", "CD2"]]
    found = cells.pivot(index="sample", columns="gene", values="value").loc[values.index]
    np.testing.assert_allclose(found[["LUM", "CD2"]], (values - values.mean()) / values.std(ddof=0))
    assert cells["cluster"].tolist() == adata.obs["mggm"].iloc[cells["sample_position"]].tolist()


def test_map_is_the_principal_components_and_marks_doubt(adata):
    own = adata.obs["mggm"].cat.codes.iloc[5]
    adata.obsm["mggm_proba"][5] = np.where(np.arange(2) == own, 0.7, 0.3)
    found = table(adata, "sample_map")
    assert found.index[found["doubtful"]].tolist() == [5]
    expected = PCA(2, svd_solver="full").fit_transform(adata.X / adata.X.std(axis=0))
    np.testing.assert_allclose(abs(found[["x", "y"]]), abs(expected), atol=1e-5)
    adata.obsm["X_umap"] = adata.X[:, :2]
    np.testing.assert_array_equal(table(adata, "sample_map", basis="umap")["y"], adata.X[:, 1])


def test_map_finds_the_clusters_behind_stronger_factors(adata):
    rng = np.random.default_rng(1)
    adata.X = adata.X + 2 * rng.normal(size=(adata.n_obs, 3)) @ rng.normal(size=(3, adata.n_vars))
    found = table(adata, "sample_map")
    assert found["y_label"][0].startswith("PC 4")
    assert abs(np.corrcoef(found["y"], adata.obs["mggm"].cat.codes)[0, 1]) > 0.8


def test_map_draws_no_gap_where_a_continuum_was_cut():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 40)) + rng.normal(size=(200, 40)) / 2
    found = table(fitted_quietly(AnnData(values), n_factors=3), "sample_map")
    first, second = (rows[["x", "y"]] for _, rows in found.groupby("cluster"))
    assert cdist(first, second).min() < 0.2 * found["x"].std()


def test_splits_count_the_samples_and_no_bands_overlap(adata):
    rng, own = np.random.default_rng(0), adata.obs["mggm"].cat.codes.to_numpy()
    labels = {"1": 0 * own, "2": own, "10": rng.integers(10, size=own.size)}
    adata.obsm["mggm_splits"] = pd.DataFrame(labels, adata.obs_names)
    bands = table(adata, "splits")
    last = bands[bands["n_clusters"] == 2].set_index(["cluster", "next_cluster"])["n_samples"]
    assert last.to_dict() == adata.obsm["mggm_splits"].value_counts(["2", "10"]).to_dict()
    for _, step in bands.groupby("n_clusters"):
        for end in ("start", "next_start"):
            stacked = step.sort_values(end)
            assert (np.diff(stacked[end]) >= stacked["n_samples"][:-1] - 1e-9).all()


def test_grid_and_top_sets_show_the_planted_programme(adata):
    t_cells = programmes.module_of(adata, "CD3E")
    grid = table(adata, "trait_grid").set_index(["programme", "trait_label"])
    assert grid.loc[(t_cells, "age"), "effect"] > 0.5
    assert grid.loc[(t_cells, "Hazard (survival)"), "significant"]
    assert table(adata, "trait_grid", n_rows=1)["row"].max() == 0
    sets = table(adata, "top_sets", n_sets=1).set_index("group")
    enriched = table(adata, "enrichment").query("id == @t_cells")
    assert sets.loc[t_cells, "set"] == enriched.loc[enriched["pvalue"].idxmin(), "set"]
    assert sets["evidence"].tolist() == pytest.approx(-np.log10(sets["qvalue"]).to_numpy())


def test_numbers_at_risk_and_medians_are_in_years(adata):
    options = {"time_unit": "months"}
    for row in table(adata, "at_risk", **options).itertuples():
        times = adata.obs.loc[adata.obs["mggm"] == row.cluster, "os_time"]
        assert row.at_risk == (times / 12 >= row.time).sum()
    medians = [table(adata, "log_rank", **chosen)["median"] for chosen in ({}, options)]
    np.testing.assert_allclose(medians[0], 12 * medians[1])
    assert (table(adata, "kaplan_meier").groupby("cluster")["survival"].first() == 1).all()


@pytest.mark.parametrize("seed", range(4))
def test_discs_never_overlap(seed):
    rng = np.random.default_rng(seed)
    sizes = np.sort(rng.geometric(0.08, size=[1, 3, 12, 30][seed]))[::-1]
    half = sparse.triu(sparse.random_array((sizes.sum(),) * 2, density=0.03, random_state=seed), 1)
    groups = rng.permutation(np.repeat(np.arange(sizes.size), sizes))
    placed = positions_in_discs(sparse.csr_array(half + half.T), groups, seed)
    first, second = np.triu_indices(sizes.size, 1)
    assert (pdist(placed.centres) >= placed.radii[first] + placed.radii[second]).all()
    assert pdist(placed.points).min(initial=1) > 0.5


def test_survival_curves_name_their_clusters_without_the_expression():
    adata = fitted_quietly(mggm.datasets.simulate(n_genes=40, cluster_sizes=(60, 40), shift=2))
    adata.obs["type"] = adata.obs.pop("true_cluster").map({"0": "common", "1": "rare"})
    adata.obs["os_time"], adata.obs["os_event"] = np.arange(1.0, 101), np.arange(100) % 2
    mggm.tl.markers(adata)
    adata.X = None
    labels = mggm.get.table(adata, "log_rank", time="os_time", event="os_event")["label"]
    assert list(labels) == ["Cluster 0: type common", "Cluster 1: type rare"]
