"""Run one job in a process of its own, so that its peak memory is its own."""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

from anndata import AnnData

import mggm
from benchmarks.speed.jobs import Facts, Job, peak_gibibytes

Load = Callable[[], AnnData]
_REPEAT_SECONDS = 4
"""A job is repeated while it has taken less in all, and its best time counts."""


@dataclass(frozen=True)
class Measurement:
    wall: float
    cpu: float
    gibibytes: float
    """The peak of the whole process, with the interpreter and the data."""
    facts: Facts = field(default_factory=dict)


def _measure(job: Job, load: Load, warm: bool) -> Measurement:
    warnings.simplefilter("ignore")
    if warm:
        job(mggm.datasets.simulate(n_genes=30))
    adata, times, began = load(), [], time.perf_counter()
    while not times or (warm and time.perf_counter() - began < _REPEAT_SECONDS):
        start, cpu = time.perf_counter(), time.process_time()
        facts = job(adata)
        wall, cpu = time.perf_counter() - start, time.process_time() - cpu
        times.append((facts.get("wall", wall), facts.get("cpu", cpu)))
    peak = facts.get("peak", peak_gibibytes())
    if "true_graph" in adata.varp and "mggm" in adata.obs:
        found = adata.varp["mggm_connectivities"]
        errors = mggm.metrics.edge_errors(adata.varp["true_graph"], found)
        ari = mggm.metrics.cluster_errors(adata.obs["true_cluster"], adata.obs["mggm"]).ari
        facts |= {"fdr": errors.fdr, "recall": errors.recall, "ari": ari}
        true = adata.obs["true_cluster"]
        rare = true == true.value_counts().idxmin()
        match = adata.obs["mggm"] == adata.obs["mggm"][rare].mode()[0]
        facts["rarest"] = (rare & match).sum() / (rare | match).sum()
    return Measurement(*min(times), peak, facts)


def measure(job: Job, load: Load, *, warm: bool = False) -> Measurement:
    """With `warm`, the libraries and the compiled kernels are loaded before the clock starts."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, job, load, warm).result()
