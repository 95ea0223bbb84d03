from functools import cache

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from fits import fitted_quietly
from rscript import ask_r
from scipy import stats

import mggm
from mggm.cli import main


@cache
def _course():
    """Twelve donors at five times. The first 15 genes rise with time in the treated."""
    rng = np.random.default_rng(0)
    donor, time = np.divmod(np.arange(60), 5)
    drivers = rng.normal(size=(60, 3)) + 1.5 * rng.normal(size=(12, 3))[donor]
    drivers[:, 0] += 1.2 * (donor % 2) * time
    values = rng.normal(size=(60, 90))
    values[:, :45] += np.repeat(drivers, 15, axis=1)
    arm = pd.Categorical.from_codes(donor % 2, ["placebo", "drug"])
    obs = pd.DataFrame({"arm": arm, "time.h": time, "donor": donor, "my sex": donor // 6 == 1})
    adata = anndata.AnnData(
        values, obs=obs.rename(str), var=pd.DataFrame(index=[f"g{j}" for j in range(90)])
    )
    adata = fitted_quietly(adata, 1, block="donor")
    mggm.tl.modules(adata)
    mggm.tl.contrast(adata, "~ arm * time.h", "time.h:arm")
    return adata


@pytest.fixture
def course():
    return _course().copy()


def result(adata, *formula, **options):
    adata = mggm.tl.contrast(adata, *formula, **options, copy=True) if formula else adata
    return mggm.get.table(adata, "contrast").set_index("id")


@pytest.mark.r
def test_a_programme_s_interaction_is_nlme_s(course):
    name, found = course.var["mggm_module"]["g0"], result(course)
    score = mggm.get.table(course, "module_scores")[name].to_numpy()
    code = """d$arm <- factor(d$arm, c("placebo", "drug"))
    fit <- nlme::lme(score ~ arm * time.h, d, ~ 1 | donor)
    c(nlme::intervals(fit, which = "fixed")$fixed[4, ], summary(fit)$tTable[4, 5])"""
    expected = ask_r(code, d=course.obs.assign(score=score)).iloc[:, 0]
    row = found.loc[name]
    np.testing.assert_allclose(
        row[["ci_low", "estimate", "ci_high", "pvalue"]].astype(float), expected, rtol=1e-3
    )
    assert (row["kind"], row["term"], row["n_blocks"]) == ("programme", "arm[drug]:time.h", 12)
    genes = found.query("kind == 'gene' and significant").index
    assert {f"g{j}" for j in range(15)} <= set(genes)
    assert len(genes) <= 17


def test_each_level_is_tested_apart_with_its_donors_as_pairs(course):
    ends = course[course.obs["time.h"].isin([0, 4])]
    name, found = course.var["mggm_module"]["g0"], result(ends, "~ factor(time.h)", by="arm")
    score = mggm.get.table(ends, "module_scores")[name].to_numpy()
    for arm, row in found.loc[name].set_index("arm").iterrows():
        own = score[ends.obs["arm"] == arm]
        assert row["pvalue"] == pytest.approx(stats.ttest_rel(own[1::2], own[::2]).pvalue)


def test_a_term_of_several_coefficients_has_a_row_for_each_and_a_test_of_all(course):
    found = result(course, "~ `my sex` + arm * factor(time.h)").loc["g0"]
    assert len(found) == 4
    assert found["term_pvalue"].nunique() == 1
    assert found["term_qvalue"].iloc[0] < 0.01


def test_six_samples_are_enough():
    rng, arm = np.random.default_rng(0), np.arange(6) % 2
    values = rng.normal(size=(6, 200)) + 6 * np.outer(arm, np.arange(200) < 20)
    adata = fitted_quietly(anndata.AnnData(values, obs={"arm": arm.astype(str)}), 1)
    found = result(adata, "~ arm").query("significant").index.astype(int)
    assert (found < 20).sum() == 20
    assert (found >= 20).sum() <= 3


def test_it_survives_a_file_and_follows_renaming_but_not_other_samples(course, tmp_path):
    course.write_h5ad(tmp_path / "fit.h5ad")
    again, name = anndata.read_h5ad(tmp_path / "fit.h5ad"), course.var["mggm_module"]["g0"]
    pd.testing.assert_frame_equal(result(again), before := result(course))
    again = again[::-1, 1:].copy()
    again.var_names = again.var_names.str.upper()
    again.var["mggm_module"] = again.var["mggm_module"].cat.rename_categories({name: "response"})
    found = result(again)["pvalue"]
    assert list(found[["response", "G5"]]) == list(before["pvalue"][[name, "g5"]])
    assert len(found) == len(before) - 1
    with pytest.raises(ValueError, match="other samples"):
        result(course[1:])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (["~ arm + (1 | donor)"], "block="),
        (["y ~ arm"], "left side"),
        (["~ 0 + arm"], "intercept"),
        (["~ arms"], "did you mean 'arm'"),
        (["~ arm +"], "can't be read"),
        (["~ arm", "time.h"], "not in the formula"),
        (["~ log(time.h)"], "not finite"),
        (["~ factor(donor) + arm"], "can't be tested"),
    ],
)
def test_a_bad_formula_is_refused_and_changes_nothing(course, formula, message):
    with pytest.raises(ValueError, match=message):
        mggm.tl.contrast(course, *formula)
    assert course.uns["mggm"]["contrast"]["params"]["formula"] == "~ arm * time.h"


def test_samples_without_a_variable_are_counted(course):
    course.obs.loc[course.obs_names[:3], "arm"] = np.nan
    with pytest.warns(mggm.MggmWarning, match="left out 3 samples with no arm"):
        assert result(course, "~ arm")["n_samples"].iloc[0] == 57


def test_the_plot_has_a_line_for_each_donor_and_each_arm_s_mean(course):
    ax = mggm.pl.contrast(course, "g0")
    assert len(ax.lines) == 12 + 2
    drug = course[course.obs["arm"] == "drug"]
    expected = drug.to_df()["g0"].groupby(drug.obs["time.h"]).mean()
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected)
    assert "arm[drug]:time.h" in ax.get_title("left")
    plt.close(ax.figure)


def test_the_shell_writes_the_same_table(course, tmp_path):
    course.write_h5ad(tmp_path / "fit.h5ad")
    assert main(["contrast", str(tmp_path), "~ arm * time.h", "-o", str(tmp_path / "c.tsv")]) == 0
    found = pd.read_csv(tmp_path / "c.tsv", sep="\t")
    np.testing.assert_allclose(found["pvalue"], result(course)["pvalue"])


def test_a_trend_over_distinct_values_is_drawn_as_its_line(course):
    adata = course.copy()
    adata.obs["age"] = np.random.default_rng(0).normal(50, 10, adata.n_obs)
    dots = mggm.get.table(adata, "contrast_dots", id=adata.var_names[0], against="age")
    line = np.polyfit(dots["position"], dots["value"], 1)
    assert dots["mean"].to_numpy() == pytest.approx(np.polyval(line, dots["position"]))
