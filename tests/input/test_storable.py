import datetime
import errno
import io
from decimal import Decimal
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mggm._input.storable import _Spilling, storable, write_h5ad

DAYS = ["2020-01-02", None, "2021-03-04"]
COLUMNS = {
    "string": (pd.array(["a", "b", "c"], dtype="string"), ["a", "b", "c"]),
    "string with gaps": (pd.array(["a", None, "c"], dtype="string"), ["a", None, "c"]),
    "string categories": (pd.Categorical(pd.array(list("aba"), dtype="string")), list("aba")),
    "nullable float": (pd.array([1.5, None, 2], dtype="Float64"), [1.5, None, 2]),
    "nullable integer": (pd.array([1, None, 2**60], dtype="Int64"), [1, None, 2**60]),
    "numbers as objects": (np.array([1, None, 2.5], dtype=object), [1, None, 2.5]),
    "decimals": ([Decimal("1.5"), None, Decimal(2)], [1.5, None, 2]),
    "truth with gaps": ([True, None, False], [True, None, False]),
    "sparse": (pd.arrays.SparseArray([0.5, 0, 0]), [0.5, 0, 0]),
    "mixed": (["a", 1, None], ["a", "1", None]),
    "mixed categories": (pd.Categorical(["a", 1, "a"]), ["a", "1", "a"]),
    "intervals": (pd.cut([1, 3, 1], [0, 2, 4]), ["(0, 2]", "(2, 4]", "(0, 2]"]),
    "dates": (pd.to_datetime(DAYS), DAYS),
    "lists": ([[1], [2, 3], []], ["[1]", "[2, 3]", "[]"]),
    "empty": ([None] * 3, [None] * 3),
    "NUL": (["a\0", "b", "c"], ["a\\x00", "b", "c"]),
}


def small():
    return anndata.AnnData(np.arange(9.0).reshape(3, 3))


def saved(adata, folder):
    changes = write_h5ad(adata, folder / "a.h5ad")
    return anndata.read_h5ad(folder / "a.h5ad"), changes


@pytest.mark.parametrize("kind", COLUMNS)
def test_a_column_keeps_its_meaning_wherever_it_is(tmp_path, kind):
    column, expected = COLUMNS[kind]
    adata = small()
    adata.obs["x"] = adata.var["x"] = column
    adata.obsm["table"], adata.uns["deep"] = adata.obs.copy(), {"table": adata.obs.copy()}
    adata.raw = adata
    before = adata.obs.copy()
    back, changes = saved(adata, tmp_path)
    for table in (back.obs, back.var, back.raw.var, back.obsm["table"], back.uns["deep"]["table"]):
        assert [None if pd.isna(cell) else cell for cell in table["x"]] == expected
    pd.testing.assert_frame_equal(adata.obs, before)
    assert changes == []


def test_names_that_hdf5_refuses_are_changed_and_listed(tmp_path):
    adata = small()
    adata.obs = pd.DataFrame(np.eye(3, 5), list("abc"), ["a/b", "a_b", 7, "_index", "a_b"])
    adata.obs.index = pd.Index(list("xyz"), dtype="string", name="a_b")
    adata.layers["log/2"] = adata.X
    adata.obsp["near"] = sparse.eye(3, format="csr")
    back, changes = saved(adata, tmp_path)
    assert list(back.obs.columns) == ["a_b.2", "a_b", "7", "_index_", "a_b.1"]
    assert (list(back.obs_names), back.obs["a_b"].tolist()) == (list("xyz"), [0, 1, 0])
    assert "log_2" in back.layers
    assert "'a/b' became 'a_b.2'" in changes[0]


def test_anything_in_uns_is_kept_in_some_form(tmp_path):
    adata = small()
    adata.uns = {
        "pair": (1, 2),
        "by number": {1: "a"},
        "records": [{"a": 1}, {"a": 2}],
        "series": pd.Series([1.5], ["g"], name="x"),
        "names": pd.array(["a", "b"], dtype="string"),
        "path": Path("a"),
        "day": datetime.date(2020, 1, 2),
    }
    back, changes = saved(adata, tmp_path)
    assert (list(back.uns["pair"]), back.uns["by number"]) == ([1, 2], {"1": "a"})
    assert (back.uns["records"]["1"]["a"], back.uns["series"].loc["g", "x"]) == (2, 1.5)
    assert (list(back.uns["names"]), back.uns["day"]) == (["a", "b"], "2020-01-02")
    assert changes == ["an .h5ad file can hold uns['path'], uns['day'] only as text"]
    assert adata.uns["pair"] == (1, 2)


def test_matrices_are_shared_and_views_are_written(tmp_path):
    adata = small()
    assert np.shares_memory(storable(adata)[0].X, adata.X)
    assert saved(adata[1:], tmp_path)[0].X.tolist() == adata.X[1:].tolist()


def test_hdf5_can_read_back_a_write_that_was_refused():
    class Full(io.BytesIO):
        def write(self, data):
            if self.tell() + len(data) > 5000:
                raise OSError(errno.ENOSPC, "full")
            return super().write(data)

    file, texts = _Spilling(Full()), [f"cell {i}".encode() for i in range(3000)]
    with h5py.File(file, "w") as store:
        store.create_dataset("names", data=texts, dtype=h5py.string_dtype())
    assert file.refusal.errno == errno.ENOSPC
    with h5py.File(file, "r") as store:
        assert store["names"][:].tolist() == texts
