"""`prepare` of values that are not in memory."""

import pickle

import anndata as ad
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from stores import STORES, cells, in_small_chunks, loaded, stored

import mggm
from mggm._input import large
from mggm.core import tally
from mggm.core.source import Source
from mggm.pp import _variable

pytestmark = pytest.mark.filterwarnings("ignore:left out 1 of", "ignore:.*zarr:UserWarning")


@given(st.integers(0, 10**6), st.sampled_from([np.asarray, sparse.csr_matrix]))
def test_a_tally_of_chunks_is_that_of_the_whole(seed, store):
    rng = np.random.default_rng(seed)
    kinds = [0, 0, 1, 2, -1.5, np.nan, -np.inf, np.inf][: 2 + seed % 7]
    values = rng.choice(kinds, (12, 5)) + np.array([0.0, 0, 0, 0, 3])
    with pytest.MonkeyPatch.context() as patch:
        in_small_chunks(patch, 5)
        found = tally.Tally.of(Source.of(store(values)))
    finite = np.ma.masked_invalid(values)
    np.testing.assert_allclose(found.genes.means, finite.mean(axis=0).filled(0), atol=1e-12)
    np.testing.assert_array_equal(found.genes.lowest, finite.min(axis=0).filled(np.inf))
    np.testing.assert_array_equal(found.genes.highest, finite.max(axis=0).filled(-np.inf))
    np.testing.assert_array_equal(found.n_lowest, (values == found.genes.lowest).sum(axis=0))
    np.testing.assert_array_equal(found.n_zeros, (values == 0).sum(axis=0))
    np.testing.assert_array_equal(found.n_nan, np.isnan(values).sum(axis=0))
    np.testing.assert_allclose(found.totals, finite.sum(axis=1).filled(0))
    assert found.are_counts == (-1.5 not in values and 1.5 not in values)


@pytest.mark.parametrize("store", STORES)
def test_counts_are_prepared_alike_from_every_store(store, tmp_path, monkeypatch):
    expected = mggm.pp.prepare(cells(), top_genes=40, verbose=False, copy=True)
    in_small_chunks(monkeypatch)
    mggm.pp.prepare(adata := stored(cells(), store, tmp_path), top_genes=40, verbose=False)
    assert adata.shape == (399, 59)
    assert list(adata.var["mggm_selected"]) == list(expected.var["mggm_selected"])
    assert list(adata.uns["mggm_prepare"]["dropped"]["reason"]) == ["constant"]

    counts, logs = loaded(expected.X), adata.layers["log1p_counts"]
    depths = counts.sum(axis=1, keepdims=True) / counts.sum(axis=1).mean()
    assert hasattr(logs, "dask") == (store != "dense")
    adata.write_h5ad(tmp_path / "prepared.h5ad")
    written = ad.read_h5ad(tmp_path / "prepared.h5ad")
    np.testing.assert_array_equal(loaded(written.X), counts)
    for found in (pickle.loads(pickle.dumps(logs)), written.layers["log1p_counts"]):
        np.testing.assert_allclose(loaded(found), np.log1p(counts / depths), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*missing")
@pytest.mark.parametrize("missing", ["low", "median", "drop"])
def test_intensities_with_missing_values_are_prepared_alike(missing, tmp_path, monkeypatch):
    adata = cells()
    adata.X = 1e4 * np.random.default_rng(0).lognormal(size=adata.shape)
    adata.X[:, :20] *= adata.X[:, :20] > 2000
    options = {"missing": missing, "normalize": True, "top_genes": 30, "verbose": False}
    expected = mggm.pp.prepare(adata, copy=True, **options)
    in_small_chunks(monkeypatch)
    found = mggm.pp.prepare(stored(adata, "backed", tmp_path), copy=True, **options)
    assert list(found.var["mggm_selected"]) == list(expected.var["mggm_selected"])
    assert set(found.layers) == set(expected.layers) >= {"log2", "normalized"}
    for name, layer in expected.layers.items():
        np.testing.assert_allclose(found.layers[name].compute(), layer)


def test_a_view_of_a_file_stays_on_disk_and_the_file_is_not_written_over(tmp_path, monkeypatch):
    in_small_chunks(monkeypatch)
    backed, rows = stored(cells(), "backed", tmp_path), np.arange(400) % 3 == 0
    found = mggm.pp.prepare(backed[rows, :50], copy=True, verbose=False)
    backed.file.close()
    with pytest.raises(OSError, match="already open"):
        found.write_h5ad(tmp_path / "x.h5ad")
    np.testing.assert_array_equal(found.X.compute().toarray(), cells()[rows, :50].X.toarray())


def test_ctrl_c_in_the_last_pass_leaves_the_object_as_it_was(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_variable, "_of_chunk", interrupt)
    with pytest.raises(KeyboardInterrupt):
        mggm.pp.prepare(adata := cells(), top_genes=40, verbose=False)
    np.testing.assert_array_equal(loaded(adata.X), loaded(cells().X))
    assert (list(adata.obs), list(adata.var)) == (list(cells().obs), [])
    assert [*adata.layers, *adata.uns] == []


def test_ranks_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(large, "_TRIFLE", 0)
    monkeypatch.setattr(large, "available_memory", lambda: 1e5)
    with pytest.raises(MemoryError, match=r"399 samples × 59 genes.*defaults of"):
        mggm.pp.prepare(cells(), gaussianize=True, verbose=False)
    mggm.pp.prepare(cells(), verbose=False)
