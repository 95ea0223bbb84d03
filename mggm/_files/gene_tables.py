"""Load a table whose cells name genes, and weigh the evidence of which columns do."""

import re
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._files.genes import warn_of_dates
from mggm._files.signs import names_signs
from mggm._files.source import Source, file_source, read_text
from mggm._files.table.header import EMPTY
from mggm._files.table.numbers import MISSING, looks_numeric
from mggm._files.table.rows import SAMPLE_ROWS, tidy
from mggm._files.table.sheet import load_sheet
from mggm._genes.human import UNKNOWN
from mggm._genes.listed import CASES, gene_names
from mggm._genes.resolve import ENTREZ_SHARE, GeneIndex, gene_share, human_genes_named
from mggm._genes.symbols import members, name_text
from mggm._input.headings import names_ids
from mggm._user import terms
from mggm._user.atomic import FilePath

Known = Callable[[list[str]], int]
"""Counts the names that are genes."""

_HEADINGS = {
    "set": r"(?:gene|gs|go)?(?:set|term|pathway|signature|module|cluster|celltype)s?(?:name|id)?"
    r"|gsname|gsid|goid|name1006",
    "source": r"(?:source|tf|regulator|transcriptionfactor|from)s?(?:gene)?(?:name|symbol|id)?",
    "target": r"(?:target|regulated|to)(?:s|genes?)?(?:name|symbol|id)?",
    "gene": r"(?:hgnc|mgi|entrez|ensembl|ncbi|external)?(?:genes?|symbols?|entrez|member)"
    r"(?:name|symbol|id)?s?",
}
_ENRICHR_WEIGHT = re.compile(r",\d+\.\d+$")
_JUDGED = 2000
_LARGEST_WEIGHT = 100
"""Whole numbers that go beyond this are ids, even if each has a name."""


def _role(heading: object) -> str | None:
    if names_signs(heading):
        return "weight"
    plain = re.sub(r"[\W_]", "", str(heading)).lower()
    return next((role for role, words in _HEADINGS.items() if re.fullmatch(words, plain)), None)


def judges_of(adata: AnnData | None) -> list[Known]:
    """The data's own genes tell most, since the table may name each gene in several species."""
    judges: list[Known] = [lambda names: int(np.sum(human_genes_named(names) != UNKNOWN))]
    if adata is not None:
        index = GeneIndex(adata)
        judges.insert(0, lambda names: sum(map(bool, index.find(names))))
    return judges


def _from_gmt(source: Source) -> dict[str, list[str]]:
    lines = [line for line in re.split(r"[\r\n]+", read_text(source)) if line.strip()]
    sets: dict[str, list[str]] = {}
    for name, *cells in ([tidy(c).strip('"') for c in line.split("\t")] for line in lines):
        if not cells and not name.startswith("#"):
            raise source.error(
                f"the row {name[:40]!r} has no tabs; each row of a GMT file is a name, a "
                "description and the genes, with tabs between"
            )
        if name in sets:
            raise source.error(f"two sets are called {name!r}; rename or remove one")
        if genes := [_ENRICHR_WEIGHT.sub("", cell) for cell in cells[1:] if cell]:
            sets[name] = genes
    return sets


def _from_file(source: Source, judges: list[Known]) -> pd.DataFrame:
    """Read a table of text that may lack a header, as networks often do."""
    rows = [row.cells() for row in load_sheet(source).rows]
    if not rows:
        raise source.error("the file is empty; export the table again")
    filled = [sum(map(bool, row)) for row in rows[:SAMPLE_ROWS]]
    headed = [i for i, row in enumerate(rows[:20]) if sum(map(bool, map(_role, row))) > 1]
    usual = max(np.median(filled or [0]), 2)
    full = [i for i, n in enumerate(filled) if n >= usual and not rows[i][0].startswith("#")]
    if not headed + full:
        raise source.error("there is no table of two columns here; give a row for each pair")
    header, *rows = rows[(headed + full)[0] :]
    rows = [row for row in rows if not row[0].startswith("#") and row != header]
    at = next(j for j, cell in enumerate(header) if cell)
    recurs = any(row[at : at + 1] == [header[at]] for row in rows)
    if not headed and (recurs or any(judge(header) for judge in judges)):
        header, rows = [], [header, *rows]
    if not rows:
        raise source.error(EMPTY)
    table = pd.DataFrame(rows, dtype=object)
    if header and len(header) == table.shape[1] - 1 and table.iloc[:, -1].notna().all():
        header = ["", *header]  # R writes no heading above its row names
    return table.set_axis(
        [*header, *range(len(header) + 1, table.shape[1] + 1)][: table.shape[1]], axis=1
    )


def entry_table(genes: Any) -> pd.DataFrame:
    """One entry of a dict: genes, weights by gene, a table, or a regulon as VIPER keeps it."""
    if isinstance(genes, pd.DataFrame):
        return genes
    if isinstance(genes, Mapping) and "tfmode" in genes:
        table = entry_table(genes["tfmode"])
        sizes = np.ravel(pd.Series(genes.get("likelihood", 1)))
        return table.assign(weight=table["weight"] * sizes)
    if isinstance(genes, pd.Series) and genes.dtype.kind in "iuf":
        whole = ((genes % 1 == 0) & (genes > 0))[genes.notna()].all()
        are_ids = whole and (genes.max() > _LARGEST_WEIGHT or genes.index.dtype.kind in "iu")
        genes = genes.tolist() if are_ids else genes.to_dict()
    if isinstance(genes, list | tuple) and genes and all(type(g) is tuple for g in genes):
        genes = dict(genes)
    if isinstance(genes, Mapping):
        return pd.DataFrame({"target": list(genes), "weight": list(genes.values())})
    listed = [genes] if pd.api.types.is_scalar(genes) else list(genes)
    return pd.DataFrame({"target": listed}, dtype=object)


def load_entries(
    given: Any, argument: str, judges: list[Known]
) -> Mapping[Any, Any] | pd.DataFrame:
    """Return entries by name, or a table of text in which a missing value is empty."""
    if isinstance(given, Mapping):
        return given
    source = None
    if isinstance(given, str | PathLike):
        source = file_source(given)
        if not source.path.is_file():
            raise FileNotFoundError(f"{terms.setting(argument, str(given))} is not a file")
        if ".gmt" in map(str.lower, source.path.suffixes):
            return _from_gmt(source)
        given = _from_file(source, judges)
    if not isinstance(given, pd.DataFrame):
        raise TypeError(
            f"{terms.argument(argument)} must be a table, the path of a table or of a GMT file, or "
            f"lists of genes by name, not {type(given).__name__}"
        )
    return text_table(given, argument, source)


def text_table(given: pd.DataFrame, argument: str, source: Source | None = None) -> pd.DataFrame:
    if given.empty:
        raise ValueError(f"{terms.argument(argument)} is empty; give a row for each pair")
    table = given.reset_index() if any(given.index.names) else given
    table = table.astype(object).map(lambda c: ";".join(map(str, c)) if type(c) is list else c)
    table = table.map(name_text)
    table = table.mask(table.isin(MISSING), "")
    table = table.loc[:, [any(c) and not _counts_rows(c) for _, c in table.items()]]
    for heading, column in table.items() if source else []:
        if _role(heading) in {"gene", "target"} or table.shape[1] == 2:
            names = list(column.unique())
            warn_of_dates(source, names, [f"column {heading!r}"] * len(names))  # type: ignore[arg-type]
    return table


def _counts_rows(column: pd.Series) -> bool:
    first = column.iloc[0]
    return (
        first in {"0", "1"}
        and not _role(column.name)
        and column.tolist() == [str(int(first) + i) for i in range(len(column))]
    )


def is_numbers(cells: Iterable[str]) -> bool:
    given = [looks_numeric(cell) for cell in cells if cell]
    return 2 * sum(given) > len(given)


def distinct_genes(cells: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(gene for cell in cells if cell for gene in members(cell)))


def gene_counts(table: pd.DataFrame, judges: list[Known]) -> list[float]:
    """About how many different genes each column names. Ranks and scores name some by chance."""
    columns = [
        (_role(heading), distinct_genes(column.unique())) for heading, column in table.items()
    ]
    counts = [0.0] * len(columns)
    for judge in judges:
        for j, (role, names) in enumerate(columns):
            step = max(1, len(names) // _JUDGED)
            judged = names[::step]
            doubtful = role not in {"gene", "source", "target"} and is_numbers(judged)
            chance = doubtful and judges[-1](judged) < ENTREZ_SHARE * len(judged)
            if not chance and role != "weight":
                other_case = max(judge(list(map(case, judged))) for case in CASES)
                counts[j] = step * max(judge(judged), other_case / 3)
        if any(counts):
            break
    return counts


def with_role(table: pd.DataFrame, *roles: str) -> list[int]:
    return [j for j, heading in enumerate(table.columns) if _role(heading) in roles]


def read_names(path: FilePath, encoding: str | None) -> list[str]:
    """Read a list of genes: one a line, all in one line, or a column of a table."""
    source = file_source(path, encoding=encoding)
    rows = [row.filled() for row in load_sheet(source).rows if not row.text.startswith("#")]
    header: list[str] = []
    for at, row in enumerate(rows[:20]):
        words = [cell for cell in row if names_ids(cell) or _role(cell) in {"gene", "source"}]
        # Plain words, such as `rank`, may be genes in another case.
        others = [c for c in row if c not in words and (c.isupper() or not c.isalpha())]
        if any(gene_share([cell]) for cell in others):
            break
        if words:
            header, rows = row, rows[at + 1 :]
            break
    if len(header) == 1 and gene_share(header):
        source.warn(f"took {header[0]!r} for a heading; if it is a gene, put 'gene' above it")
    if len(rows) == 1 and not header:
        rows = [[cell] for cell in rows[0]]
    if not rows:
        raise source.error("the list is empty; give a gene on each line")
    names = gene_names(pd.DataFrame(rows).rename(columns=lambda j: j + 1), source.path.name)
    warn_of_dates(source, names, ["the list"] * len(names))
    return names
