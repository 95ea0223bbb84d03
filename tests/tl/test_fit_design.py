"""Covariates, follow-up and depth, as users really give them."""

import anndata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import mggm
from mggm import MggmWarning
from mggm._input.covariates import Covariates
from mggm._input.outcome import read_outcome


def cohort(n_genes=12, **columns):
    adata = mggm.datasets.simulate("band", n_genes=n_genes, cluster_sizes=(60, 60), rng=0)
    adata.obs = adata.obs.assign(**{k: np.resize(v, 120) for k, v in columns.items()})
    return adata


def fitted(adata, **options):
    options = {"groups": "true_cluster"} | options
    return mggm.tl.fit(adata, n_jobs=1, progress=False, copy=True, **options)


@pytest.mark.parametrize(
    ("name", "values", "is_code"),
    [
        ("x", [1, 2, 3, 4], True),
        ("x", [0.0, 1.0, 2.0], True),
        ("x", range(1, 25), True),
        ("x", [20190304, 20190611, 20200102], True),
        ("seqPlate", range(100, 160, 2), True),
        ("n_batch", [1, 2, 3], True),
        ("batch", [1.1, 1.2, 2.1], True),
        ("hospital", range(3, 140, 7), True),
        ("batch", [1, 2], False),
        ("ageatdiagnosis", range(2, 9), False),
        ("Alter", range(60, 70), False),
        ("age", [8, 12, 16], False),
        ("AgeAtDiagnosis", range(1, 18), False),
        ("x", range(30, 85), False),
        ("x", [0.5, 1.5, 2.5], False),
    ],
)
def test_codes_are_told_from_quantities(name, values, is_code):
    adata = cohort(**{name: values})
    assert len(list(Covariates.learn(adata, [name]).doubts(adata))) == is_code


def test_the_fit_says_how_it_coded_each_covariate():
    adata = cohort(batch=[1, 2, 3], site=["a", "b"])
    with pytest.warns(MggmWarning, match="'batch' enters as a linear trend"):
        stored = fitted(adata, covariates=["batch", "site"]).uns["mggm"]
    assert list(stored["covariate_coding"]) == [
        "batch as a linear trend",
        "site as 2 categories",
    ]
    assert "look like codes" in stored["warnings"][0]


def test_a_category_is_matched_whether_written_1_or_1_0():
    old, new = cohort(batch=[1, 2, 3]), cohort(batch=[1.0, 2.0, 3.0])
    old.obs["batch"] = old.obs["batch"].astype("category")
    coding = Covariates.learn(old, ["batch"])
    np.testing.assert_array_equal(coding.matrix(new), coding.matrix(old))


def test_a_matrix_of_obsm_adjusts_as_its_columns_do(tmp_path):
    matrix = np.random.default_rng(0).normal(size=(120, 2))
    adata = cohort(a=matrix[:, 0], b=matrix[:, 1])
    adata.X += matrix[:, :1]
    adata.obsm["sva"] = matrix
    fitted(adata, covariates="sva").write_h5ad(tmp_path / "fit.h5ad")
    saved = anndata.read_h5ad(tmp_path / "fit.h5ad")
    expected = fitted(adata, covariates=["a", "b"])
    pd.testing.assert_frame_equal(mggm.get.edges(saved), mggm.get.edges(expected))
    adata.obsm["sva"] = matrix[:, :1]
    with pytest.raises(ValueError, match=r"2 columns of obsm\['sva'\]"):
        mggm.tl.predict(adata, saved)


def test_pairs_may_lose_samples_but_ids_are_refused():
    adata = cohort(patient=[f"P{i}" for i in range(60)], tube=[f"T{i}" for i in range(110)])
    assert Covariates.learn(adata[:110], ["patient"]).matrix(adata[:110]).shape == (110, 59)
    assert len(mggm.get.edges(fitted(adata[:119], covariates="patient"))) > 5
    with pytest.raises(ValueError, match="110 different texts"):
        fitted(adata, covariates="tube")


def follow_up():
    adata = cohort(days=range(1, 121), dead=[True, False, False])
    days, dead = adata.obs["days"], adata.obs["dead"]
    adata.obs["death"], adata.obs["zeros"] = days.where(dead), days.where(dead, 0)
    # The GDC also gives some of the dead a last visit.
    adata.obs["visit"] = days.where(~dead, (days / 2).where(days < 30))
    return adata


@pytest.mark.parametrize("time", ["death", "zeros", "visit"])
def test_a_time_that_goes_with_one_outcome_is_refused(time):
    with pytest.raises(ValueError, match="days_to_death,days_to_last_follow_up"):
        mggm.tl.survival(follow_up(), time=time, event="dead", key="true_cluster")


@pytest.mark.parametrize("time", ["death,visit", "visit, zeros", ["visit", "death"]])
def test_a_pair_of_times_is_merged_by_outcome(time):
    np.testing.assert_array_equal(read_outcome(follow_up(), time, "dead", {}).time, range(1, 121))


def test_events_that_are_blank_for_the_living_are_refused():
    adata = follow_up()
    adata.obs["status"] = np.where(adata.obs["dead"], "Dead", "")
    with pytest.raises(ValueError, match="dead alone"):
        mggm.tl.survival(adata, time="days", event="status", key="true_cluster")


def test_the_last_visit_is_not_the_time_of_death():
    adata = follow_up()
    adata.obs["days_to_death"] = adata.obs["death"]
    adata.obs["days_to_last_follow_up"] = adata.obs["days"] - adata.obs["dead"] / 2
    with pytest.warns(MggmWarning, match="40 of the dead died after"):
        mggm.tl.survival(adata, time="days_to_last_follow_up", event="dead", key="true_cluster")


def deep(depth):
    adata = cohort(n_genes=80)
    adata.X = adata.X / 2 + np.linspace(5, 10, 80) + depth[:, None]
    return adata


@pytest.mark.parametrize("measure", [lambda x: x, lambda x: 2**x])
@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_depth_that_was_left_in_is_named_and_can_be_removed(measure):
    adata = deep(np.random.default_rng(0).normal(0, 0.6, 120))
    adata.X = measure(adata.X)
    with pytest.warns(MggmWarning, match="overall levels differ.*normalize=True"):
        mggm.pp.prepare(adata, gaussianize=True, verbose=False)
    fitted(adata)  # once is enough
    mggm.pp.prepare(adata, normalize=True, verbose=False)
    assert not len(fitted(adata).uns["mggm"]["warnings"])


def test_depth_shows_in_the_steady_genes_when_others_vary_much_more():
    rng = np.random.default_rng(0)
    values = 20 + rng.normal(size=(100, 400)) * np.resize([0.4, 2, 3, 4], 400)
    mggm.pp.prepare(AnnData(values), verbose=False)
    with pytest.warns(MggmWarning, match="overall levels differ"):
        mggm.pp.prepare(AnnData(values + rng.normal(0, 0.5, (100, 1))), verbose=False)


@pytest.mark.filterwarnings("ignore:.*a hub can pass for a factor")
def test_a_plain_fit_names_depth_unless_it_is_a_covariate():
    depth = np.random.default_rng(0).normal(0, 0.6, 120)
    adata = deep(depth)
    adata.obs["depth"], adata.obs["deep"] = depth, depth > 0
    with pytest.warns(MggmWarning, match="the clusters follow"):
        fitted(adata, groups="deep")
    fitted(adata, covariates="depth")
    adata.X -= adata.X.mean(axis=0)
    with pytest.warns(MggmWarning, match="overall levels differ"):
        fitted(adata)


@pytest.mark.parametrize(("design", "sizes"), [("band", (60, 60, 60)), ("hub", 500)])
def test_clusters_and_modules_are_not_taken_for_depth(design, sizes):
    adata = mggm.datasets.simulate(design, n_genes=60, cluster_sizes=sizes)
    assert not len(fitted(adata).uns["mggm"]["warnings"])
