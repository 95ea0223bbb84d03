import numpy as np
import pytest
from fits import fitted, fitted_quietly, small

import mggm
from mggm.metrics import evaluate


@pytest.fixture(scope="module")
def data():
    return small("random", n_genes=150, cluster_sizes=(150, 100), n_factors=3)


@pytest.fixture(scope="module")
def adata(data):
    return fitted(data)


def test_a_sound_fit_passes_and_power_rises(adata):
    result = mggm.tl.calibrate(adata, n_jobs=1, copy=True)
    assert abs(result.uns["mggm_calibration"]["fdr"] - evaluate(adata)["fdr"]) < 0.05
    power = mggm.get.table(result, "calibration")["power"]
    assert power.iloc[0] < 0.3 < 0.95 < power.iloc[-1]
    assert 0.2 < result.uns["mggm_calibration"]["detectable"] < 0.4
    assert not result.uns["mggm_calibration"]["caveat"]
    assert "mggm_calibration" not in adata.uns


def test_a_fit_that_ignores_factors_fails(data):
    adata = fitted_quietly(data, "auto", groups="true_cluster", n_factors=0)
    with pytest.warns(mggm.MggmWarning, match="of the edges are false.*n_factors"):
        mggm.tl.calibrate(adata, n_runs=2, n_jobs=1)
    assert min(adata.uns["mggm_calibration"]["fdr"], evaluate(adata)["fdr"]) > 0.15


def test_without_edges_it_says_what_could_have_been_found():
    adata = small(n_genes=100, cluster_sizes=40)
    adata.X = np.random.default_rng(0).normal(size=adata.shape)
    adata = fitted(adata, 1)
    mggm.tl.calibrate(adata, n_runs=3, n_jobs=1)
    assert mggm.get.edges(adata).empty
    assert "rests on too little" in mggm.get.table(adata, "calibration_summary")["note"][0]
    assert mggm.get.table(adata, "calibration")["power"].iloc[:3].max() < 0.2


def test_it_warns_where_few_samples_show_many_factors():
    adata = small("band", n_genes=100, cluster_sizes=90, n_factors=10, factor_variance=3)
    adata = fitted_quietly(adata, 1)
    with pytest.warns(mggm.MggmWarning, match="may be higher.*90 samples are too few"):
        mggm.tl.calibrate(adata, n_runs=1, n_jobs=1)


def test_strong_edges_and_clear_clusters_recur(adata):
    adata = mggm.tl.resample(adata, n_runs=5, n_jobs=1, copy=True)
    edges = mggm.get.edges(adata)
    assert edges["frequency"].head(20).min() == 1 > 0.7 > edges["frequency"].tail(10).mean()
    matrix = mggm.get.table(adata, "consensus").set_index("sample").to_numpy()
    labels = adata.obs["mggm"].to_numpy()
    assert np.nanmean(np.abs(matrix - (labels[:, None] == labels))) < 0.02
    subset = mggm.get.edges(adata[:, ::-1].copy())
    assert subset["frequency"].tolist() == edges["frequency"].tolist()
