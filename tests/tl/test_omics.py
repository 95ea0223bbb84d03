"""Several omics in one fit, from a MuData and back into it."""

import pickle

import matplotlib.pyplot as plt
import mudata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from omics import GENES, as_mudata, omics
from sklearn.metrics import adjusted_rand_score

import mggm
from mggm._store.mudata import Joined
from mggm._user.messages import unwarned
from mggm.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore:::mudata"),
    pytest.mark.filterwarnings("ignore:.*names are not unique"),
    pytest.mark.filterwarnings("ignore::mggm.MggmWarning"),
]


def prepared(given, **options):
    mdata = as_mudata(given)
    mggm.pp.prepare(mdata, verbose=False, **options)
    return mdata


def values_of(mdata, omic):
    adata = Joined.of(mdata).adata
    return adata[:, adata.var["mggm_omic"] == omic].to_df("by_omic")


@pytest.fixture(scope="module")
def fitted():
    with unwarned():
        mggm.tl.fit(mdata := prepared(omics()), 2, progress=False)
        mggm.tl.modules(mdata)
    return mdata


def test_each_omic_is_prepared_as_what_it_is(fitted):
    kinds = {name: own["values"] for name, own in fitted.uns["mggm_prepare"]["omics"].items()}
    assert list(kinds.values()) == ["logged", "logged", "betas", "copy_number"]
    betas = fitted["methylation"].X
    assert values_of(fitted, "methylation").to_numpy() == pytest.approx(
        np.log2((betas + 0.01) / (1.01 - betas))
    )
    proteins = values_of(fitted, "protein")
    assert proteins.loc["P3"].to_numpy() == pytest.approx(fitted["protein"]["P3"].X[0])
    assert proteins.isna().all(axis=1).sum() == 30
    assert fitted.var["mggm_selected"].sum() == 3 * 24 + 8
    assert all(list(one.layers) == [] for one in fitted.mod.values())


def test_the_links_between_omics_are_each_gene_s_own(fitted):
    links = mggm.get.table(fitted, "omic_links").set_index(["source_omic", "target_omic"])
    assert links.loc[("rna", "protein"), ["n_samples", "n_pairs"]].tolist() == [130, 24 * 24]
    assert links.loc[("rna", "protein"), "n_same_gene"] == 24
    assert links.loc[("rna", "cna"), "n_same_gene"] >= 18
    edges = mggm.get.edges(fitted)
    assert len(edges) == links["n_edges"].sum() == fitted.varp["mggm_connectivities"].nnz / 2
    between = edges[edges["source_omic"] != edges["target_omic"]]
    assert (between["kind"] == "same gene").mean() > 0.85


def test_the_table_names_the_omic_that_carries_the_split(fitted):
    assert adjusted_rand_score(fitted["rna"].obs["type"], fitted.obs["mggm"]) == 1
    split = mggm.get.table(fitted, "omics").query("kind == 'split'").set_index("omic")
    values = values_of(fitted, "methylation")
    within = values.groupby(fitted.obs["mggm"], observed=True).var().mean()
    assert split["variance_explained"]["methylation"] == pytest.approx(
        (1 - within / values.var()).mean()
    )
    assert split["share"]["methylation"] > 0.95


def test_results_survive_saving_subsetting_and_renaming(fitted, tmp_path):
    edges = mggm.get.edges(fitted)
    fitted.copy().write(tmp_path / "fit.h5mu")
    again = mudata.read_h5mu(tmp_path / "fit.h5mu")
    pd.testing.assert_frame_equal(mggm.get.edges(again), edges)
    pd.testing.assert_frame_equal(mggm.get.table(again, "tree"), mggm.get.table(fitted, "tree"))
    part = again[np.arange(159, 20, -1)].copy()
    part = part[:, np.flatnonzero(part.var_names != "ESR1")[::-1]].copy()
    part["rna"].var_names = part["rna"].var_names.str.replace("GATA3", "renamed")
    kept = edges[(edges[["source_symbol", "target_symbol"]] != "ESR1").all(axis=1)]
    found = mggm.get.edges(part)
    assert found["source"].tolist() == kept["source"].replace("rna:GATA3", "rna:renamed").tolist()
    assert mggm.get.edges(part, cluster="0")["partial_corr"].to_numpy() == pytest.approx(
        mggm.get.edges(fitted, cluster="0")["partial_corr"][kept.index].to_numpy()
    )
    mggm.tl.markers(part)
    assert mggm.get.table(part, "markers")["omic"][0] == "methylation"


def test_every_analysis_takes_it(fitted, tmp_path):
    before, mdata = set(fitted.uns["mggm"]), mggm.tl.markers(fitted, copy=True)
    assert set(fitted.uns["mggm"]) == before
    mggm.tl.survival(mdata)
    assert mggm.get.table(mdata, "survival")["pvalue"][0] < 0.001
    mggm.tl.contrast(mdata, "~ type")
    found = mggm.get.table(mdata, "contrast").query("kind == 'gene' and qvalue < 1e-4")
    assert set(found["id"]) == {f"methylation:{gene}" for gene in GENES[:12]}
    mggm.tl.resample(mdata, n_runs=2, n_jobs=1)
    assert mggm.get.edges(mdata)["frequency"].median() == 1
    assert "protein:ESR1" in repr(mggm.get.gene(mdata, "ESR1"))
    for plot in (mggm.pl.omics, mggm.pl.omic_links, mggm.pl.heatmap, mggm.pl.samples):
        assert plot(mdata).has_data()
    plt.close("all")
    page = (mggm.report.write_results(mdata, tmp_path) / "report.html").read_text("utf-8")
    assert 'id="omics"' in page
    assert "left out" not in page
    assert pickle.loads(pickle.dumps(mggm.tl.fit)) is mggm.tl.fit


def test_new_patients_are_assigned_by_the_omics_that_they_have(fitted):
    given = omics(seed=1, n=60)
    new = as_mudata({"methylation": given["methylation"][:, ::-1].copy()})
    mggm.tl.predict(new, fitted)
    assert adjusted_rand_score(given["rna"].obs["type"], new.obs["mggm"]) == 1
    with pytest.raises(ValueError, match="no omic in common"):
        mggm.tl.predict(given["rna"], fitted)


def test_a_patient_who_lacks_an_omic_is_no_evidence_about_it():
    """Among noise the scores are standard normal, though 60% of the patients lack one omic."""
    rng, names = np.random.default_rng(0), pd.Index([f"P{i}" for i in range(200)])
    frames = {
        name: pd.DataFrame(rng.normal(size=(200, 60)), names).rename(columns=str) for name in "ab"
    }
    mdata = as_mudata({"a": AnnData(frames["a"]), "b": AnnData(frames["b"][:80])})
    mggm.tl.fit(mdata, 1, all_scores=True, progress=False)
    scores, upper = mdata.varp["mggm_scores"], np.triu_indices(60, 1)
    for block in (scores[:60, :60][upper], scores[:60, 60:], scores[60:, 60:][upper]):
        assert 0.85 < block.std() < 1.08


def test_a_gene_that_one_omic_chose_is_favoured_in_the_other():
    rng, genes = np.random.default_rng(0), [f"g{j}" for j in range(40)]
    spreads = {"rna": np.linspace(4, 1, 40), "protein": np.linspace(1, 4, 40)}
    frames = {
        n: pd.DataFrame(rng.normal(0, s, (3000, 40)), columns=genes) for n, s in spreads.items()
    }
    mdata = prepared({n: AnnData(x.rename(str)) for n, x in frames.items()}, top_genes=6)
    chosen = mdata.var_names[mdata.var["mggm_selected"]]
    assert chosen.value_counts().tolist() == [2] * 6


def test_settings_go_by_omic_and_low_values_count_as_the_least():
    given = omics()
    proteins = given["protein"].X
    proteins[proteins < np.quantile(proteins, 0.1, axis=0)] = np.nan
    mdata = prepared(given, missing={"protein": "low"}, values={"methylation": "logged"})
    assert values_of(mdata, "methylation").to_numpy() == pytest.approx(given["methylation"].X)
    assert values_of(mdata, "protein").loc[given["protein"].obs_names].to_numpy() == pytest.approx(
        np.where(np.isnan(proteins), np.nanmin(proteins, axis=0), proteins)
    )
    with pytest.raises(ValueError, match="did you mean 'protein'"):
        prepared(given, values={"proteins": "logged"})


def test_genotypes_are_not_corrected_for_depth():
    calls = np.random.default_rng(0).binomial(2, 0.3, (80, 30)).astype(float)
    calls[0], calls[3:, 0] = 0, 0
    mggm.pp.prepare(adata := AnnData(calls), verbose=False)
    assert adata.uns["mggm_prepare"]["kind"] == "calls"
    assert "layer" not in adata.uns["mggm_prepare"]
    assert np.array_equal(adata.X, calls[:, 1:])


def test_barcodes_of_any_length_match_but_normal_tissue_stays_apart():
    def one(*names):
        return AnnData(np.arange(1.0, 1 + len(names))[:, None], obs=pd.DataFrame(index=names))

    rna, protein = one("TCGA-A1-A0SB", "TCGA-A1-A0SD"), one("TCGA.A1.A0SD.11A", "TCGA.A1.A0SB.01A")
    adata = Joined.of(as_mudata({"rna": rna, "protein": protein})).adata
    assert adata.to_df().fillna(0).T.to_dict("list") == {
        "TCGA-A1-A0SB": [1, 2],
        "TCGA-A1-A0SD": [2, 0],
        "TCGA.A1.A0SD.11A": [0, 1],
    }


def test_what_cannot_be_matched_is_refused_and_nothing_changes():
    given = omics()
    given["cna"].obs_names = "other " + given["cna"].obs_names
    with pytest.raises(ValueError, match=r"'cna'.*no sample in common"):
        mggm.pp.prepare(mdata := as_mudata(given))
    assert not mdata.uns
    given = omics()
    given["rna"].var_names = [GENES[1], *GENES[1:]]
    with pytest.raises(ValueError, match=r"rna:GATA3.*can't be told apart"):
        mggm.tl.fit(as_mudata(given))


def test_the_shell_takes_named_files_and_reads_an_h5mu(fitted, tmp_path, capsys):
    for name, one in fitted.mod.items():
        one.to_df().T.to_csv(tmp_path / f"{name}.csv")
    files = [f"{name}={tmp_path / name}.csv" for name in fitted.mod]
    out = ["-o", str(tmp_path / "out"), "--clusters", "2", "--omic-values", "cna=copy_number"]
    assert main(["fit", *files, *out]) == 0
    edges = pd.read_csv(tmp_path / "out" / "edges.tsv", sep="\t")
    assert edges["target"].tolist() == mggm.get.edges(fitted)["target"].tolist()
    fitted.copy().write(tmp_path / "fit.h5mu")
    assert main(["gene", str(tmp_path / "fit.h5mu"), "ESR1"]) == 0
    assert "protein:ESR1" in capsys.readouterr().out


def test_the_shipped_omics_are_of_the_shipped_tumours_and_show_the_basal_ones():
    mdata = mggm.datasets.tcga_brca(omics=["rna", "mirna", "methylation"])
    assert [one.shape for one in mdata.mod.values()] == [(676, 5288), (676, 503), (676, 5000)]
    assert mdata.obs["pam50"].equals(mggm.datasets.tcga_brca().obs["pam50"])
    rna, methylation = (mdata[name][:, "MKRN3"].X.ravel() for name in ("rna", "methylation"))
    assert np.corrcoef(rna, methylation)[0, 1] < -0.3
    mggm.pp.prepare(mdata, top_genes=200, verbose=False)
    mggm.tl.fit(mdata, 3, n_factors=0, progress=False)
    assert (
        mdata.obs["pam50"].eq("Basal").groupby(mdata.obs["mggm"], observed=True).mean().max() > 0.85
    )
