import errno
import io
from pathlib import Path

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mggm
from mggm._input import large
from mggm._input.storable import write_h5ad
from mggm.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*([Zz]arr|Consolidated)")
LIMIT = 5e-5
"""Gigabytes: room for the names, but not for the values."""


@pytest.fixture
def cohort(monkeypatch):
    monkeypatch.setattr(large, "chunk_size", lambda _: 6000)
    drawn = mggm.datasets.simulate("band", n_genes=60, cluster_sizes=(200, 150), shift=1)
    counts = np.random.default_rng(0).poisson(2 ** (drawn.to_df() / 2 + 5)).astype(np.float32)
    return anndata.AnnData(counts, drawn.obs[[]], drawn.var[[]])


def saved(adata, path):
    getattr(adata, f"write_{path.suffix[1:]}")(path)
    return path


@pytest.mark.parametrize("name", ["a.h5ad", "a.zarr"])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_matrix])
def test_values_over_the_limit_stay_on_disk_and_are_written_again(cohort, tmp_path, name, kind):
    counts = cohort.X
    cohort.X, cohort.layers["twice"] = kind(counts), kind(2 * counts)
    cohort.raw = cohort
    path = saved(cohort, tmp_path / name)
    assert not hasattr(mggm.read(path, verbose=False).X, "dask")
    read = mggm.read(path, max_gigabytes=LIMIT, verbose=False)
    assert all(hasattr(x, "dask") for x in (read.X, read.layers["twice"], read.raw.X))
    write_h5ad(read[::2], tmp_path / "b.h5ad")
    again = anndata.read_h5ad(tmp_path / "b.h5ad")
    assert type(again.X) is type(cohort.X)
    pd.testing.assert_frame_equal(again.to_df("twice"), cohort.to_df("twice")[::2])
    pd.testing.assert_frame_equal(again.raw.to_adata().to_df(), cohort.to_df()[::2])


def test_what_would_load_the_values_is_held_to_the_limit(cohort, tmp_path):
    def refused(**options):
        with pytest.raises(ValueError, match="raise max_gigabytes"):
            mggm.read(saved(cohort, tmp_path / "a.h5ad"), max_gigabytes=LIMIT, **options)

    refused(samples_in="columns")
    cohort.var_names = ["A", "A", *cohort.var_names[2:]]
    refused(repeated_genes="sum")
    cohort.X = sparse.csc_matrix(cohort.X)
    refused(repeated_genes="rename")


def test_the_shell_gives_the_results_that_it_gives_in_memory(cohort, tmp_path, capsys):
    path = saved(cohort, tmp_path / "a.h5ad")
    for folder, limit in ("memory", 1), ("disk", LIMIT):
        line = ["fit", path, "--clusters", 2, "--max-gigabytes", limit, "-o", tmp_path / folder]
        assert main(list(map(str, line))) == 0
        said = capsys.readouterr().err
        assert ("stay on disk" in said) == (folder == "disk")
        assert "left out" not in said
    for name in "clusters", "edges", "markers", "scores":
        tables = (pd.read_table(tmp_path / x / f"{name}.tsv") for x in ("memory", "disk"))
        pd.testing.assert_frame_equal(*tables, atol=1e-5)
    assert np.array_equal(anndata.read_h5ad(tmp_path / "disk" / "fit.h5ad").X, cohort.X)


def test_a_full_disk_stops_the_writing_of_blocks(tmp_path, monkeypatch):
    class Full(io.BytesIO):
        def write(self, data):
            if self.tell() + len(data) > 50_000:
                raise OSError(errno.ENOSPC, "full")
            return super().write(data)

    read = []
    values = dask.array.ones((5000, 100), chunks=(10, 100))
    values = values.map_blocks(lambda x: read.append(1) or x, meta=np.empty((0, 0)))
    with monkeypatch.context() as patch, dask.config.set(num_workers=2):
        patch.setattr(Path, "open", lambda *_, **__: Full())
        with pytest.raises(OSError, match="full"):
            write_h5ad(anndata.AnnData(values), tmp_path / "a.h5ad")
    assert 0 < len(read) < 50
