import anndata
import numpy as np
import pytest
from fits import fitted_quietly
from programmes import cohort
from regulons import LINKS, NAMES, analysed

import mggm
from mggm.core.programmes.regulation import influences
from mggm.core.stats.correlation import unit_columns
from mggm.get import table


def best(adata):
    pairs = table(adata, "regulons", all=True).drop_duplicates("target").set_index("target")
    return pairs.loc[LINKS["target"]].reset_index()


def test_influences_are_ridge_slopes_without_the_gene_itself():
    values = unit_columns(np.random.default_rng(0).normal(size=(40, 8)))
    found = influences(values, values, np.eye(8), np.arange(8))[0, 1:]
    others = values[:, 1:]
    slopes = np.linalg.solve(others.T @ others + np.eye(7), others.T @ values[:, 0])
    np.testing.assert_allclose(found, slopes / np.sqrt((slopes**2).sum() / 8))


def test_without_a_prior_each_gene_gets_its_regulator():
    adata = mggm.tl.regulators(analysed(), NAMES, copy=True)
    found = best(adata)[:100]
    assert found["regulator"].tolist() == LINKS["source"][:100].tolist()
    assert found["sign"].tolist() == LINKS["weight"][:100].tolist()
    assert "mggm_activity" not in adata.obsm
    pairs = table(adata, "regulons", all=True)
    markers = pairs[pairs["target"].isin([f"g{j}" for j in range(160, 199)])]
    assert markers.drop_duplicates("target")["regulator"].eq("TF0").all()  # a cluster's own


def test_a_prior_gives_activities_and_new_targets():
    adata = analysed()
    found = np.corrcoef(adata.obsm["mggm_activity"].T, adata.obsm["activity"].T)[:6, 6:]
    assert found.diagonal().min() > 0.85
    assert best(adata)["regulator"].tolist() == LINKS["source"].tolist()
    assert best(adata)["in_prior"].tolist() == [True, False] * 60
    assert table(adata, "regulators")["significant"].all()
    hazards = table(adata, "hazard_ratios").query("kind == 'activity'")
    assert hazards.set_index("term")["pvalue"].idxmin() == "TF5"


def test_a_shuffled_prior_gives_no_significant_activity():
    targets = np.random.default_rng(0).permutation(120)
    prior = LINKS.assign(target=LINKS["target"].to_numpy()[targets])
    assert not table(mggm.tl.regulators(analysed(), prior=prior, copy=True), "regulators")[
        "significant"
    ].any()


def test_a_lone_large_regulon_is_tested_and_no_regulator_is_its_own_target():
    adata = mggm.tl.regulators(analysed(), prior=LINKS[LINKS["source"] == "TF1"], copy=True)
    assert table(adata, "regulators")["pvalue"].item() < 1e-6
    assert "TF1" not in set(table(adata, "regulons", all=True)["target"])


def test_neighbours_are_marked_and_a_link_says_whether_a_prior_stands_behind_it():
    adata = cohort()[:, :-2].copy()
    adata.var_names = [*adata.var_names[:-4], "ERBB2", "RARA", "ESR1", "TFF1"]
    adata.X[:, -4:] = np.random.default_rng(1).normal(size=(adata.n_obs, 4))
    adata.X[:, [-4, -1]] += adata.X[:, [-3, -2]]
    adata = mggm.tl.regulators(fitted_quietly(adata), ["RARA", "ESR1", "LCK", "LUM"], copy=True)
    pairs = table(adata, "regulons", all=True).set_index(["regulator", "target"])["neighbour"]
    assert pairs[pairs].index.tolist() == [("RARA", "ERBB2")]
    assert mggm.get.gene(adata, "ERBB2").regulators["neighbour"].tolist() == [True] + [False] * 3
    mggm.tl.regulators(adata, list(adata.var_names[40:-1]))
    assert mggm.get.gene(adata, "TFF1").links["kind"][0] == "regulator and target, no prior"
    mggm.tl.regulators(adata, prior={"ESR1": ["TFF1", *adata.var_names[40:70]]})
    assert mggm.get.gene(adata, "TFF1").links["kind"][0] == "regulator and target"


def test_results_survive_a_file_and_reordering(tmp_path):
    adata = analysed()
    adata.write_h5ad(tmp_path / "a.h5ad")
    again = anndata.read_h5ad(tmp_path / "a.h5ad")[:, ::-1].copy()
    assert best(again).equals(best(adata))
    for name in ("calibration", "differential_modules", "hazard_ratios", "cohorts", "tree"):
        assert table(again, name).round(6).equals(table(adata, name).round(6))


def test_unknown_genes_name_the_cure():
    with pytest.raises(ValueError, match="those that ship with mggm are human"):
        mggm.tl.regulators(analysed())
    with pytest.raises(ValueError, match="check the species"):
        mggm.tl.regulators(analysed(), prior={"a": ["x", "y"]})


def test_a_gene_s_page():
    adata = analysed()
    page = mggm.get.gene(adata, "g120")
    assert page.links["gene"][0] == page.coexpressed["gene"][0] == "g140"
    assert mggm.get.gene(adata, "g21").regulators["regulator"][0] == "TF1"
    assert "Direct links" in repr(page)
    unfitted = mggm.get.gene(adata, "g199")
    assert (unfitted.fitted, len(unfitted.links)) == (False, 0)
    assert "measured but not fitted" in unfitted.note
    with pytest.raises(ValueError, match="FOXM1 is not in the data"):
        mggm.get.gene(adata, "FOXM1")
