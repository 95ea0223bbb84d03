"""Compare mggm with its peers on real cohorts. docs/study-cohorts.md describes the folder.

Finished trials are kept in a cache, so a run that is stopped carries on where it was. A method runs
again when its data or the source that it uses has changed.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.cohorts import tables
from benchmarks.cohorts.data import Cohort, cohorts
from benchmarks.cohorts.plan import OURS, PARTS, source_digest
from benchmarks.common import cache
from benchmarks.common.markdown import publish
from benchmarks.common.running import positive, run_all

PUBLISHED_SEED = 1000


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cohorts", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, help="holds cohorts/ and known/")
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="default: all")
    add("--cohorts", nargs="+", metavar="NAME", help="default: all that suit a part")
    add("--only", choices=["ours", "peers"], help="run these, and read the others from the cache")
    add("--seed", type=positive, default=PUBLISHED_SEED, help="tune on one below the default")
    add("--jobs", type=positive, help="processes (default: every core)")
    add("--cache", type=Path, default=cache.FOLDER, help="default: $MGGM_BENCHMARK_CACHE")
    add("--write", action="store_true", help="update the pages and figures in --docs")
    add("--docs", type=Path, default=cache.ROOT / "docs")
    return parser


def _record(options: argparse.Namespace, task: tuple[str, Cohort, str]) -> cache.Record | None:
    name, cohort, method = task
    part, is_ours = PARTS[name], method == OURS
    file = options.cache / "cohorts" / name / cohort.name / f"{options.seed}-{method}.json"
    entry = cache.Entry(file, cache.data_digest(cohort.prepared()) + source_digest(is_ours=is_ours))
    record = entry.read()
    if record is None and options.only in (None, "ours" if is_ours else "peers"):
        record = part.trial(part.methods[method], cohort, options.seed)
        entry.write(record)
    return record


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if not (options.folder / "cohorts").is_dir():
        parser.error(f"{options.folder} has no folder named cohorts")
    found = {cohort.name: cohort for cohort in cohorts(options.folder)}
    if unknown := set(options.cohorts or []) - set(found):
        parser.error(f"no cohort is named {', '.join(unknown)}; choose from {', '.join(found)}")
    for name in options.parts:
        began, part, records = time.perf_counter(), PARTS[name], {}
        chosen = filter(part.suits, map(found.get, options.cohorts or found))
        tasks = [(name, cohort, method) for cohort in chosen for method in part.methods]
        answers = run_all(partial(_record, options), tasks, options.jobs)
        for (_, cohort, method), record in zip(tasks, answers, strict=True):
            if record is not None:
                records.setdefault(cohort.name, {})[method] = record
        print(f"## {name} ({time.perf_counter() - began:.0f} s)\n")
        if n_missing := answers.count(None):
            print(f"{n_missing} trials are still to run, so nothing is written.\n")
        if records and all(OURS in methods for methods in records.values()):
            made, figures = getattr(tables, name)(records)
            print(*made.values(), sep="\n\n", end="\n\n", flush=True)
            if options.write and not n_missing:
                publish(options.docs, made, figures)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command to carry on.")
