import anndata
import numpy as np
import pandas as pd
import pytest
from rscript import ask_r

import mggm


@pytest.fixture
def patients():
    rng = np.random.default_rng(0)
    obs = {
        "kind": pd.Categorical(rng.choice([*"abc"], 200)),
        "age": rng.normal(60, 10, 200),
        "stage": rng.choice(["I", "II", "III"], 200),
        "site": rng.choice([*"xy"], 200),
        "sex": rng.choice([*"fm"], 200),
        "family": np.arange(200) // 2,
        "os_event": rng.integers(2, size=200),
    }
    obs["os_time"] = np.ceil(20 * rng.exponential(np.exp(-0.04 * (obs["age"] - 60))))
    return anndata.AnnData(obs=pd.DataFrame(obs).rename(str))


@pytest.mark.r
@pytest.mark.parametrize(
    ("options", "terms"),
    [
        ({}, ""),
        ({"strata": ["site", "sex"]}, "+ strata(site, sex)"),
        ({"block": "family"}, "+ cluster(family)"),
    ],
)
def test_hazard_ratios_equal_coxph(patients, options, terms):
    mggm.tl.survival(patients, key="kind", covariates=["age", "stage"], **options)
    table = mggm.get.table(patients, "hazard_ratios", key="kind")
    expected = ask_r(
        f"""library(survival)
        fit <- coxph(Surv(os_time, os_event) ~ kind + age + stage {terms}, d)
        s <- summary(fit)
        zph <- cox.zph(fit, terms = FALSE)$table
        cbind(s$conf.int[, -2], s$coefficients[, "Pr(>|z|)"], zph[1:5, 3])""",
        d=patients.obs,
    )
    columns = ["hazard_ratio", "ci_low", "ci_high", "pvalue", "proportional_pvalue"]
    np.testing.assert_allclose(table[columns], expected, rtol=1e-6)


def test_a_continuous_stratum_is_warned_of(patients):
    patients.obs["years"] = patients.obs["age"].round()
    with pytest.warns(mggm.MggmWarning, match="different numbers.*covariates"):
        mggm.tl.survival(patients, key="kind", strata="years")


def test_curves_can_stop_and_one_last_patient_does_not_end_them(patients):
    last = patients.obs["os_time"].idxmax()
    patients.obs.loc[last, ["os_time", "os_event"]] = 999, 1

    def curve(max_time):
        table = mggm.get.table(patients, "kaplan_meier", key="kind", max_time=max_time)
        return table[table["cluster"] == patients.obs["kind"][last]]

    assert curve(None)["survival"].iloc[-1] == 0 < curve("auto")["survival"].iloc[-1]
    assert curve("auto")["time"].iloc[-1] == 999
    assert curve(10.5)["time"].max() == 10.5
    assert curve(10.5)["survival"].iloc[-1] == curve(None).query("time <= 10")["survival"].iloc[-1]
    with pytest.raises(ValueError, match="max_time"):
        curve(-1)
