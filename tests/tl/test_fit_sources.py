"""A streamed fit is the same to the last bit, wherever its values are and whoever adds them up."""

import os
from pathlib import Path

import anndata
import dask.array
import h5py
import numpy as np
import pandas as pd
import pytest
import zarr
from crowds import crowd, in_small_pieces
from distributed import Client, LocalCluster
from scipy import sparse

import mggm
from mggm.core.stream import products

pytestmark = pytest.mark.filterwarnings("ignore:Writing zarr v2", "ignore:Did not read zarr")


def fit(adata, **options):
    mggm.tl.fit(adata, 2, covariates="batch", block="donor", **{"progress": False} | options)
    return adata


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        in_small_pieces(patch, 300)
        adata, folder = (
            crowd(4200, counts=True, donors=9, batches=2),
            tmp_path_factory.mktemp("x"),
        )
        adata.write_h5ad(folder / "x.h5ad", compression="gzip")
        adata.write_zarr(folder / "x.zarr")
        anndata.AnnData(adata.X.toarray(), adata.obs).write_h5ad(folder / "dense.h5ad")
        yield adata, folder, fit(adata.copy(), n_jobs=1)


def assert_same(found, expected):
    assert len(expected.uns["mggm"]["edges"]) > 30
    for table in ("edges", "selection"):
        pd.testing.assert_frame_equal(
            *(x.uns["mggm"][table] for x in (found, expected)), check_exact=True
        )
    for slot in ("mggm_proba", "mggm_factors", "mggm_splits"):
        np.testing.assert_array_equal(found.obsm[slot], expected.obsm[slot])
    np.testing.assert_allclose(found.varm["mggm_means"], expected.varm["mggm_means"], rtol=1e-12)


def with_matrix(adata, matrix):
    return anndata.AnnData(matrix, adata.obs.copy())


SOURCES = {
    "dense": lambda x, _: with_matrix(x, x.X.toarray().astype(np.float64)),
    "by columns": lambda x, _: with_matrix(x, sparse.csc_array(x.X)),
    "backed": lambda _, folder: anndata.read_h5ad(folder / "x.h5ad", backed="r"),
    "backed dense": lambda _, folder: anndata.read_h5ad(folder / "dense.h5ad", backed="r"),
    "zarr": lambda x, at: with_matrix(x, anndata.io.sparse_dataset(zarr.open(at / "x.zarr")["X"])),
    "lazy": lambda _, folder: anndata.experimental.read_lazy(folder / "x.zarr"),
    "dask": lambda x, _: with_matrix(x, dask.array.from_array(x.X.toarray(), (1111, 25))),
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_source_gives_the_same_fit(stored, name):
    adata, folder, expected = stored
    other = SOURCES[name](adata, folder)
    kind = type(other.X)
    assert_same(fit(other, n_jobs=2), expected)
    assert type(other.X) is kind
    assert mggm.get.edges(other).equals(mggm.get.edges(expected))


def test_a_subset_of_a_lazy_object_stays_on_disk(stored):
    adata, folder, _ = stored
    kept = np.arange(adata.n_obs) % 50 > 0
    lazy = fit(anndata.experimental.read_lazy(folder / "x.zarr")[kept])
    assert_same(lazy, fit(adata[kept].copy()))
    assert isinstance(lazy.X, dask.array.Array)


def test_a_damaged_file_is_refused(stored, tmp_path):
    stored[0].write_h5ad(tmp_path / "x.h5ad")
    with h5py.File(tmp_path / "x.h5ad", "a") as file:
        file["X/indices"][-5] = 10**6
    with pytest.raises(ValueError, match="sparse matrix is damaged"):
        fit(anndata.read_h5ad(tmp_path / "x.h5ad", backed="r"))


def test_on_a_cluster_it_outlives_a_worker(stored, tmp_path):
    adata, _, expected = stored
    reads, parent = str(tmp_path / "reads"), os.getpid()

    def read(block, block_id=None):
        """The worker that reads this block for the fifth time dies, in the middle of a pass."""
        if block_id == (2, 0):
            with Path(reads).open("a") as log:
                print(os.getpid(), file=log)
            if len(Path(reads).read_text().split()) == 5 and os.getpid() != parent:
                os._exit(1)
        return block

    values = dask.array.from_array(adata.X.toarray(), (1000, -1))
    other = with_matrix(adata, values.map_blocks(read, meta=values._meta))
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        assert_same(fit(other), expected)
    readers = Path(reads).read_text().split()
    assert str(parent) not in readers
    assert readers[4] not in readers[5:]
    assert len(readers) > 5


def test_passes_show_their_progress_and_stop_without_a_trace(stored, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    adata = stored[0].copy()
    monkeypatch.setattr(products.Tails, "weights", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit(adata, progress=True)
    assert repr(adata) == repr(stored[0])
    assert "Labelling the samples: 100%" in capsys.readouterr().err
