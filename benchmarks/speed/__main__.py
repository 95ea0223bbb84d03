"""Measure, print the tables, and with --write put them into docs/performance.md."""

import argparse
import os
import platform
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

from anndata import AnnData

import mggm
from benchmarks.common.markdown import table, with_tables
from benchmarks.speed import data
from benchmarks.speed.measure import Measurement, fit, floor, graphical_lasso_cv, huge, measure

DOCS = Path(__file__).parents[2] / "docs"
GENES = (200, 632, 2000, 6325, 20_000)
SAMPLES = (500, 1581, 5000, 15_811, 50_000)
COST = ["Time", "CPU time", "Peak memory"]


def _seconds(value: float) -> str:
    return f"{value:.{2 if value < 1 else 1 if value < 10 else 0}f} s"


def _cost(found: Measurement) -> list[str]:
    return [_seconds(found.wall), _seconds(found.cpu), f"{found.gibibytes:.1f} GiB"]


def peers(title: str, load: Callable[[], AnnData]) -> str:
    found = {
        "mggm, 3 clusters": measure(fit, load, warm=True),
        "`huge` mb with StARS": measure(huge, load),
        "the same, without its forced garbage collections": measure(
            partial(huge, flags=["no-gc"]), load
        ),
        "`GraphicalLassoCV`": measure(graphical_lasso_cv, load),
    }
    ours = next(iter(found.values())).wall
    rows = [
        [name, *_cost(one), f"{one.wall / ours:.1f}", f"{one.facts['edges']:,}"]
        for name, one in found.items()
    ]
    header = ["Method", *COST, "Time ÷ mggm's", "Edges"]
    return f"{title}, gaussianized:\n\n{table(header, rows)}"


def real() -> str:
    load, rows = partial(data.tumours, 5000), []
    jobs = {
        "5,000 genes, 3 clusters": (fit, load),
        '5,000 genes, `"auto"`': (partial(fit, n_clusters="auto"), load),
        '500 genes, `"auto"`': (partial(fit, n_clusters="auto"), partial(data.tumours, 500)),
        '500 genes, 3 clusters, `"paper"`': (
            partial(fit, method="paper"),
            partial(data.tumours, 500),
        ),
        "50,000 simulated cells × 2,000 genes, sparse": (fit, partial(data.cells, 50_000, 2000)),
    }
    for name, job in jobs.items():
        found = measure(*job, warm=True)
        rows.append([name, *_cost(found), found.facts["clusters"], f"{found.facts['edges']:,}"])
    return table(["Data", *COST, "Clusters", "Edges"], rows)


def scaling(figure: Path | None) -> str:
    shapes = [(1000, p) for p in GENES] + [(n, 2000) for n in SAMPLES]
    loads = [partial(data.simulated, *shape) for shape in shapes]
    fits = [measure(fit, load, warm=True) for load in loads]
    floors = [measure(floor, load).wall for load in loads]
    rows = [
        [
            f"{n:,} × {p:,}",
            *_cost(found),
            f"{found.wall / least:,.0f}",
            *(f"{found.facts[name]:.3f}" for name in ("ari", "fdr", "recall")),
        ]
        for (n, p), found, least in zip(shapes, fits, floors, strict=True)
    ]
    if figure:
        _plot([found.wall for found in fits], floors, figure)
    return table(["Samples × genes", *COST, "Time ÷ floor", "ARI", "FDR", "Recall"], rows)


def _plot(fits: list[float], floors: list[float], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
    panels = [
        (GENES, slice(len(GENES)), "Genes (1,000 samples)"),
        (SAMPLES, slice(len(GENES), None), "Samples (2,000 genes)"),
    ]
    for ax, (sizes, part, label) in zip(axes, panels, strict=True):
        ax.loglog(sizes, fits[part], "o-", color="#0072b2", label="mggm, 3 clusters")
        ax.loglog(sizes, floors[part], "s--", color="#8c8c8c", label="one product p × n × p")
        ax.set_xticks(sizes[::2], [f"{size:,}" for size in sizes[::2]])
        ax.set_xlabel(label)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="#eeeeee")
    axes[0].set_ylabel("Seconds")
    axes[0].legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


def small() -> str:
    rows = []
    for method in ("paper", "refined"):
        job = partial(fit, method=method)
        with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            first, again = (measure(job, mggm.datasets.simulate) for _ in range(2))
        loads = (partial(mggm.datasets.simulate, shift=shift) for shift in (0.5, 0.3))
        warm = [measure(job, load, warm=True) for load in loads]
        rows.append([f'`"{method}"`', *(_seconds(one.cpu) for one in (first, again, *warm))])
    header = ["Method", "First call ever", "First of a later process", "Then, m = 0.5", "m = 0.3"]
    return table(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parts = ["peers", "real", "scaling", "small"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--matrix", help="compare with the peers on this file, not the tumours")
    parser.add_argument("--samples-in", choices=["columns", "rows"], default="columns")
    parser.add_argument("--write", action="store_true", help="update the page and its figure")
    options = parser.parse_args()
    title, load = "The 500 most variable genes of the shipped tumours", partial(data.tumours, 500)
    if options.matrix:
        title = f"`{Path(options.matrix).name}`"
        load = partial(data.from_file, options.matrix, options.samples_in)
    makers = {
        "peers": partial(peers, title, load),
        "real": real,
        "scaling": partial(scaling, DOCS / "img" / "scaling.png" if options.write else None),
        "small": small,
    }
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for part in options.parts:
        made, page = makers[part](), DOCS / "performance.md"
        print(f"\n{part}\n\n{made}", flush=True)
        if options.write:
            page.write_text(with_tables(page.read_text("utf-8"), {part: made}), "utf-8")


if __name__ == "__main__":
    main()
