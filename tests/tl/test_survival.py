import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rscript import ask_r
from scipy import stats

import mggm


def patients(n=120, n_groups=3, seed=0):
    rng = np.random.default_rng(seed)
    group = np.arange(n) % n_groups
    obs = {
        "os_time": np.floor(rng.exponential(5 + 4 * group)),
        "os_event": (rng.random(n) < 0.7).astype(int),
        "group": group,
        "site": rng.choice(["a", "b"], n),
    }
    return ad.AnnData(obs=pd.DataFrame(obs).rename(index=str))


def result(adata, **options):
    return mggm.tl.survival(adata, key="group", copy=True, **options).uns["group"]["survival"]


@pytest.mark.r
@pytest.mark.parametrize("strata", [None, "site"])
def test_log_rank_matches_survdiff_with_a_group_never_at_risk(strata):
    adata = patients(n_groups=4)
    adata.obs["os_time"] += 1
    adata.obs.loc[adata.obs["group"] == 1, ["os_time", "os_event"]] = 0
    code = f"""
    library(survival)
    test <- survdiff(Surv(os_time, os_event) ~ group {"+ strata(site)" if strata else ""}, obs)
    list(statistic = test$chisq, p = test$pvalue, expected = rowSums(cbind(test$exp)))
    """
    expected, found = ask_r(code, obs=adata.obs), result(adata, strata=strata)
    assert found["df"] == 2
    assert found["statistic"] == pytest.approx(expected["statistic"][0], rel=1e-10)
    assert found["pvalue"] == pytest.approx(expected["p"][0], rel=1e-10)
    np.testing.assert_allclose(found["table"]["expected"], expected["expected"])


@pytest.mark.r
def test_curves_match_survfit():
    adata = patients()
    adata.obs.loc[adata.obs["group"] == 0, "os_event"] = 1
    code = """
    library(survival)
    fit <- survfit(Surv(os_time, os_event) ~ group, obs)
    columns <- c("time", "n.risk", "n.event", "n.censor", "surv", "lower", "upper")
    c(unclass(fit)[columns], list(median = rep(summary(fit)$table[, "median"], fit$strata)))
    """
    found = result(adata)
    curves = found["curves"].merge(found["table"][["cluster", "median"]]).drop(columns="cluster")
    np.testing.assert_allclose(curves, ask_r(code, obs=adata.obs), atol=1e-12)


@given(st.integers(0, 10**6), st.integers(20, 80))
def test_two_groups_match_scipy(seed, n):
    adata = patients(n, 2, seed)
    groups = [
        stats.CensoredData.right_censored(rows["os_time"], rows["os_event"] == 0)
        for _, rows in adata.obs.groupby("group")
    ]
    assert result(adata)["pvalue"] == pytest.approx(stats.logrank(*groups).pvalue)


def test_one_cluster_has_a_curve_and_no_test(tmp_path):
    adata = patients(n_groups=1)
    with pytest.warns(mggm.MggmWarning, match="no log-rank test"):
        mggm.tl.survival(adata, key="group")
    adata.write_h5ad(tmp_path / "one.h5ad")
    stored = ad.read_h5ad(tmp_path / "one.h5ad").uns["group"]["survival"]
    assert np.isnan(stored["pvalue"])
    assert stored["curves"]["at_risk"].iloc[0] == 120


def test_errors_name_the_cure():
    adata = patients()
    adata.obs["age"] = np.linspace(30, 80, 120)
    with pytest.raises(KeyError, match=r"run mggm\.tl\.fit"):
        mggm.tl.survival(adata)
    with pytest.raises(KeyError, match="did you mean 'os_time'"):
        result(adata, time="os_times")
    with pytest.raises(ValueError, match="group them first"):
        result(adata, strata="age")


@pytest.mark.r
@pytest.mark.parametrize("strata", [None, "site"])
def test_related_samples_get_the_robust_score_test_of_coxph(strata):
    adata = patients()
    adata.obs["family"] = np.random.default_rng(1).integers(50, size=120)
    code = f"""
    library(survival)
    model <- Surv(os_time, os_event) ~ factor(group) {"+ strata(site)" if strata else ""}
    list(statistic = c(coxph(model, obs, cluster = family, ties = "breslow")$rscore))
    """
    found = result(adata, strata=strata, block="family")
    assert found["statistic"] == pytest.approx(ask_r(code, obs=adata.obs)["statistic"][0])


def test_a_patient_s_repeated_samples_add_no_evidence():
    once = patients()
    once.obs["patient"] = once.obs_names
    thrice = ad.concat([once] * 3, index_unique="-")
    first, second = (result(adata, block="patient")["statistic"] for adata in (once, thrice))
    assert second == pytest.approx(first)
