"""Threads, Dask, Ctrl-C and the progress bar."""

import _thread
import os
import threading

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from fits import edge_scores, fitted, fitted_quietly, small

import mggm
from mggm.core.clusters import em
from mggm.core.runtime import linalg
from mggm.core.runtime.parallel import map_blocks

both_methods = pytest.mark.parametrize("method", ["refined", "paper"])


def workers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("mggm")]


def assert_identical(found, expected):
    np.testing.assert_array_equal(found.obsm["mggm_proba"], expected.obsm["mggm_proba"])
    assert edge_scores(found) == edge_scores(expected)
    assert found.uns["mggm"]["selection"].equals(expected.uns["mggm"]["selection"])


@both_methods
def test_the_number_of_threads_does_not_matter(method, monkeypatch):
    monkeypatch.setattr(linalg, "_TILE", 128)
    adata = small(n_genes=400, shift=0.4)
    options = {"method": method, "n_init": 2, "n_iter": 8, "burn_in": 6}
    assert_identical(*(fitted_quietly(adata, n_jobs=n_jobs, **options) for n_jobs in (5, 1)))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_gives_the_serial_result_even_if_a_worker_dies(tmp_path):
    class DieOnce(WorkerPlugin):
        count = 0

        def transition(self, key, start, finish, **_):
            self.count += finish == "executing"
            if self.count == 2 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)

    adata = small()
    expected = fitted(adata, (1, 2, 3))
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(local_directory=str(tmp_path), silence_logs=50, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_identical(fitted(adata, (1, 2, 3), n_jobs=None), expected)
        client.register_plugin(DieOnce())
        assert_identical(fitted(adata, (1, 2, 3), n_jobs=None), expected)
    assert (tmp_path / "died").exists()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_leaves_the_object_alone(n_jobs, monkeypatch):
    calls, original = [], em.fit_density

    def interrupting(*arguments):
        calls.append(None)
        if len(calls) == 5:
            _thread.interrupt_main()
        return original(*arguments)

    monkeypatch.setattr(em, "fit_density", interrupting)
    adata = small()
    before = repr(adata)
    with pytest.raises(KeyboardInterrupt):
        mggm.tl.fit(adata, n_factors=0, n_jobs=n_jobs, progress=False)
    assert repr(adata) == before
    assert len(calls) < 40
    assert not workers()


def test_ctrl_c_while_a_thread_starts_leaves_no_work_running(monkeypatch):
    start, done = threading.Thread.start, []

    def interrupted(thread):
        start(thread)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", interrupted)
        with pytest.raises(KeyboardInterrupt):
            map_blocks(done.append, range(4), threads=2)
    for thread in workers():
        thread.join()
    assert done == []


@both_methods
def test_the_bar_shows_when_asked(method, capsys):
    fitted(small(), method=method, progress=False)
    assert capsys.readouterr() == ("", "")
    fitted(small(), method=method, progress=True)
    assert "100%" in capsys.readouterr().err
