"""Each part measures some rows of one table of docs/performance.md."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import mggm
from benchmarks.speed import data, jobs
from benchmarks.speed.measure import Load, Measurement, measure

Rows = list[list[str]]
_COST = ["Time", "CPU time", "Peak memory"]
_FOUND = ["Clusters", "Factors", "ARI", "FDR", "Recall"]
HEADERS = {
    "default": ["Method", *_COST, "Time ÷ the default's"],
    "checks": ["Call", *_COST, "Time ÷ the fit's"],
    "huge": ["Method", *_COST, "Time ÷ mggm's", "Edges"],
    "large": ["Call", *_COST, "Time ÷ product", *_FOUND],
    "million": ["Call", *_COST, "Time ÷ product", *_FOUND, "Rare type"],
    "memory": ["Fit", "Expected", "Taken", "Taken ÷ expected"],
    "scaling": ["Samples × genes", *_COST, "Time ÷ the first's", *_FOUND],
    "first": ["Fit", "First fit ever", "First of a later process", "Difference", "Later fits"],
    "dask": ["Two Dask workers, against one thread", "Identical"],
}
_LARGE = 1000, 20_000
_THREE = partial(jobs.fit, n_clusters=3)


def _seconds(value: float) -> str:
    return f"{value:.{2 if value < 1 else 1 if value < 10 else 0}f} s"


def _row(name: str, found: Measurement, unit: float) -> list[str]:
    cost = [_seconds(found.wall), _seconds(found.cpu), f"{found.gibibytes:.1f} GiB"]
    return [name, *cost, f"{found.wall / unit:.2f}"]


def _found(found: Measurement) -> list[str]:
    scores = (found.facts.get(name) for name in ("ari", "fdr", "recall"))
    counts = [str(found.facts[name]) for name in ("clusters", "factors")]
    return [*counts, *("" if score is None else f"{score:.3f}" for score in scores)]


def _peer(name: str, load: Load) -> Measurement:
    return measure(partial(jobs.in_r, peer=name), load)


def default() -> Rows:
    load = partial(data.tumours, 3000)
    ours, given = (measure(job, load, warm=True) for job in (jobs.fit, _THREE))
    alone = measure(partial(jobs.fit, n_jobs=1), load, warm=True)
    peers = [_peer(name, load) for name in ("consensus", "wgcna")]
    wall, cpu = sum(one.wall for one in peers), sum(one.cpu for one in peers)
    found = {
        f"`tl.fit(adata)`, which chose {ours.facts['clusters']}": ours,
        "`tl.fit(adata, n_jobs=1)`": alone,
        "`tl.fit(adata, 3)`": given,
        "ConsensusClusterPlus, `maxK=6, reps=100`": peers[0],
        "WGCNA's `blockwiseModules`": peers[1],
        "both peers": Measurement(wall, cpu, max(one.gibibytes for one in peers)),
    }
    return [_row(name, one, ours.wall) for name, one in found.items()]


def checks() -> Rows:
    load = partial(data.tumours, 1000)
    one = measure(jobs.fit, load, warm=True)
    found = {"`tl.fit`": one} | {
        f"`tl.{name}`": measure(partial(jobs.check, name=name), load)
        for name in ("calibrate", "resample")
    }
    return [_row(name, x, one.wall) for name, x in found.items()]


def huge(matrix: str | None = None, samples_in: str = "columns") -> Rows:
    load = partial(data.from_file, matrix, samples_in) if matrix else partial(data.tumours, 500)
    name = f"`{Path(matrix).name}`" if matrix else "500 genes of the shipped tumours"
    ours = measure(_THREE, load, warm=True)
    found = {
        f"mggm, 3 clusters, on {name}": ours,
        "`huge` mb with StARS": _peer("huge", load),
        "the same, without its forced garbage collections": _peer("huge-no-gc", load),
    }
    return [[*_row(name, x, ours.wall), f"{x.facts['edges']:,.0f}"] for name, x in found.items()]


@cache
def _product(n_samples: int, n_genes: int) -> float:
    return measure(jobs.product, partial(data.noise, n_samples, n_genes)).wall


def _large(name: str, job: jobs.Job, load: Callable, shape: tuple[int, int] = _LARGE) -> Rows:
    found = measure(job, partial(load, *shape), warm=True)
    return [[*_row(name, found, _product(*shape)), *_found(found)]]


def million() -> Rows:
    counts, values = (partial(data.on_disk, 10**6, 2000, kind) for kind in (True, False))
    counts(), values()
    units = [measure(partial(jobs.product_of_file, symmetric=x), values) for x in (False, True)]
    rows = []
    for name, load in (("dense float32 values", values), ("sparse logs of counts", counts)):
        found = measure(jobs.fit, load)
        row = _row(f"`tl.fit(adata)` on {name}", found, units[0].wall)
        rows.append([*row, *_found(found), f"{found.facts['rarest']:.3f}"])
    for name, unit in zip(("the product", "the same, using its symmetry"), units, strict=True):
        rows.append([*_row(name, unit, units[0].wall), *[""] * 6])
    return rows


def memory() -> Rows:
    cases = {
        "676 × 3,000": (partial(data.tumours, 3000), {}),
        "1,000 × 8,000": (partial(data.simulated, 1000, 8000), {}),
        "3,000 × 2,000 counts": (partial(data.cells, 3000, 2000), {}),
        "20,000 × 500, missing values": (
            partial(data.with_gaps, 20_000, 500),
            {"missing": "random"},
        ),
        "15,000 × 5,000 on disk": (partial(data.on_disk, 15_000, 5000, False), {}),
        "300,000 × 1,000 counts on disk": (partial(data.on_disk, 300_000, 1000, True), {}),
    }
    rows = []
    for name, (load, options) in cases.items():
        facts = measure(partial(jobs.memory, **options), load).facts
        sizes = [f"{facts[one]:.2f} GiB" for one in ("expected", "taken")]
        rows.append([name, *sizes, f"{facts['taken'] / facts['expected']:.2f}"])
    return rows


def scaling() -> Rows:
    shapes = [(1000, 500), (10_000, 500), (1000, 5000)]
    fits = [measure(jobs.fit, partial(data.simulated, *shape), warm=True) for shape in shapes]
    return [
        [*_row(f"{n:,} × {p:,}", found, fits[0].wall), *_found(found)]
        for (n, p), found in zip(shapes, fits, strict=True)
    ]


def first() -> Rows:
    rows = []
    cases = {
        "the default, on 500 genes of the tumours": (jobs.fit, partial(data.tumours, 500)),
        "the default, on Example 1": (jobs.fit, mggm.datasets.simulate),
        '`"paper"`, on Example 1': (partial(_THREE, method="paper"), mggm.datasets.simulate),
        "`mggm fit` with its report, on Example 1": (jobs.in_shell, mggm.datasets.simulate),
    }
    for name, (job, load) in cases.items():
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            ever, later, warm = (measure(job, load, warm=on).wall for on in (False, False, True))
        rows.append([name, *map(_seconds, (ever, later, ever - later, warm))])
    return rows


def dask() -> Rows:
    same = measure(jobs.on_dask, partial(data.simulated, 300, 200)).facts
    return [[name, "yes" if is_same else "**no**"] for name, is_same in same.items()]


@dataclass(frozen=True)
class Part:
    table: str
    measure: Callable[[], Rows]


_GAPS = partial(_THREE, missing="random")
_CELLS = "`tl.fit(adata)` on 50,000 sparse cells × 2,000 genes"
_LEIDEN = "scanpy's PCA, neighbours and Leiden, on the same"
PARTS = {
    "default": Part("default", default),
    "huge": Part("huge", huge),
    "checks": Part("checks", checks),
    "first": Part("first", first),
    "scaling": Part("scaling", scaling),
    "dask": Part("dask", dask),
    "large": Part("large", partial(_large, "3 clusters", _THREE, data.simulated)),
    "large-tail": Part("large", partial(_large, "3 clusters, 100 factors", _THREE, data.with_tail)),
    "large-gaps": Part("large", partial(_large, "3 clusters, 10% gaps", _GAPS, data.with_gaps)),
    "cells": Part("large", partial(_large, _CELLS, jobs.fit, data.cells, (50_000, 2000))),
    "million": Part("million", million),
    "memory": Part("memory", memory),
    "leiden": Part("large", partial(_large, _LEIDEN, jobs.leiden, data.cells, (50_000, 2000))),
}
