"""Files that earlier releases wrote must open whole. Never regenerate one; add a new one."""

from pathlib import Path

import anndata
import mudata
import numpy as np
import pandas as pd
import pytest

import mggm
from mggm._store.slots import FORMAT_VERSION


@pytest.mark.filterwarnings("ignore:new has .* missing values")
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("key", ["mggm", "paper"])
def test_a_stored_fit_gives_the_edges_and_predictions_that_it_gave_then(version, key, tmp_path):
    adata = anndata.read_h5ad(Path(__file__).with_name(f"format-{version}.h5ad"))
    then, edges = adata.uns["expected"][key], mggm.get.edges(adata, key=key)
    assert edges["source"].tolist() == then["edges"]["source"].tolist()
    assert edges["target"].tolist() == then["edges"]["target"].tolist()
    columns = list(then["edges"].columns[2:])
    np.testing.assert_array_equal(edges.iloc[:, 2 : 2 + len(columns)], then["edges"][columns])
    predicted = mggm.tl.predict(adata, adata, key=key, key_added="now", copy=True)
    np.testing.assert_allclose(predicted.obsm["now_proba"], then["proba"], atol=1e-9)
    for name, table in then.get("tables", {}).items():
        now = mggm.get.table(adata, name, key=key)[table.columns]
        pd.testing.assert_frame_equal(now, table, check_dtype=False, check_index_type=False)
    mggm.report.write(adata, tmp_path / "report.html", key=key)
    assert f"{len(edges)} edges" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:::mudata")
@pytest.mark.filterwarnings("ignore:.*names are not unique")
@pytest.mark.parametrize("version", range(4, FORMAT_VERSION + 1))
def test_a_stored_fit_of_several_omics_gives_its_tables(version):
    mdata = mudata.read_h5mu(Path(__file__).with_name(f"format-{version}.h5mu"))
    for name, table in mdata.uns["expected"].items():
        now = mggm.get.table(mdata, name)[table.columns]
        pd.testing.assert_frame_equal(now, table, check_dtype=False, check_index_type=False)
