"""The analyses that read in chunks: the same from every store, and right on a sample."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stores import cells, in_small_chunks, loaded, stored

import mggm
from mggm._analysis import gene_tests
from mggm._input import large
from mggm._store.fitted import Fitted
from mggm.core import evidence, linear_model
from mggm.core.resample import representatives
from mggm.core.stats.ranks import ranks
from mggm.tl import _modules, _predict

pytestmark = pytest.mark.filterwarnings("ignore:left out 1 of")


@pytest.fixture(scope="module")
def reference():
    with pytest.warns(mggm.MggmWarning, match="left out"):
        mggm.pp.prepare(adata := cells(), verbose=False)
    mggm.tl.fit(adata, groups="type", covariates="age", n_factors=2, progress=False)
    mggm.tl.modules(adata)
    return adata


def results(adata, new):
    mggm.tl.markers(adata)
    mggm.tl.modules(adata)
    found = [mggm.get.table(adata, name) for name in ("markers", "module_scores", "sample_map")]
    for formula, by in (("~ arm", "type"), ("~ arm + position", None)):
        adata.obs["position"] = np.cos(np.arange(adata.n_obs))  # each cell is then a unit
        mggm.tl.contrast(adata, formula, block="donor", by=by)
        found.append(adata.uns["mggm"]["contrast"]["table"])
    mggm.tl.project(new, adata)
    mggm.tl.predict(new, adata)
    return [*found, new.obsm["mggm_programmes"], new.obs[["mggm", "mggm_misfit"]]]


@pytest.mark.parametrize("store", ["backed", "dask"])
def test_chunks_of_any_store_give_the_answer_of_the_whole(reference, store, tmp_path, monkeypatch):
    new = cells()[10:].copy()
    expected = results(reference.copy(), new.copy())
    in_small_chunks(monkeypatch)
    monkeypatch.setattr(linear_model, "_HELD_VALUES", 15_000)
    monkeypatch.setattr(_predict, "SAMPLE_SIZE", 200)
    mggm.pp.prepare(adata := stored(cells(), store, tmp_path), verbose=False)
    for part in ("obs", "var", "obsm", "varm", "varp", "uns"):
        setattr(adata, part, getattr(reference.copy(), part))
    (folder := tmp_path / "new").mkdir()
    for found, whole in zip(results(adata, stored(new, store, folder)), expected, strict=True):
        pd.testing.assert_frame_equal(found, whole, rtol=1e-6, atol=1e-9)


def test_programmes_of_a_sample_are_scored_in_all_cells(reference, monkeypatch):
    monkeypatch.setattr(_modules, "_SEARCHED", 250)
    adata = mggm.tl.modules(reference, within=True, copy=True)
    shared = pd.crosstab(np.arange(30) // 15, adata.var["mggm_module"].to_numpy()[:30])
    assert shared.max(axis=1).min() >= 12
    assert shared.idxmax(axis=1).nunique() == 2

    fitted = Fitted.read(adata, "mggm")
    genes = stats.zscore(fitted.residuals(fitted.stream().read(), within=False))
    members = mggm.get.table(adata, "programme_genes").query("programme == 'M1'")
    score = genes[:, adata.var_names.get_indexer(members["gene"])] @ members["weight"]
    np.testing.assert_allclose(adata.obsm["mggm_programmes"]["M1"], stats.zscore(score, ddof=1))


def test_only_the_auc_of_markers_rests_on_a_sample(reference, monkeypatch):
    whole = mggm.get.table(mggm.tl.markers(reference, copy=True), "markers")
    monkeypatch.setattr(gene_tests, "_RANKED", 250)
    found = mggm.get.table(mggm.tl.markers(reference, copy=True), "markers")
    pd.testing.assert_frame_equal(found.drop(columns="auc"), whole.drop(columns="auc"))
    assert 0 < np.abs(found["auc"] - whole["auc"]).mean() < 0.02


@pytest.mark.parametrize("held", [0, 10**6])
def test_a_sample_reads_its_own_rows_and_stands_for_all(reference, held, monkeypatch):
    monkeypatch.setattr("mggm._store.fitted._HELD_VALUES", held)
    in_small_chunks(monkeypatch)
    adata = reference.copy()
    adata.layers["log1p_counts"] = da.from_array(logs := loaded(adata.layers["log1p_counts"]), 90)
    whole = Fitted.read(adata, "mggm").of_genes(np.arange(30))
    sample = whole.sampled(200)
    for genes in ([7, 2], [50, 2]):
        found = sample.of_genes(np.array(genes)).measured
        np.testing.assert_array_equal(found, logs[sample.rows][:, genes])
    np.testing.assert_allclose(
        np.bincount(sample.labels, sample.weights), np.bincount(whole.labels)
    )
    some, every = (x.profiles(within=False) for x in (sample, whole))
    assert np.abs(some.T @ some - every.T @ every).mean() < 0.06


def test_a_sample_keeps_a_rare_cluster():
    labels = np.repeat([0, 1, 3], [90_000, 9_970, 30])
    rows = representatives(labels, 2000, np.random.default_rng(0))
    assert list(np.bincount(labels[rows])) == [1800, 199, 0, 30]
    assert (np.diff(rows) > 0).all()


def test_a_weight_counts_as_so_many_tied_samples():
    rng = np.random.default_rng(0)
    values, weights = rng.choice([0, 1, 2.5, np.nan], (30, 4)), rng.integers(1, 4, 30)
    expected = stats.rankdata(np.repeat(values, weights, axis=0), axis=0, nan_policy="omit")
    np.testing.assert_array_equal(
        ranks(values, weights.astype(float)), expected[weights.cumsum() - 1]
    )


def test_ctrl_c_in_a_pass_stores_nothing(reference, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    adata, before = reference.copy(), loaded(reference.layers["log1p_counts"])
    monkeypatch.setattr(evidence, "_sums", interrupt)
    for analysis in (mggm.tl.markers, lambda x: mggm.tl.modules(x, min_size=3)):
        with pytest.raises(KeyboardInterrupt):
            analysis(adata)
    assert set(adata.uns["mggm"]) == set(reference.uns["mggm"])
    assert adata.uns["mggm"]["modules"]["params"]["min_size"] == 10
    np.testing.assert_array_equal(loaded(adata.layers["log1p_counts"]), before)


def test_what_needs_all_values_is_refused_before_memory_runs_out(reference, monkeypatch):
    monkeypatch.setattr(large, "_TRIFLE", 0)
    monkeypatch.setattr(large, "available_memory", lambda: 1e5)
    adata = reference.copy()
    for analysis in (mggm.tl.differential_edges, mggm.tl.calibrate, mggm.tl.regulators):
        with pytest.raises(MemoryError, match=r"399 samples × 59 genes.*fewer samples"):
            analysis(adata)
    mggm.tl.markers(adata)
