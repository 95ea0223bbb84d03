import gzip
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import anndata as ad
import numpy as np
import pandas as pd
import pytest

from mggm.datasets import _xena, shipped, tcga_brca

EXPRESSION = """\
sample\tTCGA-AA-0002-01\tTCGA-AA-0001-11\tTCGA-AA-0001-01\tTCGA-AA-0002-06\tTCGA-AA-0003-01
ESR1\t1.5\t2\t3.25\t4\t5
NA\t0\t7\t8\t9\t10
"""
CLINICAL = """\
sampleID\tPAM50Call_RNAseq\tage_at_initial_pathologic_diagnosis\tgender\tpathologic_stage\tother
TCGA-AA-0001-11\tNormal\t50\tFEMALE\tStage IIIB\tx
TCGA-AA-0002-01\t\t61\tMALE\tStage X\tx
TCGA-AA-0001-01\tLumA\t50\tFEMALE\tStage IIIB\tx
TCGA-AA-0003-01\tBasal\t\t\t[Discrepancy]\tx
"""
SURVIVAL = """\
sample\t_PATIENT\tOS\tOS.time
TCGA-AA-0002-01\tTCGA-AA-0002\t1\t120
TCGA-AA-0001-01\tTCGA-AA-0001\t0\t3000
"""


class Hub(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.requests.append(name)
        body, fault = self.server.files[name], self.server.faults.get(name)
        if fault == "not found":
            self.send_error(404)
            return
        if fault == "web page":
            body = b"<html>Please sign in</html>\n"
        self.send_response(200)
        if fault != "cut, length unknown":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-3] if fault and fault.startswith("cut") else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Hub) as server:
        server.requests, server.faults = [], {}
        server.files = {
            _xena.EXPRESSION: gzip.compress(EXPRESSION.encode()),
            _xena.CLINICAL: CLINICAL.encode(),
            _xena.SURVIVAL: SURVIVAL.encode(),
        }
        monkeypatch.setattr(_xena, "BASE_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def test_shipped_tumours(tmp_path):
    adata = tcga_brca()
    assert adata.shape == (676, 5288)
    assert adata.var_names.is_unique
    assert adata.var.loc["HLA-G", "entrez_id"] == 3135
    assert adata.var["added"].tolist() == [False] * 5000 + [True] * 288
    assert adata.var.loc[["MYC", "BRCA1", "E2F1", "PTEN"], "added"].all()
    assert adata[:, ["E2F1", "FOXM1"]].to_df().corr().iloc[0, 1] > 0.6
    assert adata.X.min() == 0
    assert adata.obs.dropna(subset="os_time")["os_event"].sum() == 67
    assert list(adata.obs["stage"].cat.categories) == ["I", "II", "III", "IV"]
    subtypes = {"LumA": 367, "LumB": 120, "Basal": 117, "Her2": 40, "Normal": 32}
    assert adata.obs["pam50"].value_counts().to_dict() == subtypes
    # Rows and columns line up with their labels if known markers peak in their subtypes.
    means = adata[:, ["ERBB2", "FOXC1"]].to_df().groupby(adata.obs["pam50"], observed=True).mean()
    assert means.idxmax().tolist() == ["Her2", "Basal"]
    assert sum(path.stat().st_size for path in shipped.FILES.iterdir()) < 12e6
    adata.write_h5ad(tmp_path / "tumours.h5ad")
    pd.testing.assert_frame_equal(ad.read_h5ad(tmp_path / "tumours.h5ad").obs, adata.obs)


def test_full_cohort_has_primary_tumours_and_is_cached(hub, tmp_path, monkeypatch):
    adata = tcga_brca(full=True, cache_dir=tmp_path)
    assert list(adata.obs_names) == ["TCGA-AA-0001-01", "TCGA-AA-0002-01", "TCGA-AA-0003-01"]
    assert list(adata.var_names) == ["ESR1", "NA"]
    np.testing.assert_array_equal(adata.X, [[3.25, 8], [1.5, 0], [5, 10]])
    assert adata.obs.to_csv(index=False).splitlines() == [
        "os_time,os_event,age,gender,stage,pam50",
        "3000.0,0.0,50.0,female,III,LumA",
        "120.0,1.0,61.0,male,,",
        ",,,,,Basal",
    ]
    adata.write_h5ad(tmp_path / "full.h5ad")
    monkeypatch.setenv("MGGM_CACHE_DIR", str(tmp_path))
    np.testing.assert_array_equal(tcga_brca(full=True).X, adata.X)
    assert len(hub.requests) == 3


@pytest.mark.parametrize("fault", ["not found", "web page", "cut", "cut, length unknown"])
@pytest.mark.parametrize(("name", "n_good"), [(_xena.SURVIVAL, 0), (_xena.EXPRESSION, 2)])
def test_a_broken_download_leaves_no_bad_cache(hub, tmp_path, name, n_good, fault):
    hub.faults[name] = fault
    with pytest.raises(OSError, match="could not download"):
        tcga_brca(full=True, cache_dir=tmp_path)
    assert len(list((tmp_path / "tcga_brca").iterdir())) == n_good
    hub.faults.clear()
    assert tcga_brca(full=True, cache_dir=tmp_path).shape == (3, 2)


def test_a_damaged_cache_is_named(hub, tmp_path):
    tcga_brca(full=True, cache_dir=tmp_path)
    (tmp_path / "tcga_brca" / "HiSeqV2.gz").write_bytes(b"damaged")
    with pytest.raises(OSError, match=r"HiSeqV2\.gz cannot be read"):
        tcga_brca(full=True, cache_dir=tmp_path)


def test_a_file_saved_by_the_user_needs_no_last_newline(hub, tmp_path):
    (tmp_path / "tcga_brca").mkdir()
    (tmp_path / "tcga_brca" / "BRCA_survival.txt").write_text(SURVIVAL.rstrip())
    assert tcga_brca(full=True, cache_dir=tmp_path).obs["os_time"].iloc[0] == 3000
    assert _xena.SURVIVAL not in hub.requests
