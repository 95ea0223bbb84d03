import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rscript import ask_r
from scipy import optimize, stats

import mggm
from mggm.core.stats import cox

COXPH = """
library(survival)
fits <- sapply(genes, function(gene) {
  fit <- coxph(Surv(time, event) ~ gene + age + stage, patients, iter.max = 100)
  summary(fit)$coefficients[1, c(1, 3, 5)]
})
t(fits)
"""
RESULTS = ["survival_coef", "survival_se", "survival_pvalue"]


def cohort(n=150, p=8, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p))
    obs = {
        "time": np.floor(rng.exponential(6 * np.exp(-x[:, 0]))),
        "event": (rng.random(n) < 0.7).astype(int),
        "age": rng.normal(60, 10, n),
        "stage": rng.choice(["I", "II", "III"], n),
    }
    return ad.AnnData(x, obs=pd.DataFrame(obs, index=[f"s{i}" for i in range(n)]))


def screen(adata, **options):
    return mggm.pp.screen_survival(adata, time="time", event="event", copy=True, **options).var


def efron(beta, design, time, event):
    predictor = design @ beta
    total = predictor[event].sum()
    for moment in np.unique(time[event]):
        tied = np.exp(predictor[event & (time == moment)])
        at_risk = np.exp(predictor[time >= moment]).sum()
        total -= sum(np.log(at_risk - r / tied.size * tied.sum()) for r in range(tied.size))
    return total


@given(st.integers(0, 10**6), st.integers(0, 2), st.sampled_from([2, 10, 1000]))
def test_estimates_maximise_the_written_out_likelihood(seed, n_covariates, n_times):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(30, n_covariates + 1))
    time, event = rng.integers(n_times, size=30).astype(float), rng.random(30) < 0.7
    best = optimize.minimize(lambda b: -efron(b, design, time, event), np.zeros(n_covariates + 1))
    fits = cox.screen(design[:, :1], time, event, design[:, 1:])
    assert fits.coefficients[0] == pytest.approx(best.x[0], abs=1e-4)


@pytest.mark.r
@pytest.mark.parametrize("stage_without_events", [None, "I", "III"])
def test_matches_coxph_with_ties_zero_times_and_skewed_genes(stage_without_events):
    adata = cohort()
    adata.obs.loc[adata.obs["stage"] == stage_without_events, "event"] = 0
    adata.obs["time"] = adata.obs["time"] * 0.1 * np.where(np.arange(150) % 2, 1, 1 + 1e-15)
    adata.X[:, 1] = np.exp(3 * adata.X[:, 0])
    adata.X[:, 2] = adata.X[:, 2] * 1e-3 + 50
    expected = ask_r(COXPH, genes=adata.X, patients=adata.obs)
    found = screen(adata, covariates=["age", "stage"])[RESULTS]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.r
def test_matches_coxph_on_tumours_with_gaps():
    adata = mggm.datasets.tcga_brca()[:, ::100].copy()
    adata.obs = adata.obs.rename(columns={"os_time": "time", "os_event": "event"})
    code = 'patients$stage[patients$stage == ""] <- NA' + COXPH
    expected = ask_r(code, genes=adata.X.astype(float), patients=adata.obs)
    with pytest.warns(mggm.MggmWarning) as caught:
        found = screen(adata, covariates=["age", "gender", "stage"], n_top=5)
    np.testing.assert_allclose(found[RESULTS], expected, atol=1e-7)
    assert [str(warning.message) for warning in caught] == [
        "left out 22 of 676 samples: 1 with missing time, 1 with negative time, "
        "12 with missing age, 8 with missing stage",
        "dropped 1 constant covariate: gender",
    ]
    assert set(found.index[found["survival_selected"]]) == set(
        found["survival_pvalue"].nsmallest(5).index
    )


@pytest.mark.parametrize(
    "spelling",
    [(False, True), ("Alive", "Dead"), ("0:LIVING", "1:DECEASED"), ("0", "1.0"), (" no", "YES")],
)
@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_event_spellings_agree(spelling, dtype):
    adata = cohort()
    expected = screen(adata)
    adata.obs["event"] = adata.obs["event"].map(dict(enumerate(spelling))).astype(dtype)
    pd.testing.assert_frame_equal(screen(adata), expected)


def test_placeholders_are_missing_values():
    adata = cohort()
    expected = screen(adata[3:], covariates="stage")
    adata.obs = adata.obs.astype({"time": str, "event": str})
    adata.obs.iloc[0, 0], adata.obs.iloc[1, 1] = "[Not Available]", "Not Reported"
    adata.obs.iloc[2, 3] = "[Discrepancy]"
    with pytest.warns(mggm.MggmWarning, match="left out 3 of 150"):
        pd.testing.assert_frame_equal(screen(adata, covariates="stage"), expected)


def test_genes_without_an_estimate_are_named_and_not_counted():
    adata = cohort()
    adata.X[:, 1] = 0.1
    adata.X[:, 2] = -adata.obs["time"] + 0.5 * adata.obs["event"]
    adata.X[:, 3] = 2 * adata.obs["age"]
    adata.X[:, 4] = np.arange(150) == np.argmax(adata.obs["time"] * (1 - adata.obs["event"]))
    with pytest.warns(mggm.MggmWarning, match=r"1 constant \(1\); 3 whose .* \(2, 3, 4\)"):
        found = screen(adata, covariates="age")
    assert found.iloc[1:5, :4].isna().all(axis=None)
    assert found["survival_selected"].tolist()[:5] == [True, False, False, False, False]
    tested = found.dropna()
    expected = stats.false_discovery_control(tested["survival_pvalue"])
    np.testing.assert_allclose(tested["survival_qvalue"], expected)


def test_a_redundant_covariate_changes_nothing():
    adata = cohort()
    adata.obs["months"] = adata.obs["age"] * 12
    both = screen(adata, covariates=["age", "months"])
    np.testing.assert_allclose(both[RESULTS], screen(adata, covariates="age")[RESULTS], rtol=1e-6)


def test_ages_stored_as_text_get_a_warning():
    adata = cohort(n=400)
    adata.obs["age"] = (adata.obs["age"] // 3).astype(str)
    with pytest.warns(mggm.MggmWarning, match="look like numbers"):
        screen(adata, covariates="age")


def test_an_empty_selection_gets_a_warning():
    with pytest.warns(mggm.MggmWarning, match="raise fdr"):
        assert not screen(cohort()[:, 1:])["survival_selected"].any()


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("event", lambda event: event + 1, "recode 1/2"),
        ("event", lambda event: event * 0, "no event"),
        ("event", lambda event: event.map({0: "Alive", 1: "Moved"}), "'Moved'"),
        ("time", lambda time: time.astype(str) + " days", "not finite numbers"),
        ("time", lambda time: pd.to_datetime(time, unit="D"), "length of follow-up"),
    ],
)
def test_bad_outcomes_leave_the_object_alone(column, change, message):
    adata = cohort()
    adata.obs[column] = change(adata.obs[column])
    with pytest.raises(ValueError, match=message):
        mggm.pp.screen_survival(adata, time="time", event="event")
    assert adata.var.shape[1] == 0
    assert not adata.uns
