import anndata
import numpy as np
import pytest
from fits import fitted, fitted_quietly, small

import mggm


def with_survival(adata, hazards):
    rng = np.random.default_rng(0)
    adata.obs["os_time"], adata.obs["os_event"] = rng.exponential(1 / hazards), 1
    return adata


@pytest.fixture(scope="module")
def screened():
    adata = anndata.AnnData(np.random.default_rng(1).normal(size=(120, 1500)))
    with_survival(adata, np.ones(120))
    mggm.pp.screen_survival(adata, time="os_time", event="os_event", n_top=60)
    return fitted_quietly(adata, mask_var="survival_selected")


def test_a_link_made_by_the_screen_is_gone_in_held_out_patients(screened):
    with pytest.warns(mggm.MggmWarning, match="chosen by the survival of these same"):
        adata = mggm.tl.survival(screened, copy=True)
    mggm.tl.held_out_survival(adata, n_folds=3, n_jobs=1)
    result = adata.uns["mggm"]
    assert result["survival"]["pvalue"] < 1e-6 < 0.01 < result["held_out_survival"]["pvalue"]
    assert result["held_out_survival"]["params"]["screened"]


def test_a_screen_that_cannot_be_repeated_is_refused(screened):
    with pytest.raises(ValueError, match="keep all genes"):
        mggm.tl.held_out_survival(screened[:, screened.var["survival_selected"]])


def test_a_true_link_stays_with_the_ranks_in_order(tmp_path):
    adata = small()
    deadly = (adata.obs["true_cluster"] == "0").to_numpy()
    adata.obs["sex"] = ["m"] + ["f"] * 109
    adata = fitted(with_survival(adata, 1 + 4 * deadly), covariates="sex", key_added="fit")
    mggm.tl.held_out_survival(adata, n_folds=3, n_jobs=1, key="fit")
    np.testing.assert_array_equal(adata.obs["fit_risk"] == "Risk 2", deadly)
    adata.write_h5ad(tmp_path / "fit.h5ad")
    adata = anndata.read_h5ad(tmp_path / "fit.h5ad")
    pvalue = mggm.get.table(adata, "held_out_survival", key="fit")["pvalue"][0]
    assert pvalue == mggm.get.table(adata, "log_rank", key="fit_risk")["pvalue"][0] < 1e-4


def test_known_groups_need_no_holding_out():
    adata = fitted(with_survival(small(), np.ones(110)), groups="true_cluster")
    with pytest.raises(ValueError, match="already fair"):
        mggm.tl.held_out_survival(adata)
