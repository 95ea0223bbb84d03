"""Gene sets as users have them: a GMT file, a table or a dict."""

import csv
import gzip
import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mggm._user.messages import some

GeneSets: TypeAlias = str | PathLike[str] | Mapping[str, Iterable[Any]] | pd.DataFrame | None

# Best first: ours, and those of msigdbr, clusterProfiler and decoupler.
_SET_COLUMNS = ("set", "setname", "geneset", "gsname", "term", "pathway", "source", "setid")
_GENE_COLUMNS = ("gene", "genesymbol", "symbol", "target", "geneid", "entrezgene", "ensemblgene")
_WEIGHT = re.compile(r",\d+\.\d+$")
"""Enrichr's GMT files write a gene as TP53,1.0."""


class UnmatchedGenesError(ValueError):
    """The gene sets are about other genes than these."""


def read_gene_sets(given: GeneSets) -> dict[str, list[Any]]:
    if isinstance(given, str | PathLike):
        given = _read_file(Path(given).expanduser())
    if isinstance(given, pd.DataFrame):
        given = _from_table(given)
    if not isinstance(given, Mapping):
        raise TypeError(
            "gene_sets must be the path of a GMT file, a dict from names to genes, or a table with "
            f"the columns set and gene, not {type(given).__name__}"
        )
    sets = {str(name): [g] if pd.api.types.is_scalar(g) else list(g) for name, g in given.items()}
    if not any(sets.values()):
        raise ValueError("gene_sets holds no genes; give each set's name and its genes")
    return sets


def _read_file(path: Path) -> dict[str, list[str]] | pd.DataFrame:
    if not path.is_file():
        raise FileNotFoundError(f"gene_sets={str(path)!r} is neither a file, nor 'go' or 'bands'")
    try:
        data = path.read_bytes()
        text = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode("utf-8-sig")
    except (UnicodeDecodeError, EOFError, gzip.BadGzipFile) as error:
        raise ValueError(f"{path.name} is not whole UTF-8 text; save it as GMT or CSV") from error
    lines = [line for line in re.split(r"[\r\n]+", text) if line.strip()]
    if not lines or ".gmt" in map(str.lower, path.suffixes):
        return _from_gmt(lines, path.name)
    rows = list(csv.reader(lines, delimiter=max("\t,;", key=lines[0].count)))
    if len(set(map(len, rows))) > 1:
        raise ValueError(
            f"{path.name} has rows of different lengths; a table needs one set and one gene a "
            "row, and a file with a whole set in each row needs a name that ends in .gmt"
        )
    # Unknown headings may be data. If they aren't, they make a set that matches nothing.
    has_header = len(rows[0]) != 2 or _column(rows[0], _SET_COLUMNS + _GENE_COLUMNS) is not None
    return pd.DataFrame(rows[1:], columns=rows[0]) if has_header else pd.DataFrame(rows)


def _from_gmt(lines: list[str], file: str) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    for name, *cells in (line.split("\t") for line in lines):
        if not cells:
            raise ValueError(
                f"{file}: the row {name[:40]!r} has no tabs; each row of a GMT file is a name, a "
                "description and the genes, with tabs between"
            )
        if name in sets:
            raise ValueError(f"{file}: two sets are called {name!r}; rename or remove one")
        sets[name] = [_WEIGHT.sub("", cell) for cell in cells[1:] if cell]
    return sets


def _column(headings: Iterable[object], wanted: tuple[str, ...]) -> int | None:
    plain = [re.sub(r"[\W_]", "", str(heading)).lower() for heading in headings]
    return next((plain.index(name) for name in wanted if name in plain), None)


def _from_table(table: pd.DataFrame) -> dict[str, list[Any]]:
    sets, genes = _column(table.columns, _SET_COLUMNS), _column(table.columns, _GENE_COLUMNS)
    if table.shape[1] == 2:
        sets, genes = (1, 0) if sets == 1 or genes == 0 else (0, 1)
    if sets is None or genes is None:
        raise ValueError(
            f"it is unclear which columns of gene_sets ({some(table.columns)}) are the set and the "
            "gene; call them 'set' and 'gene', with a row for each gene of each set"
        )
    groups = table.iloc[:, genes].groupby(table.iloc[:, sets].to_numpy(), sort=False)
    return {str(name): members.tolist() for name, members in groups}
