"""Run the simulation study and rewrite its tables and figures in docs/.

Finished fits are kept in a cache, so a run that is stopped carries on where it was. A method runs
again when its data or the source that it uses has changed.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.common import cache
from benchmarks.common.markdown import publish
from benchmarks.common.running import positive
from benchmarks.study import figures, results, tables
from benchmarks.study.plan import GROUPS, METHODS, PARTS
from benchmarks.study.runner import run_part, still_valid

FIRST_PUBLISHED_SEED = 1000
"""The methods were tuned on lower seeds, so those are never written to the docs."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.study", description=__doc__)
    add, methods = parser.add_argument, list(GROUPS | METHODS)
    add("--datasets", type=positive, help="for each row (default: 3 to 20, by part)")
    add("--parts", nargs="+", choices=PARTS, default=list(PARTS), help="default: all")
    add(
        "--only",
        nargs="+",
        choices=methods,
        default=list(GROUPS),
        metavar="METHOD",
        help=f"run these, and keep the others' published figures: {', '.join(methods)}",
    )
    add(
        "--first-seed",
        type=positive,
        default=FIRST_PUBLISHED_SEED,
        help=f"below {FIRST_PUBLISHED_SEED}, which is for tuning, tables are only printed",
    )
    add("--jobs", type=positive, help="processes (default: every core)")
    add("--cache", type=Path, default=cache.FOLDER, help="default: $MGGM_BENCHMARK_CACHE")
    add("--docs", type=Path, default=cache.ROOT / "docs", help="the folder of pages to rewrite")
    add("--results", type=Path, default=results.FILE, help="the published means")
    return parser


def _show(found: results.Results, docs: Path | None) -> None:
    caption = f"\n\n{found.caption(tables.NAMES)}"
    made = {
        name: text + ("" if name in tables.UNCAPTIONED else caption)
        for name, text in getattr(tables, found.name)(found).items()
    }
    print(*made.values(), sep="\n\n", end="\n\n", flush=True)
    if docs:
        draw = figures.BY_PART.get(found.name)
        drawn = {f"study-{draw.__name__.replace('_', '-')}": draw(found)} if draw else {}
        publish(docs, made, drawn)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if not options.docs.is_dir():
        parser.error(f"--docs {options.docs} is not a folder")
    methods = {method for name in options.only for method in GROUPS.get(name, [name])}
    first, is_published = options.first_seed, options.first_seed >= FIRST_PUBLISHED_SEED
    for name in options.parts:
        began, part = time.perf_counter(), PARTS[name]
        seeds = range(first, first + (options.datasets or part.datasets))
        if not (fresh := run_part(name, part, seeds, methods, options.cache, options.jobs)):
            continue
        print(f"## {name} ({time.perf_counter() - began:.0f} s)\n")
        stored = results.read(options.results)
        found = results.Results(name, part, still_valid(name, part, stored) | fresh)
        if is_published:
            others = {row: one for row, one in stored.items() if not row.startswith(f"{name}/")}
            results.write(options.results, others | found.summaries)
        if found.missing:
            print(f"No tables yet: {', '.join(found.missing)} must run first.\n")
        else:
            _show(found, options.docs if is_published else None)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped. Run the same command to carry on.")
