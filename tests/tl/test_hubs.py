import anndata as ad
import numpy as np
import pandas as pd
import pytest

import mggm
from mggm.tl import _refit


def test_planted_hubs_win_every_fold_with_any_number_of_jobs(tmp_path):
    adata = mggm.datasets.simulate("hub", n_genes=60, cluster_sizes=(200, 200), shift=1.0)
    mggm.tl.fit(adata, 2, n_jobs=1)
    adata.write_h5ad(tmp_path / "fit.h5ad")
    reloaded = ad.read_h5ad(tmp_path / "fit.h5ad")
    mggm.tl.hubs(adata, n_top=3, n_jobs=1)
    mggm.tl.hubs(reloaded, n_top=3, n_jobs=2)
    reloaded.write_h5ad(tmp_path / "hubs.h5ad")
    result = ad.read_h5ad(tmp_path / "hubs.h5ad").uns["mggm"]["hubs"]
    table = result["table"].set_index("gene")
    pd.testing.assert_frame_equal(result["table"], adata.uns["mggm"]["hubs"]["table"])
    assert set(table.index[:3]) == set(adata.var_names[::20])
    assert table["frequency"].tolist() == [5] * 3 + [0] * 57
    np.testing.assert_allclose(table["mean_links"], result["fold_links"].mean(axis=1))
    np.testing.assert_allclose(table["sd_links"], result["fold_links"].std(axis=1, ddof=1))
    np.testing.assert_array_equal(table["links"], adata.var.loc[table.index, "mggm_degree"])


def test_folds_repeat_the_fit_and_leave_each_sample_out_once(monkeypatch):
    adata = mggm.datasets.simulate(n_genes=12, cluster_sizes=(60, 30))
    adata.layers["other"] = adata.X + 100
    adata.obs["age"] = np.arange(90.0)
    options = {"layer": "other", "covariates": ["age"], "mask_var": np.arange(12) > 1}
    mggm.tl.fit(adata, groups="true_cluster", method="paper", fdr=0.1, **options, n_jobs=1)
    runs = []

    def spy(samples, **options):
        runs.append(samples)
        mggm.tl.fit(samples, **options)

    monkeypatch.setattr(_refit, "fit", spy)
    mggm.tl.hubs(adata, n_folds=3, n_jobs=1)
    kept = [run.obsm["covariates"][:, 0].astype(int) for run in runs]
    assert np.bincount(np.concatenate(kept)).tolist() == [2] * 90
    for run, rows in zip(runs, kept, strict=True):
        np.testing.assert_array_equal(run.X, adata.layers["other"][rows, 2:])
        params = run.uns["mggm"]["params"]
        assert (params["method"], params["fdr"], len(params["covariates"])) == ("paper", 0.1, 1)
        assert run.obs["mggm"].value_counts().tolist() == [40, 20]


def test_genes_without_links_are_no_hubs():
    adata = ad.AnnData(np.random.default_rng(0).normal(size=(60, 12)))
    mggm.tl.fit(adata, 1, fdr=1e-6, n_jobs=1)
    mggm.tl.hubs(adata, n_jobs=1)
    assert not adata.uns["mggm"]["hubs"]["table"]["frequency"].any()
    with pytest.raises(ValueError, match="n_folds"):
        mggm.tl.hubs(adata, n_folds=61)
