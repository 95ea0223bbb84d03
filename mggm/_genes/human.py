"""The human genes that ship with mggm: their names, places, processes and families."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._genes.symbols import Texts, gene_ids, gene_symbols, texts, unversioned
from mggm.core.types import Bools, Floats, Ints

FILES = Path(__file__).parent / "files"
UNKNOWN = -1
CHROMOSOMES = [*map(str, range(1, 23)), "X", "Y"]
_HUMAN_SHARE = 0.5
"""Yeast and mouse share some symbols with us, so fewer matches than this are taken for chance."""
_OTHER_SPECIES = re.compile(r"ENS[A-Z]{3,}G\d+")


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


def human_rows(adata: AnnData, genes: Ints) -> Ints:
    """Which human gene each of `genes` is; all UNKNOWN if they are of another species."""
    human, symbols = human_genes(), gene_symbols(adata)
    names = texts(adata.var_names)
    numbers = pd.to_numeric(names, errors="coerce")
    if np.isfinite(numbers).all() and (human.find(names) != UNKNOWN).mean() < 0.9:
        names[:] = ""  # numbers of rows or probes, many of which are some gene's Entrez id
    # Ids outlast symbols, so they are asked first.
    spellings = [s[genes] for s in (*gene_ids(adata), names, symbols) if s is not None]
    rows = np.full(genes.size, UNKNOWN)
    for spelling in spellings:
        rows = np.where(rows == UNKNOWN, human.find(spelling), rows)
    foreign = any(_OTHER_SPECIES.match(name) for spelling in spellings for name in spelling[:10])
    if foreign or (rows != UNKNOWN).sum() < _HUMAN_SHARE * genes.size:
        rows[:] = UNKNOWN
    return rows
