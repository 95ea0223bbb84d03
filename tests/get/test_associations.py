import numpy as np
import pandas as pd
import pytest
from programmes import HOX, T_CELL, analysed, module_of
from rscript import ask_r
from scipy import stats

import mggm


def t_cells(adata, **options):
    name = module_of(adata, "CD2")
    table = mggm.get.table(adata, "associations", **options).query("id == @name")
    return table.set_index(["trait", "level"]), mggm.get.table(adata, "module_scores")[name]


def test_traits_get_spearmans_test_without_their_gaps():
    adata = analysed()
    adata.obs.loc[adata.obs_names[:9], "age"] = np.nan
    table, score = t_cells(adata)
    for row, trait in {("age", ""): "age", ("subtype", "Basal"): "subtype == 'Basal'"}.items():
        expected = stats.spearmanr(score, adata.obs.eval(trait), nan_policy="omit")
        np.testing.assert_allclose(
            table.loc[row, ["correlation", "pvalue"]].astype(float), expected
        )
    assert table.loc[("age", ""), "n_samples"] == 151
    assert set(table["type"]) == {"cluster", "category", "number", "survival"}
    assert "os_time" not in table.index


@pytest.mark.r
def test_survival_is_that_of_coxph():
    adata = analysed()
    table, score = t_cells(adata)
    code = "coef(summary(survival::coxph(survival::Surv(os_time, os_event) ~ score, t)))"
    answer = ask_r(code, t=adata.obs.assign(score=score.to_numpy())).iloc[0]
    row = table.loc[("survival", "")]
    assert row["hazard_ratio"] == pytest.approx(answer["exp(coef)"], rel=1e-5)
    assert row["pvalue"] == pytest.approx(answer["Pr(>|z|)"], rel=1e-3)
    assert row["correlation"] > 0


def test_columns_that_were_asked_for_must_be_usable():
    adata = analysed()
    adata.obs["barcode"] = adata.obs_names
    with pytest.raises(ValueError, match="'barcode' can't be compared"):
        mggm.get.table(adata, "associations", columns="barcode")
    with pytest.raises(KeyError, match="days"):
        mggm.get.table(adata, "associations", time="days")
    del adata.obs["os_time"]
    assert "survival" not in set(mggm.get.table(adata, "associations")["type"])


@pytest.mark.filterwarnings("ignore:Observation names are not unique")
def test_replicates_add_no_evidence_if_the_fit_has_a_block():
    once, rng = analysed(), np.random.default_rng(0)
    noise = pd.DataFrame(rng.normal(size=(once.n_obs, 200)), once.obs_names).add_prefix("noise")
    once.obs = once.obs.join(noise).assign(patient=once.obs_names)
    copies = once[np.repeat(np.arange(once.n_obs), 5)].copy()

    def false_share():
        table = mggm.get.table(copies, "associations", columns=list(noise))
        return (table.query("type == 'number'")["pvalue"] < 0.05).mean()

    assert false_share() > 0.25
    copies.uns["mggm"]["params"]["block"] = "patient"
    assert 0.02 < false_share() < 0.08
    assert 1e-12 < t_cells(copies)[0].loc[("survival", ""), "pvalue"] < 1e-3
    markers = [mggm.get.table(x, "markers")["significant"].sum() for x in (once, copies)]
    assert abs(markers[0] - markers[1]) <= 4


def test_clusters_are_counted_against_categories():
    adata = analysed()
    adata.obs["grade"] = np.random.default_rng(0).integers(1, 4, adata.n_obs)
    table = mggm.get.table(adata, "cluster_traits").set_index(["cluster", "trait", "level"])
    counts = pd.crosstab(adata.obs["mggm"] == "1", adata.obs["grade"] == 2).to_numpy()
    row = table.loc[("1", "grade", "2")]
    tails = [stats.fisher_exact(counts, side).pvalue for side in ("less", "greater")]
    assert row["pvalue"] == pytest.approx(min(1, 2 * min(tails)))
    assert row["share"] == counts[1, 1] / counts[1].sum()
    assert row["coverage"] == counts[1, 1] / counts[:, 1].sum()


def test_names_come_from_traits_then_sets_then_genes():
    adata = analysed()
    adata.obs["leiden"] = adata.obs["mggm"]
    names = mggm.get.table(adata, "names").set_index("id")
    assert names.loc["1", "label"] == "1: subtype Basal"
    assert names.loc[module_of(adata, "CD2"), "basis"] == "gene set"
    del adata.obs["leiden"]
    adata.obs["subtype"] = np.random.default_rng(0).permutation(adata.obs["subtype"])
    del adata.uns["mggm"]["enrichment"]
    names = mggm.get.table(adata, "names").set_index("id")
    assert set(names["basis"]) == {"genes"}
    assert set(names.loc[module_of(adata, "HOXA1"), "name"].split(", ")) < set(HOX)


def test_a_cluster_that_gathers_several_categories_is_named_for_them():
    adata = analysed()
    finer = np.array(["LumA", "LumA", "LumB", "LumB", "Her2"])[np.arange(adata.n_obs) % 5]
    adata.obs["subtype"] = np.where(adata.obs["subtype"] == "Basal", "Basal", finer)
    names = mggm.get.table(adata, "clusters")["name"]
    assert list(names) == ["subtype LumA, LumB, Her2", "subtype Basal"]


def test_modules_that_share_a_set_are_told_apart_by_a_leading_gene():
    adata = analysed()
    adata.var_names = [gene.replace("HOXA", "gene") for gene in adata.var_names]
    mggm.tl.enrich(adata, {"both": T_CELL + list(adata.var_names[23:33])}, verbose=False)
    modules = mggm.get.table(adata, "modules").set_index("module")
    for _, row in modules.loc[[module_of(adata, "CD2"), module_of(adata, "gene1")]].iterrows():
        assert row["name"] == f"both ({row['genes'].split(',')[0]})"


def test_neighbours_on_a_chromosome_are_pointed_out():
    adata = analysed()
    near, edges = mggm.get.table(adata, "neighbours"), mggm.get.edges(adata)
    hox = near[near["source"].isin(HOX)]
    assert len(hox) == (edges["source"].isin(HOX) & edges["target"].isin(HOX)).sum()
    assert set(hox["band"]) <= {"7p15"}
    assert (hox["distance"] < 1e5).all()
    assert not near["source"].isin(["LUM", "LOX", "LCK"]).any()
