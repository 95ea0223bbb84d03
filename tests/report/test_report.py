import html
import re

import anndata
import numpy as np
import odd_names
import pandas as pd
import programmes
import pytest
from fits import fitted_quietly
from rscript import ask_r
from scipy import stats

import mggm
from mggm._analysis.trait_tests import _compare
from mggm._analysis.traits import _trait
from mggm._user.outputs import RESULTS
from mggm.core.design import Design


@pytest.fixture(scope="module")
def adata():
    return odd_names.fitted()


def section(path, name):
    found = re.search(rf'<section id="{name}">(.*?)</section>', path.read_text("utf-8"), re.S)
    return " ".join(
        html.unescape(re.sub("<[^>]*>", " ", re.sub("</?data[^>]*>", "", found[1]))).split()
    )


def test_sections_state_the_fit_and_leave_it_alone(adata, tmp_path):
    before = set(adata.uns["mggm"]), list(adata.obs)
    path = mggm.report.write(adata, tmp_path / "r.html", steps="We did this.", warnings=["Mind"])
    assert (set(adata.uns["mggm"]), list(adata.obs)) == before
    assert re.search("0: .* 90 0 ", section(path, "clusters"))
    assert "2 (chosen)" in section(path, "clusters")
    assert "=1+1 0 60" in section(path, "clinical")
    assert "Mind" in section(path, "warnings")
    test = mggm.tl.survival(adata, copy=True).uns["mggm"]["survival"]
    assert f"χ² = {test['statistic']:.2f} with 1 degree" in section(path, "survival")
    methods = section(path, "methods")
    assert methods.startswith("Methods We did this.")
    assert f"gave {len(mggm.get.edges(adata))} edges" in methods
    assert f"numpy {np.__version__}" in methods
    assert "method refined" in methods
    assert "burn_in" not in methods
    with pytest.raises(FileExistsError):
        mggm.report.write(adata, path)


def test_preprocessing_screen_hubs_and_the_fits_warnings_are_told(adata, tmp_path):
    adata = adata.copy()
    adata.X[:, 0] = adata.X[:, 1] = adata.X[:, 0] + np.log(adata.obs["os_time"])
    mggm.pp.gaussianize(adata)
    mggm.pp.screen_survival(adata, time="os_time", event="os_event", n_top=23)
    with pytest.warns(mggm.MggmWarning, match="copy"):
        mggm.tl.fit(adata, 2, layer="gaussianized", mask_var="survival_selected", progress=False)
    path = mggm.report.write(adata[5:], tmp_path / "r.html")
    assert re.search("copy.*the fit used 150 samples", section(path, "warnings"))
    assert re.search("normal scores.*Cox.*23 strongest.*set to 2", section(path, "methods"))
    assert "too small" in section(path, "survival")

    mggm.tl.hubs(adata, n_folds=2, n_jobs=1)
    mggm.tl.held_out_survival(adata, n_folds=2, n_jobs=1)
    mggm.report.write(adata, path, overwrite=True)
    assert "Times a hub" in section(path, "network")
    held_out = adata.uns["mggm"]["held_out_survival"]
    assert re.search(f"held-out.*χ² = {held_out['statistic']:.2f}", section(path, "survival"))
    assert "In held-out patients" in section(path, "story")


def test_the_story_names_subtypes_and_programmes_from_the_data(tmp_path):
    adata = programmes.analysed()
    for name in ("modules", "markers", "enrichment"):
        del adata.uns["mggm"][name]
    path = mggm.report.write(adata, tmp_path / "r.html")
    assert "modules" not in adata.uns["mggm"]
    story = section(path, "story")
    assert "Cluster 1: subtype Basal has 64 samples" in story
    assert f"{programmes.name_of(programmes.analysed(), 'CD2')}” is higher with higher age" in story
    assert re.search(r"\d+ joins? (neighbours|paralogs)", section(path, "network"))
    order = re.findall('<section id="(.*?)">', path.read_text("utf-8"))
    assert order[:5] == ["story", "warnings", "clusters", "programmes", "network"]


def test_the_methods_tell_of_factors_blocks_and_gaps(tmp_path):
    adata = programmes.cohort()
    adata.obs["patient"] = [f"p{i // 2}" for i in range(adata.n_obs)]
    adata.X[::7, 3] = np.nan
    adata = fitted_quietly(adata, n_factors=2, block="patient", missing="random")
    stored, path = adata.uns["mggm"], mggm.report.write(adata, tmp_path / "r.html")
    methods = section(path, "methods")
    assert "missing at random" in methods
    assert re.search(f"same patient.*estimated as {stored['block_correlation']:.2f}", methods)
    assert "four fifths of the blocks" in methods
    assert "2 hidden continuous factors, a number set in advance" in methods
    assert "factor" not in section(path, "story")


def test_no_losing_number_of_clusters_is_fitted_again(adata, tmp_path, monkeypatch):
    assert adata.uns["mggm"]["selection"]["bic"].isna().any()
    monkeypatch.setattr("mggm._fitting.run.run", lambda *_: pytest.fail("fitted again"))
    with pytest.warns(mggm.MggmWarning):
        mggm.io.write_results(adata, tmp_path)
    assert "BIC" not in section(tmp_path / "report.html", "clusters")


@pytest.mark.parametrize("n_factors", [0, 3])
def test_programmes_are_shown_without_any_edge(tmp_path, n_factors):
    adata = fitted_quietly(programmes.cohort(), 1, n_factors=n_factors, fdr=1e-200)
    path = mggm.report.write(adata, tmp_path / "r.html")
    assert "has 0 direct links" in section(path, "story")
    assert "HOXA" in section(path, "programmes")
    assert "left out" not in section(path, "warnings")
    assert "factor" not in section(path, "story")


def test_what_an_edited_object_no_longer_allows_is_left_out_and_said(tmp_path):
    adata = programmes.analysed()
    adata.obs.loc[adata.obs_names[:70], "mggm"] = np.nan
    adata.var.loc["CD2", "mggm_module"] = np.nan
    adata.obs["lists"] = [[1, 2]] * adata.n_obs
    path = mggm.report.write(adata, tmp_path / "r.html")
    assert re.search("left out.*the map.*no longer holds", section(path, "warnings"))
    assert f"gave {len(mggm.get.edges(adata))} edges" in section(path, "methods")


@pytest.mark.parametrize(
    ("broken", "lost"),
    [
        ("mggm.pl.survival", "the survival curves"),
        ("mggm.report._network._layout", "the links"),
        ("mggm.report._programmes._grid", "programmes"),
        ("mggm.report._write._of_fit", "the report"),
    ],
)
def test_a_part_that_fails_costs_only_itself(adata, tmp_path, monkeypatch, broken, lost):
    monkeypatch.setattr(broken, lambda *_, **__: 1 / 0)
    with pytest.warns(mggm.MggmWarning):
        mggm.report.write_results(adata, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == set(RESULTS)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall("left out (.*?): ZeroDivisionError", page) == [lost]
    assert ("Log-rank" in page and "Methods" in page) == (lost != "the report")


def test_replicates_do_not_make_a_column_look_linked_to_the_clusters():
    found, designs = [], (Design.plain(180), Design.plain(180, np.arange(30).repeat(6)))
    for rng in np.random.default_rng(0).spawn(40):
        labels = pd.Series(rng.integers(2, size=30).repeat(6), dtype="category")
        trait = _trait("x", pd.Series(rng.normal(size=30).repeat(6)))
        found.append([_compare(trait, labels, design).pvalue for design in designs])
    naive, by_blocks = (np.array(found) < 0.05).sum(axis=0)
    assert naive > 10
    assert by_blocks <= 5


def test_one_cluster_no_edge_no_clinical_data(tmp_path):
    adata = anndata.AnnData(np.random.default_rng(0).normal(size=(80, 5)))
    with pytest.warns(mggm.MggmWarning, match="5 genes are too few"):
        mggm.tl.fit(adata, 1, progress=False)
    path = mggm.report.write(adata, tmp_path / "r.html")
    assert "no hubs" in section(path, "network")
    assert "nothing to compare" in section(path, "clinical")
    assert "No follow-up" in section(path, "survival")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clinical": "agee"}, "did you mean 'age'"),
        ({"time": "age"}, "go together"),
        ({"time": "os_time", "event": "age"}, "neither an event nor censoring"),
        ({"key": "other"}, "no fit"),
        ({"warnings": 3}, "sentence"),
    ],
)
def test_bad_arguments_leave_nothing_behind(adata, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        mggm.report.write(adata, tmp_path / "r.html", **options)
    assert not list(tmp_path.iterdir())


def test_small_counts_get_the_exact_pvalue_not_the_approximate():
    labels = pd.Series(["a"] * 6 + ["b"] * 6, dtype="category")
    result = _compare(_trait("x", pd.Series([*"yyyyyn", *"ynnnnn"])), labels, Design.plain(12))
    assert result.pvalue == pytest.approx(stats.fisher_exact([[5, 1], [1, 5]]).pvalue, abs=0.006)


@pytest.mark.r
def test_clinical_tests_agree_with_r():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"k": rng.integers(3, size=200), "s": rng.integers(3, size=200)})
    data["x"] = (rng.normal(size=200) * 5 + data["k"]).round().mask(data.index < 9)
    code = "with(d, c(kruskal.test(x, k)$p.value, chisq.test(s, k)$p.value))"
    expected = ask_r(code, d=data).iloc[:, 0]
    labels = data["k"].astype("category")
    found = [_compare(_trait(name, data[name]), labels, Design.plain(200)).pvalue for name in "xs"]
    np.testing.assert_allclose(found, expected)
