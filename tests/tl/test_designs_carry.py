"""Gaps, blocks and coded batches reach every analysis that follows a fit."""

import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from fits import fitted, fitted_quietly, small

import mggm


def twice_measured(rng):
    """Each patient twice, with gaps and a hidden factor. The last two patients have no id."""
    once, noise = small(rng=rng, shift=2.5), np.random.default_rng(rng)
    once.X += noise.normal(size=(110, 1)) * np.resize([1.0, -0.8, 0.6], 30)
    deadly = (once.obs["true_cluster"] == "0").to_numpy()
    once.obs["os_time"], once.obs["os_event"] = noise.exponential(1 / (1 + 4 * deadly)), 1
    once.obs["patient"] = [*once.obs_names[:-2], None, ""]
    adata = anndata.concat([once, once[:-2]], index_unique="-")
    adata.X += noise.normal(0, 0.2, adata.shape)
    adata.X[noise.random(adata.shape) < 0.1] = np.nan
    return adata


@pytest.fixture(scope="module")
def reference():
    options = {"block": "patient", "missing": "random", "n_factors": 1, "n_init": 2}
    return fitted(twice_measured(0), mask_var=np.arange(30) < 28, **options)


@pytest.fixture
def fits(monkeypatch):
    """The samples and parameters of each further fit."""
    seen = []

    def spy(adata, *args, **options):
        mggm.tl.fit(adata, *args, **options)
        seen.append((adata, adata.uns["mggm"]["params"]))

    for module in ("_refit", "_replicate"):
        monkeypatch.setattr(f"mggm.tl.{module}.fit", spy)
    return seen


@pytest.mark.parametrize("analysis", ["hubs", "held_out_survival"])
@pytest.mark.filterwarnings("ignore:the folds gave")
def test_folds_keep_blocks_whole_and_gaps_open(reference, fits, analysis):
    getattr(mggm.tl, analysis)(reference, n_folds=2, n_jobs=1, copy=True)
    assert sum(fold.n_obs for fold, _ in fits) == reference.n_obs
    for fold, params in fits:
        assert (params["missing"], params["n_factors"]) == ("random", 1)
        assert np.isnan(fold.X).mean() > 0.05
        assert (fold.obs[params["block"]].value_counts() == 1).sum() <= 2


def test_a_sample_with_no_block_stays_in_survival(reference):
    result = mggm.tl.survival(reference, copy=True).uns["mggm"]["survival"]
    assert result["table"]["n_samples"].sum() == reference.n_obs


def test_a_shared_network_seldom_has_differential_edges():
    options, found = {"block": "patient", "missing": "random", "n_factors": 1, "n_init": 2}, []
    for seed in range(6):
        adata = fitted_quietly(twice_measured(seed), **options)
        mggm.tl.differential_edges(adata, n_jobs=1)
        found.append(adata.uns["mggm"]["differential_edges"]["table"]["significant"].any())
    assert sum(found) <= 1


def test_replication_takes_the_fit_s_block_and_gaps(reference, fits):
    with pytest.warns(mggm.MggmWarning, match="missing values"):
        new = mggm.tl.replicate(twice_measured(1), reference, n_jobs=1, copy=True)
    ((_, params),) = fits
    assert {"block", "missing"} <= set(params)
    assert new.uns["mggm"]["survival"]["params"]["block"] == "patient"
    assert new.uns["mggm_replication"]["share"] > 0.85
    assert new.uns["mggm_replication"]["ari"] > 0.9


def test_genes_with_gaps_that_were_not_fitted_can_be_read(reference):
    result = mggm.tl.heterogeneity(reference, mask_var=np.ones(30, bool), copy=True).uns["mggm"]
    assert result["heterogeneity"]["table"]["pvalue"].notna().sum() == 30


def test_the_fit_s_categories_stay_categories_in_an_aligned_cohort():
    def batched(rng, names):
        adata, batch = small(rng=rng), np.arange(110) % 3
        adata.X += np.random.default_rng(rng).normal(0, 4, (3, 30))[batch]
        adata.obs["batch"] = names[batch]
        return adata

    reference = fitted(batched(0, pd.Categorical([1, 2, 3])), covariates="batch")
    new = batched(1, np.array([4, 5, 6]))
    mggm.tl.predict(new, reference, align="cohort")
    assert (new.obs["mggm"] == new.obs["true_cluster"]).mean() > 0.97
    new.obs["plate"] = new.obs["batch"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mggm.tl.replicate(new, reference, covariates="plate", n_jobs=1)
    assert any("look like codes" in str(warning.message) for warning in caught)


def test_a_new_fit_removes_what_described_the_old_clusters():
    adata = small()
    adata.obs["os_time"], adata.obs["os_event"] = np.arange(110.0), 1
    adata.obs["mggm_outlier"] = False
    adata = fitted(adata)
    assert "mggm_outlier" in adata.obs
    mggm.tl.held_out_survival(adata, n_folds=2, n_jobs=1)
    again = fitted_quietly(adata, covariates="mggm_fold")
    assert {"mggm_risk", "mggm_fold"} & {*again.obs, *again.uns} == {"mggm_fold"}
