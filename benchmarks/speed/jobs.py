"""What is timed. A job returns some facts; one that times itself gives `wall` and `cpu` too."""

import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import joblib
import numpy as np
from anndata import AnnData
from scipy import sparse

import mggm
from benchmarks.speed import data
from mggm._fitting.room import Room
from mggm.core.runtime.memory import Footprint

Facts = dict[str, Any]
Job = Callable[[AnnData], Facts]


def peak_gibibytes(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def fit(adata: AnnData, **options: Any) -> Facts:
    mggm.tl.fit(adata, progress=False, **options)
    stored = adata.uns["mggm"]
    return {
        "edges": len(stored["edges"]),
        "clusters": stored["n_clusters"],
        "factors": stored.get("n_factors", 0),
    }


def check(adata: AnnData, name: str) -> Facts:
    """`tl.calibrate` or `tl.resample`, without the fit before it."""
    fit(adata)
    start, cpu = time.perf_counter(), time.process_time()
    getattr(mggm.tl, name)(adata)
    return {"wall": time.perf_counter() - start, "cpu": time.process_time() - cpu}


def leiden(adata: AnnData) -> Facts:
    import scanpy as sc
    from pynndescent import PyNNDescentTransformer

    class Neighbours(PyNNDescentTransformer):
        """scanpy's own choice for many cells, but scanpy 1.11 can't read its sparse arrays."""

        def fit_transform(self, X, y=None):
            return sparse.csr_matrix(super().fit_transform(X))

    effort = {"n_trees": 5 + round(adata.n_obs**0.5 / 20), "n_iters": adata.n_obs.bit_length()}
    sc.pp.pca(adata, n_comps=min(50, adata.n_vars - 1))
    sc.pp.neighbors(adata, transformer=Neighbours(n_neighbors=15, random_state=0, **effort))
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2, directed=False)
    return {"clusters": adata.obs["leiden"].nunique(), "factors": ""}


def compile_kernels(wide: AnnData) -> Facts:
    """Take each path once, so that no timed fit compiles."""
    small = mggm.datasets.simulate(n_factors=2)
    for adata, options in [(wide, {}), (small, {}), (small, {"method": "paper"})]:
        fit(adata, n_clusters=2, **options)
    for many in (data.simulated(4100, 30), data.cells(4100, 100)):
        fit(many, n_clusters=2)
    small.X[::10, 0] = np.nan
    return fit(small, n_clusters=2, missing="random")


def product(adata: AnnData) -> Facts:
    """One float64 product p × n × p. The copy keeps NumPy from taking the symmetric shortcut."""
    left, right = np.array(adata.X.T, np.float64, order="C"), np.array(adata.X, np.float64)
    start, cpu = time.perf_counter(), time.process_time()
    left @ right
    return {"wall": time.perf_counter() - start, "cpu": time.process_time() - cpu}


def product_of_file(adata: AnnData, symmetric: bool) -> Facts:
    """One float32 product p × n × p, a chunk at a time. Reading is not counted."""
    wall = cpu = 0.0
    for first in range(0, adata.n_obs, 50_000):
        left = adata.X[first : first + 50_000]
        right = left if symmetric else left.copy()
        start, before = time.perf_counter(), time.process_time()
        left.T @ right
        wall, cpu = wall + time.perf_counter() - start, cpu + time.process_time() - before
    return {"wall": wall, "cpu": cpu}


def memory(adata: AnnData, **options: Any) -> Facts:
    """What the check expects, and how far the process then grows. It needs Linux."""
    needs, threads = [], Room.threads

    def recorded(room: Room, n_clusters: int | None = None) -> int:
        needs.append(Footprint.of(room.size, n_clusters).need(found := threads(room, n_clusters)))
        return found

    def gibibytes(name: str) -> float:
        return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**20

    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before = gibibytes("VmRSS")
    with patch.object(Room, "threads", recorded):
        fit(adata, **options)
    return {"expected": needs[-1] / 2**30, "taken": gibibytes("VmHWM") - before}


def in_shell(adata: AnnData) -> Facts:
    """`mggm fit` in a new process, from a table to its report."""
    with tempfile.TemporaryDirectory() as folder:
        adata.to_df().add_prefix("gene").rename("sample{}".format).to_csv(Path(folder, "x.csv"))
        command = [
            sys.executable,
            "-m",
            "mggm",
            "fit",
            "x.csv",
            "--samples-in",
            "rows",
            "-o",
            "out",
        ]
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return {"wall": time.perf_counter() - start}


def in_r(adata: AnnData, peer: str) -> Facts:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "values")
        np.ascontiguousarray(adata.X, np.float64).tofile(path)
        command = ["Rscript", Path(__file__).with_name("peers.R"), path, str(adata.n_obs), peer]
        wall, cpu, edges = map(float, subprocess.check_output(command, cwd=folder).split()[-3:])
    peak = peak_gibibytes(resource.RUSAGE_CHILDREN)
    return {"wall": wall, "cpu": cpu, "edges": edges, "peak": peak}


def on_dask(adata: AnnData) -> Facts:
    from distributed import Client, LocalCluster

    serial = mggm.tl.fit(adata, n_jobs=1, progress=False, copy=True)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster), joblib.parallel_config("dask"):
        spread = mggm.tl.fit(adata, progress=False, copy=True)
        mggm.tl.calibrate(spread)
        mggm.tl.resample(spread)
    mggm.tl.calibrate(serial, n_jobs=1)
    mggm.tl.resample(serial, n_jobs=1)
    return {
        "Calibration": mggm.get.table(serial, "calibration").equals(
            mggm.get.table(spread, "calibration")
        ),
        "Cluster probabilities": np.array_equal(*(x.obsm["mggm_proba"] for x in (serial, spread))),
        "Edges, with their scores and frequencies": mggm.get.edges(serial).equals(
            mggm.get.edges(spread)
        ),
    }
