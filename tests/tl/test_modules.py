import anndata as ad
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from fits import fitted_quietly
from programmes import GENES, PLANTED, T_CELL, analysed, cohort, module_of
from scipy import sparse, stats

import mggm
from mggm.core.programmes.candidates import cohesion_pvalues, following
from mggm.core.programmes.communities import louvain, nearest
from mggm.core.stats.correlation import unit_columns


def groups(adata):
    table = mggm.get.table(adata, "programme_genes")
    return {frozenset(genes) for _, genes in table.groupby("programme")["gene"]}


def programmes_of(values, obs=None, **design):
    adata = ad.AnnData(values, obs=None if obs is None else pd.DataFrame(obs).rename(str))
    return mggm.tl.modules(fitted_quietly(adata, 1, n_factors=0, **design), copy=True)


def genes(*limits):
    return frozenset(map(str, range(*limits)))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_planted_programmes_are_found_with_any_seed(seed):
    found = groups(mggm.tl.modules(analysed(), rng=seed, copy=True))
    assert found == set(map(frozenset, [*PLANTED, GENES[-20:-10], GENES[-10:]]))


def test_what_differs_between_clusters_is_told_and_can_be_left_out():
    adata = analysed()
    table = mggm.get.table(adata, "programmes").set_index("id")
    for gene, (low, high) in {"CD2": (0, 0.05), GENES[-1]: (0.8, 1)}.items():
        score = adata.obsm["mggm_programmes"][name := module_of(adata, gene)]
        share = score.groupby(adata.obs["mggm"], observed=True).transform("mean").var()
        assert table["between"][name] == pytest.approx(share)
        assert low <= share <= high
    assert groups(mggm.tl.modules(adata, within=True, copy=True)) == set(map(frozenset, PLANTED))


def test_finer_programmes_lie_inside_a_broad_one_and_follow_its_new_name():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 300))
    values[:, :80] += 1.5 * rng.normal(size=(300, 1))
    values[:, :12] += 0.7 * rng.normal(size=(300, 1))
    values[:, 100:] += np.repeat(rng.normal(size=(300, 4)), 50, axis=1)
    adata = programmes_of(values)
    assert {genes(80), genes(12)} <= groups(adata)
    adata.var["mggm_module"] = adata.var["mggm_module"].cat.rename_categories({"M1": "immune"})
    table = mggm.get.table(adata, "programmes").set_index("id")
    assert table["parent"][:2].to_dict() == {"immune": "", "immune.1": "immune"}
    assert mggm.get.table(adata, "modules")["n_genes"].tolist() == [80, 50, 50, 50, 50]


def test_one_donor_s_own_programme_does_not_pass():
    rng, donor = np.random.default_rng(0), np.arange(400) % 8
    values = rng.normal(size=(400, 60))
    values[:, :15] += rng.normal(size=(400, 1))
    values[:, 15:30] += 3 * rng.normal(size=(400, 1)) * (donor[:, None] == 0)
    obs = {"donor": pd.Categorical(donor)}
    assert groups(programmes_of(values, obs, block="donor")) == {genes(15)}
    assert groups(programmes_of(values, obs)) == {genes(15), genes(15, 30)}


def test_depth_alone_makes_no_programme():
    rng = np.random.default_rng(0)
    means = np.outer(rng.lognormal(0, 0.8, 600), rng.lognormal(-1, 1.5, 300))
    adata = mggm.pp.prepare(ad.AnnData(rng.poisson(means).astype(float)), verbose=False, copy=True)
    assert not groups(mggm.tl.modules(fitted_quietly(adata, 1), copy=True))


def test_the_order_of_genes_and_samples_does_not_matter():
    adata = analysed()
    assert groups(mggm.tl.modules(adata[::-1, ::-1], copy=True)) == groups(adata)


def test_the_steps_agree_with_naive_formulas():
    values = np.random.default_rng(0).normal(size=(30, 9))
    values[:, :4] += values[:, 8:]
    profiles, sets = unit_columns(values - values.mean(axis=0)).T, np.arange(9)[None] < 4
    ranked = np.argsort(-np.corrcoef(values.T), axis=1)[:, :4]
    np.testing.assert_array_equal(nearest(profiles, 3, -1), ranked)
    others = [profiles[[k for k in range(4) if k != j]].sum(axis=0) for j in range(9)]
    expected = [np.corrcoef(pair)[0, 1] for pair in zip(profiles, others, strict=True)]
    np.testing.assert_allclose(following(profiles, sets)[0], expected)
    products = np.einsum("js,ks->sjk", profiles, profiles)
    excess = products[:, *np.triu_indices(4, 1)].mean(axis=1) - products[:, :4, 4:].mean((1, 2))
    test = stats.ttest_1samp(excess.reshape(10, 3).mean(axis=1), 0, alternative="greater")
    assert cohesion_pvalues(profiles, np.arange(30) // 3, sets)[0] == pytest.approx(test.pvalue)


def test_a_score_is_the_weighted_sum_of_standardised_genes():
    adata = analysed()
    name = module_of(adata, "CD2")
    members = mggm.get.table(adata, "programme_genes").set_index("gene")
    members = members[members["programme"] == name]
    values = adata[:, members.index].to_df()
    expected = (values - values.mean()) / values.std() @ members["weight"]
    score = mggm.get.table(adata, "module_scores").set_index("sample")[name]
    np.testing.assert_allclose(score, expected / expected.std())
    np.testing.assert_allclose(members["correlation"], values.corrwith(score))
    row = mggm.get.table(adata, "modules").set_index("module").loc[name]
    assert row["variance_explained"] == pytest.approx((values.corrwith(score) ** 2).mean())
    assert row["n_edges"] == mggm.get.graph(adata).subgraph(values.columns).number_of_edges()


def test_unrelated_genes_make_no_module_and_every_table_is_empty(tmp_path):
    noise = cohort()
    noise.X = np.random.default_rng(1).normal(size=noise.shape)
    noise = fitted_quietly(noise, 1)
    mggm.tl.modules(noise)
    mggm.tl.enrich(noise, verbose=False)
    noise.write_h5ad(tmp_path / "noise.h5ad")
    noise = ad.read_h5ad(tmp_path / "noise.h5ad")
    assert noise.var["mggm_module"].isna().all()
    for name in (
        "programmes",
        "programme_genes",
        "modules",
        "module_genes",
        "enrichment",
        "associations",
    ):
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


@pytest.mark.parametrize("option", [{"resolution": 0}, {"resolution": "1"}, {"min_size": 1}])
def test_bad_options_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        mggm.tl.modules(analysed(), **option)
