import anndata as ad
import networkx as nx
import numpy as np
import pytest
from fits import fitted_quietly, small
from programmes import PLANTED, T_CELL, analysed, cohort, module_of
from scipy import sparse

import mggm
from mggm.core.network.communities import consensus, louvain
from mggm.core.network.modules import find_modules


def groups(adata):
    table = mggm.get.table(adata, "module_genes")
    return {frozenset(genes) for _, genes in table.groupby("module")["gene"]}


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_planted_modules_are_found_with_any_seed(seed):
    found = groups(mggm.tl.modules(analysed(), rng=seed, copy=True))
    assert len(found) == 3
    for genes in PLANTED:
        assert any(set(genes) <= each and len(each) <= len(genes) + 2 for each in found)


def test_a_small_community_joins_only_a_module_that_it_is_tied_to():
    graph = nx.disjoint_union_all([nx.complete_graph(n) for n in (12, 11, 5, 5)])
    graph.add_weighted_edges_from([(12, 23, 0.5), (0, 23, 0.3), (0, 28, 0.1)])
    matrix = sparse.csr_array(nx.to_scipy_sparse_array(graph))
    found = consensus(matrix, 1, 10, 0.2, np.random.default_rng(0))
    assert found.labels.tolist() == [1] * 12 + [0] * 16 + [-1] * 5
    assert found.stability == pytest.approx([(11 * 10 + 5 * 4) / (16 * 15), 1])


def test_a_group_that_does_not_follow_its_community_is_left_out():
    """Two unrelated groups share one gene, and a low resolution makes them one community."""
    rng = np.random.default_rng(0)
    drivers = rng.normal(size=(400, 2))
    weights = np.array([[2, 0]] * 12 + [[1.2, 1.2]] + [[-0.6, 2]] * 3).T
    values = drivers @ weights + rng.normal(size=(400, 16))
    signs = sparse.csr_array(nx.to_scipy_sparse_array(nx.path_graph(16)), dtype=float)
    found = find_modules(values, np.zeros(400, int), values[:, :0], signs, 0.01, 10, rng)
    assert found.labels.tolist() == [0] * 13 + [-1] * 3


def test_the_order_of_the_genes_does_not_matter():
    adata = analysed()
    assert groups(mggm.tl.modules(adata[:, ::-1], copy=True)) == groups(adata)


def test_a_score_is_the_first_principal_component_within_clusters():
    adata = analysed()
    name = module_of(adata, "CD2")
    genes = adata[:, adata.var["mggm_module"] == name].to_df()
    genes = (genes - genes.mean()) / genes.std()
    within = genes - genes.groupby(adata.obs["mggm"], observed=True).transform("mean")
    expected = genes @ np.linalg.svd(within / within.std(), full_matrices=False)[2][0]
    score = mggm.get.table(adata, "module_scores").set_index("sample")[name]
    np.testing.assert_allclose(abs(score), abs(expected / expected.std()), atol=1e-8)
    members = mggm.get.table(adata, "module_genes").set_index("gene").loc[genes.columns]
    np.testing.assert_allclose(members["correlation"], genes.corrwith(score))
    assert (members.loc[T_CELL, "correlation"] > 0.5).all()
    row = mggm.get.table(adata, "modules").set_index("module").loc[name]
    assert row["variance_explained"] == pytest.approx((genes.corrwith(score) ** 2).mean())
    assert row["n_edges"] == mggm.get.graph(adata).subgraph(genes.columns).number_of_edges()


def test_unrelated_genes_make_no_module_and_every_table_is_empty(tmp_path):
    noise = cohort()
    noise.X = np.random.default_rng(1).normal(size=noise.shape)
    noise = fitted_quietly(noise, 1)
    mggm.tl.modules(noise)
    mggm.tl.enrich(noise, verbose=False)
    noise.write_h5ad(tmp_path / "noise.h5ad")
    noise = ad.read_h5ad(tmp_path / "noise.h5ad")
    assert noise.var["mggm_module"].isna().all()
    for name in ("modules", "module_genes", "enrichment", "associations"):
        table = mggm.get.table(noise, name)
        assert table.empty
        assert list(table) == list(mggm.get.table(analysed(), name))


def test_a_covariate_makes_no_module():
    adata = cohort()
    adata.obs["depth"] = adata[:, T_CELL].X.mean(axis=1)
    adata = mggm.tl.modules(fitted_quietly(adata, covariates="depth"), copy=True)
    assert adata.var.loc[T_CELL, "mggm_module"].notna().sum() <= 2


@pytest.mark.parametrize("resolution", [0.5, 1, 2])
def test_louvain_reaches_the_modularity_of_networkx_on_average(resolution):
    rng, qualities = np.random.default_rng(0), []
    for seed in range(30):
        graph = nx.planted_partition_graph(4, 12, 0.6, 0.04, seed=seed)
        nx.set_edge_attributes(graph, {e: rng.uniform(0.2, 1) for e in graph.edges}, "weight")
        labels = louvain(sparse.csr_array(nx.to_scipy_sparse_array(graph)), resolution, rng)
        ours = [np.flatnonzero(labels == k) for k in np.unique(labels)]
        theirs = nx.community.louvain_communities(graph, resolution=resolution, seed=seed)
        qualities.append(
            [nx.community.modularity(graph, x, "weight", resolution) for x in (ours, theirs)]
        )
    assert np.divide(*np.mean(qualities, axis=0)) == pytest.approx(1, abs=0.02)


def test_edges_of_either_sign_hold_a_module_together():
    adata = mggm.tl.modules(
        fitted_quietly(small("hub", n_genes=60, cluster_sizes=(150, 150))), copy=True
    )
    table = mggm.get.table(adata, "module_genes")
    assert set(table.groupby("module")["gene"].first()) == {"g0", "g20", "g40"}
    assert (table["gene"].str[1:].astype(int) // 20).groupby(table["module"]).nunique().max() == 1


@pytest.mark.parametrize("option", [{"resolution": 0}, {"resolution": "1"}, {"min_size": 1}])
def test_bad_options_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        mggm.tl.modules(analysed(), **option)
