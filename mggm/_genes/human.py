"""The human genes that ship with mggm: their names, places, processes and families."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from mggm._genes.symbols import Texts, unversioned
from mggm.core.types import Bools, Floats, Ints

FILES = Path(__file__).parent / "files"
UNKNOWN = -1
CHROMOSOMES = [*map(str, range(1, 23)), "X", "Y"]


def _lines(packed: Any) -> Texts:
    return np.array(packed.tobytes().decode().split("\n"), dtype=object)


@dataclass(frozen=True)
class HumanGenes:
    rows: dict[str, int]
    """By symbol, unambiguous former symbol, Entrez id and Ensembl id."""
    bands: Texts
    chromosome: Ints
    """A position in CHROMOSOMES, from 1; 0 where the position is unknown."""
    start: Ints
    end: Ints

    def find(self, names: Any) -> Ints:
        return np.array([self.rows.get(name, UNKNOWN) for name in unversioned(names)], np.int64)

    def gaps(self, first: Ints, second: Ints) -> Floats:
        """Bases between two genes; infinite unless both are known to be on one chromosome."""
        together = (first != UNKNOWN) & (second != UNKNOWN) & (self.chromosome[first] > 0)
        together &= self.chromosome[first] == self.chromosome[second]
        gap = np.maximum(self.start[first] - self.end[second], self.start[second] - self.end[first])
        return np.where(together, np.maximum(gap, 0), np.inf)


@cache
def human_genes() -> HumanGenes:
    with np.load(FILES / "human.npz") as file:
        symbols = _lines(file["symbols"])
        rows = dict(zip(_lines(file["other_names"]), file["other_rows"].tolist(), strict=True))
        rows |= dict(zip(map(str, file["entrez"].tolist()), range(symbols.size), strict=True))
        # Backwards, so that the oldest gene keeps a symbol that two share.
        rows |= dict(zip(symbols[::-1], range(symbols.size - 1, -1, -1), strict=True))
        return HumanGenes(
            rows, _lines(file["bands"]), file["chromosome"], file["start"], file["end"]
        )


@cache
def processes() -> tuple[Texts, sparse.csr_array, str]:
    """GO's biological processes: names, processes × human genes, and the release."""
    with np.load(FILES / "human.npz") as file:
        starts = np.concatenate([[0], np.cumsum(file["process_sizes"], dtype=np.int64)])
        total = np.concatenate([[0], np.cumsum(file["process_steps"], dtype=np.int64)])
        rows = total[1:] - np.repeat(total[starts[:-1]], np.diff(starts))
        shape = starts.size - 1, file["chromosome"].size
        members = sparse.csr_array((np.ones(rows.size, dtype=bool), rows, starts), shape=shape)
        names = _lines(file["process_names"]) + " (" + _lines(file["process_ids"]) + ")"
        return names, members, str(_lines(file["release"])[0])


def are_paralogs(first: Ints, second: Ints) -> Bools:
    """Whether pairs of human genes are of one family in Ensembl."""
    families = _families()
    shared = np.ravel(families[first].multiply(families[second]).sum(axis=1)) > 0
    return np.asarray(shared & (first != UNKNOWN) & (second != UNKNOWN))


@cache
def _families() -> sparse.csr_array:
    """Human genes × families."""
    with np.load(FILES / "relations.npz") as file:
        sizes, rows = file["family_sizes"], file["family_rows"]
    entries = np.ones(rows.size), (rows, np.repeat(np.arange(sizes.size), sizes))
    return sparse.csr_array(entries, shape=(human_genes().chromosome.size, sizes.size))


@cache
def transcription_factors() -> Ints:
    """The human genes to which GO gives the activity of a DNA-binding transcription factor."""
    with np.load(FILES / "relations.npz") as file:
        return np.asarray(file["regulators"], dtype=np.int64)


@cache
def signatures(kind: str) -> tuple[Texts, sparse.csr_array]:
    """The names of the `"hallmarks"` or the `"cell_types"`, and those × human genes."""
    with np.load(FILES / "signatures.npz") as file:
        names, rows, border = _lines(file["names"]), file["rows"], int(file["n_hallmarks"])
        entries = (
            np.ones(rows.size, dtype=bool),
            rows,
            np.r_[0, np.cumsum(file["sizes"], dtype=int)],
        )
    members = sparse.csr_array(entries, shape=(names.size, human_genes().chromosome.size))
    part = slice(border) if kind == "hallmarks" else slice(border, None)
    return names[part], members[part]
