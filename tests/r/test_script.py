import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad

import mggm
from mggm.r import read_rds, run_script

pytestmark = [pytest.mark.r, pytest.mark.usefixtures("r")]

ANALYSIS = """
library(mggm)
se <- mggm_tcga_brca()[1:300, ]
se <- mggm_screen_survival(se, "os_time", "os_event", "stage", n_top = 30)
se <- mggm_gaussianize(se[rowData(se)$survival_selected, ])
se <- mggm_fit(se, n_clusters = 2:3, assay = "gaussianized", rng = 7, n_jobs = 1)
edges <- mggm_edges(se)
saveRDS(se, "fit.rds")
mggm_write_h5ad(se, "fit.h5ad", overwrite = TRUE)

from_python <- mggm_read_h5ad("python.h5ad")
predicted <- mggm_predict(assay(from_python), from_python)
saveRDS(predicted, "predicted.rds")
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(code):
        (tmp_path / "script.R").write_text(code, encoding="utf-8")
        return tmp_path / "script.R"

    return write


def analysis_in_python():
    adata = mggm.datasets.tcga_brca()[:, :300].copy()
    mggm.pp.screen_survival(adata, time="os_time", event="os_event", covariates="stage", n_top=30)
    adata = adata[:, adata.var["survival_selected"]].copy()
    mggm.pp.gaussianize(adata)
    mggm.tl.fit(adata, [2, 3], layer="gaussianized", rng=7, n_jobs=1)
    return adata


@pytest.mark.filterwarnings("ignore::mggm.MggmWarning")  # of missing stages and vague clusters
def test_python_and_both_hosts_of_r_give_identical_results(r, script, fitted):
    expected = analysis_in_python()
    path = script(ANALYSIS)
    fitted.copy().write_h5ad("python.h5ad")

    hosted = run_script(path, outputs=["se", "edges", "predicted"])
    assert not r("length(ls(mggm:::workers))")[0]
    libraries = os.pathsep.join(r(".libPaths()"))
    variables = {**os.environ, "MGGM_PYTHON": sys.executable, "R_LIBS": libraries}
    run = subprocess.run(["Rscript", path], env=variables, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

    edges = mggm.get.edges(expected)
    assert len(edges) > 10
    pd.testing.assert_frame_equal(hosted["edges"], edges, check_exact=True)
    for result in (hosted["se"], read_rds("fit.rds"), read_h5ad("fit.h5ad")):
        assert list(result.obs["mggm"]) == list(expected.obs["mggm"])
        pd.testing.assert_frame_equal(mggm.get.edges(result), edges, check_exact=True)
        new = AnnData(expected.to_df("gaussianized"))
        new.layers["gaussianized"] = new.X
        ours, theirs = (
            mggm.tl.predict(new, fit, layer="gaussianized", copy=True) for fit in (expected, result)
        )
        np.testing.assert_array_equal(ours.obsm["mggm_proba"], theirs.obsm["mggm_proba"])
    proba = mggm.tl.predict(AnnData(fitted.to_df()), fitted, copy=True).obsm["mggm_proba"]
    for result in (hosted["predicted"], read_rds("predicted.rds")):
        np.testing.assert_array_equal(result.obsm["mggm_proba"], proba)


def test_inputs_go_in_and_outputs_come_out(script, fitted):
    path = script("n <- nrow(mggm::mggm_edges(se)) * k; größe <- sum(table$a); print(n)")
    inputs = {"se": fitted, "k": 2, "table": pd.DataFrame({"a": [1.5, 2]})}
    results = run_script(path, inputs=inputs, outputs=["n", "größe"])
    assert results == {"n": 2 * len(mggm.get.edges(fitted)), "größe": 3.5}


def test_errors_and_warnings_cross_in_both_directions(script):
    caught = "m <- tryCatch(mggm::mggm_simulate('ring'), mggm_error = conditionMessage)"
    assert 'design = "ring"' in run_script(script(caught), outputs="m")["m"]
    with pytest.warns(mggm.MggmWarning, match="careful"), pytest.raises(RuntimeError, match="bad"):
        run_script(script("warning('careful'); stop('bad')"))
    with pytest.raises(RuntimeError, match="no variable"):
        run_script(script("x <- 1"), outputs="y")
    with pytest.raises(RuntimeError, match="unexpected"):
        run_script(script("x <- )"))


def test_quit_ends_the_script_and_not_python(script):
    assert run_script(script("x <- 1; quit(); x <- 2"), outputs="x") == {"x": 1}
    with pytest.raises(RuntimeError, match="status 3"):
        run_script(script("quit(status = 3)"))


def test_a_script_draws_and_its_devices_are_closed(script, fitted, tmp_path):
    run_script(script("png('network.png'); mggm::mggm_plot_network(se)"), inputs={"se": fitted})
    assert (tmp_path / "network.png").stat().st_size > 5000
