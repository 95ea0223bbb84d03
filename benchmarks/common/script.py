"""The command line of a benchmark that reads a folder of cohorts and fills some tables."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData

import mggm
from benchmarks.cohorts.data import Cohort
from benchmarks.common.cache import ROOT
from benchmarks.common.markdown import cell, estimate, publish, table
from benchmarks.common.running import positive, run_all

QUIET: dict[str, Any] = {"progress": False, "n_jobs": 1}


@dataclass(frozen=True)
class Run:
    folder: Path
    seeds: range
    jobs: int | None

    def cohort(self, name: str) -> AnnData:
        """Without the shipped tumours' added genes, whose source had seen their subtypes."""
        adata = Cohort(self.folder, name).measured()
        return (adata[:, ~adata.var["added"]] if "added" in adata.var else adata).copy()

    def each(self, trial: Callable[..., Any], tasks: Iterable[Sequence[Any]]) -> list[Any]:
        """`trial(run, *task)` for each task, side by side."""
        return run_all(lambda task: trial(self, *task), list(tasks), self.jobs)

    def means(
        self, trial: Callable[..., Mapping[str, float]], header: list[str], rows: list[tuple]
    ) -> str:
        """A table of `trial(run, *row, seed)`, averaged over the seeds."""
        found = self.each(trial, [(*row, seed) for row in rows for seed in self.seeds])
        frame, lines, size = pd.DataFrame(found), [], len(self.seeds)
        digits = [1 if frame[name].abs().max() > 2 else 3 for name in frame]
        for k, row in enumerate(rows):
            own = frame[k * size : (k + 1) * size]
            cells = [
                cell(*estimate(own[n].dropna()), d) if own[n].notna().any() else "–"
                for n, d in zip(own, digits, strict=True)
            ]
            lines.append([*row, *cells])
        seeds = f"Data sets a row: {size} (seeds {self.seeds[0]} to {self.seeds[-1]})."
        return f"{table([*header, *frame], lines)}\n\n{seeds}"


def main(about: str | None, parts: Mapping[str, Callable[[Run], str]], n_seeds: int) -> None:
    """Each part makes the table of its name."""
    parser = argparse.ArgumentParser(description=about)
    add = parser.add_argument
    add("folder", type=Path, help="laid out as docs/study-cohorts.md says")
    add("--parts", nargs="+", choices=parts, default=list(parts), help="default: all")
    add("--datasets", type=positive, default=n_seeds, help=f"for each row (default: {n_seeds})")
    add("--first-seed", type=positive, default=1000, help="tune on one below the default")
    add("--jobs", type=positive, help="processes (default: every core)")
    add("--write", action="store_true", help="update the pages in docs/")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.datasets)
    warnings.simplefilter("ignore", mggm.MggmWarning)
    for name in options.parts:
        began, made = time.perf_counter(), parts[name](Run(options.folder, seeds, options.jobs))
        print(f"## {name} ({time.perf_counter() - began:.0f} s)\n\n{made}\n", flush=True)
        if options.write:
            publish(ROOT / "docs", {name: made}, {})
