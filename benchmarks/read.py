"""Time `mggm.read` against pandas: `python benchmarks/read.py [tables|folders]`."""

import gzip
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mggm

N_GENES, N_SAMPLES, REPEATS = 20_000, 1_000, 3
FORMATS = {"counts": "%d", "4 decimals": "%.4f", "15 digits": "%.15g"}
FOLDER_GENES = 60_000
PROGRAMS = {
    "HTSeq": ("", "{id}\t{n}\n", 1),
    "STAR": ("N_unmapped\t9\t9\t9\n", "{id}\t{n}\t{half}\t{half}\n", 1),
    "GDC": (
        "# gene-model: GENCODE v36\ngene_id\tgene_name\tgene_type\tunstranded\tstranded_first\t"
        "stranded_second\ttpm_unstranded\tfpkm_unstranded\tfpkm_uq_unstranded\n",
        "{id}\tG{j}\tprotein_coding\t{n}\t{half}\t{half}\t{half}.1234\t1.2345\t1.2345\n",
        3,
    ),
}
"""What stands above the genes, a gene's row, and the column of the counts."""


def seconds(function: Callable[[], object]) -> np.ndarray:
    """Return the wall time and the CPU time."""
    start = np.array([time.perf_counter(), time.process_time()])
    function()
    return np.array([time.perf_counter(), time.process_time()]) - start


def write_table(path: Path, values: np.ndarray, number: str) -> None:
    row = "\t".join(["gene%d", *[number] * N_SAMPLES]) + "\n"
    with path.open("w") as file:
        file.write("\t".join(["gene", *(f"sample{j}" for j in range(N_SAMPLES))]) + "\n")
        file.writelines(row % (i, *cells.tolist()) for i, cells in enumerate(values))


def refuse(path: Path) -> None:
    with suppress(ValueError):
        mggm.read(path)
        raise AssertionError(f"{path} was not refused")


def write_folder(folder: Path, program: str) -> None:
    """Write ten different files, and link the other names to them."""
    header, row, _ = PROGRAMS[program]
    rng = np.random.default_rng(0)
    for i in range(N_SAMPLES):
        path = folder / f"sample{i}.tsv"
        if i >= 10:
            path.hardlink_to(folder / f"sample{i % 10}.tsv")
            continue
        counts = rng.poisson(2 ** rng.normal(5, 3, FOLDER_GENES)).tolist()
        rows = (
            row.format(id=f"ENSG{j:011}.1", j=j, n=n, half=n // 2) for j, n in enumerate(counts)
        )
        path.write_text(header + "".join(rows))


def pandas_loop(folder: Path, program: str) -> pd.DataFrame:
    """Read only the ids and the counts, which is the quickest way."""
    header, _, column = PROGRAMS[program]
    read = partial(pd.read_csv, sep="\t", header=None, skiprows=header.count("\n"), index_col=0)
    columns = {path.stem: read(path, usecols=[0, column])[column] for path in folder.iterdir()}
    return pd.DataFrame(columns)


def time_folders() -> None:
    print("| Files | `mggm.read` | pandas loop | Ratio | Ratio of CPU times |")
    print("|" + " --- |" * 5)
    for program in PROGRAMS:
        with tempfile.TemporaryDirectory() as name:
            write_folder(Path(name), program)
            ours = seconds(partial(mggm.read, name))
            theirs = seconds(partial(pandas_loop, Path(name), program))
        wall, cpu = ours / theirs
        print(f"| {program} | {ours[0]:.0f} s | {theirs[0]:.0f} s | {wall:.1f} | {cpu:.1f} |")


def time_tables() -> None:
    logs = np.random.default_rng(0).normal(7, 2, (N_GENES, N_SAMPLES))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.tsv")
        readers = [
            partial(mggm.read, path, verbose=False),
            partial(pd.read_csv, path, sep="\t", index_col=0),
        ]
        print("| Values | Size | `mggm.read` | `pandas.read_csv` | Ratio | Ratio of CPU times |")
        print("|" + " --- |" * 6)
        for name, number in FORMATS.items():
            write_table(path, 2**logs if name == "counts" else logs, number)
            times = [[seconds(reader) for reader in readers] for _ in range(REPEATS)]
            ours, theirs = np.min(times, axis=0)
            size, (wall, cpu) = path.stat().st_size / 1e6, ours / theirs
            print(
                f"| {name} | {size:.0f} MB | {ours[0]:.1f} s | {theirs[0]:.1f} s "
                f"| {wall:.1f} | {cpu:.1f} |"
            )
        packed = Path(folder, "large.tsv.gz")
        packed.write_bytes(gzip.compress(b"0\t" * 5_000_000) * 300)
        print(f"\nA gzip file of 3 GB: refused in {seconds(partial(refuse, packed))[0]:.1f} s")


if __name__ == "__main__":
    {"tables": time_tables, "folders": time_folders}[sys.argv[1] if sys.argv[1:] else "tables"]()
