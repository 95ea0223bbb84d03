"""Measure, print the tables, and with --write put them into docs/performance.md.

A finished part is kept in a cache until the fit's source changes, so a stopped run carries on.
"""

import argparse
import os
import platform
from functools import cache, partial
from pathlib import Path

from benchmarks.common.cache import FOLDER, ROOT, Entry, code_digest, imported_files
from benchmarks.common.markdown import publish, table
from benchmarks.speed import data, jobs, parts
from benchmarks.speed.measure import measure


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=parts.PARTS, default=list(parts.PARTS), help="default: all")
    add("--matrix", help="compare with huge on this file, not the tumours")
    add("--samples-in", choices=["columns", "rows"], default="columns")
    add("--again", action="store_true", help="measure these parts even if they are in the cache")
    add("--cache", type=Path, default=FOLDER, help="default: $MGGM_BENCHMARK_CACHE")
    add("--write", action="store_true", help="update the page")
    return parser


@cache
def _compile_once() -> None:
    measure(jobs.compile_kernels, partial(data.simulated, 60, 2100))


def main() -> None:
    options = _parser().parse_args()
    for library in ("OPENBLAS", "MKL", "OMP"):  # a limit would slow the peers and the product
        os.environ.pop(f"{library}_NUM_THREADS", None)
    own = [file for file in Path(__file__).parent.iterdir() if file.is_file()]
    source = code_digest({*own, *imported_files("mggm.tl._fit")})

    def entry(name: str) -> Entry:
        given = str(options.matrix) if name == "huge" else ""
        return Entry(options.cache / "speed" / f"{name}.json", source + given)

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in options.parts:
        part = parts.PARTS[name]
        if options.again or entry(name).read() is None:
            _compile_once()
            arguments = (options.matrix, options.samples_in) if name == "huge" else ()
            entry(name).write({"rows": part.measure(*arguments)})
        kept = [
            entry(other).read() for other, one in parts.PARTS.items() if one.table == part.table
        ]
        made = table(parts.HEADERS[part.table], [row for one in kept if one for row in one["rows"]])
        print(f"\n## {name}\n\n{made}", flush=True)
        if options.write:
            publish(ROOT / "docs", {f"speed-{part.table}": made}, {})


if __name__ == "__main__":
    main()
