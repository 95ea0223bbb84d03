"""Gene sets and prior networks: tables that pair a set or a regulator with each of its genes."""

import re
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._files.genes import warn_of_dates
from mggm._files.source import Source, file_source, read_text
from mggm._files.table.numbers import MISSING, Notation, looks_numeric
from mggm._files.table.rows import SAMPLE_ROWS, tidy
from mggm._files.table.sheet import load_sheet
from mggm._genes.human import UNKNOWN
from mggm._genes.resolve import ENTREZ_SHARE, GeneIndex, human_genes_named
from mggm._genes.symbols import members, name_text
from mggm._user import terms
from mggm._user.messages import some, warn

GeneSets: TypeAlias = str | PathLike[str] | Mapping[str, Iterable[Any]] | pd.DataFrame | None
Known = Callable[[list[str]], int]
"""Counts the names that are genes."""

_HEADINGS = {
    "set": r"(?:gene|gs|go)?(?:set|term|pathway|signature|module|cluster|celltype)s?(?:name|id)?"
    r"|gsname|gsid|goid|name1006",
    "source": r"(?:source|tf|regulator|transcriptionfactor|from)s?(?:gene)?(?:name|symbol|id)?",
    "target": r"(?:target|regulated|to)(?:s|genes?)?(?:name|symbol|id)?",
    "gene": r"(?:hgnc|mgi|entrez|ensembl|ncbi|external)?(?:genes?|symbols?|entrez|member)"
    r"(?:name|symbol|id)?s?",
    "weight": r"weights?|mor|modeofregulation|mode|sign|effect|regulation|interaction(?:type)?",
}
_SIGNS = {1: r"\+|up.*|(?:activ|stimul|induc|posit).*", -1: r"-|down.*|(?:repress|inhib|negat).*"}
_NO_SIGN = r"|\?|\+-|\+/-|unknown|dual|both"
_ENRICHR_WEIGHT = re.compile(r",\d+\.\d+$")
_JUDGED = 2000


def _role(heading: object) -> str | None:
    plain = re.sub(r"[\W_]", "", str(heading)).lower()
    return next((role for role, words in _HEADINGS.items() if re.fullmatch(words, plain)), None)


def _judges(adata: AnnData | None) -> list[Known]:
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
    table = pd.DataFrame(rows, dtype=object)
    if header and len(header) == table.shape[1] - 1 and table.iloc[:, -1].notna().all():
        header = ["", *header]  # R writes no heading above its row names
    return table.rename(columns=dict(enumerate(header)))


def _load(given: Any, argument: str, judges: list[Known]) -> dict[str, list[Any]] | pd.DataFrame:
    """Return lists by name, or a table of text in which a gap is empty."""
    if isinstance(given, Mapping):
        return {str(k): [g] if pd.api.types.is_scalar(g) else list(g) for k, g in given.items()}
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


def _is_numbers(cells: Iterable[str]) -> bool:
    given = [looks_numeric(cell) for cell in cells if cell]
    return 2 * sum(given) > len(given)


def _listed(cells: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(gene for cell in cells if cell for gene in members(cell)))


def _gene_counts(table: pd.DataFrame, judges: list[Known]) -> list[float]:
    """About how many different genes each column names. Ranks and scores name some by chance."""
    columns = [(_role(heading), _listed(column.unique())) for heading, column in table.items()]
    counts = [0.0] * len(columns)
    for judge in judges:
        for j, (role, names) in enumerate(columns):
            step = max(1, len(names) // _JUDGED)
            judged = names[::step]
            doubtful = role not in {"gene", "source", "target"} and _is_numbers(judged)
            chance = doubtful and judges[-1](judged) < ENTREZ_SHARE * len(judged)
            counts[j] = 0 if chance or role == "weight" else step * judge(judged)
        if any(counts):
            break
    return counts


def _with_role(table: pd.DataFrame, *roles: str) -> list[int]:
    return [j for j, heading in enumerate(table.columns) if _role(heading) in roles]


def _set_column(table: pd.DataFrame, gene: int) -> int | None:
    """The column that groups the genes, and within whose groups any other that does is constant."""
    others = [j for j in range(table.shape[1]) if j != gene]
    genes = table.iloc[:, gene].map(members).to_numpy()
    sizes = {j: table.iloc[:, j].nunique() for j in others}
    # A gene's other name has one gene to each value.
    grouping = [
        j
        for j in others
        if len(
            pd.DataFrame({"a": table.iloc[:, j].to_numpy(), "b": genes}).explode("b").value_counts()
        )
        >= 2 * sizes[j]
    ]
    named = _with_role(table, "set")
    words = [j for j in grouping if not _is_numbers(_listed(table.iloc[:SAMPLE_ROWS, j]))]
    for choice in ([j for j in named if j in grouping], words or grouping, named):
        # Of a name and an id, the name.
        finest = max(
            choice,
            key=lambda j: (sizes[j], "id" not in str(table.columns[j]).lower()[-2:]),
            default=None,
        )
        if finest is not None and len(table.iloc[:, choice].drop_duplicates()) == sizes[finest]:
            return finest
        if finest is not None:
            return next(iter(_with_role(table, "source")), None)
    return None


def _sets_of(table: pd.DataFrame, judges: list[Known]) -> dict[str, list[Any]]:
    counts, named = _gene_counts(table, judges), _with_role(table, "target", "gene")
    # A heading decides only between columns that hold about as many genes.
    gene = max(range(len(counts)), key=lambda j: (counts[j] + 0.1) * (1 + (j in named)), default=0)
    if table.shape[1] == 2 and not any(counts) and not named:
        gene = int(_with_role(table, "set") != [1])
    if len(counts) > 1 and (column := _set_column(table, gene)) is not None:
        rows = table[(table.iloc[:, column] != "").to_numpy()]
        if (rest := table.iloc[:, gene][(table.iloc[:, column] == "").to_numpy()]).any():
            warn(f"left out the rows that name no set ({some(filter(None, rest), 3)})")
        groups = rows.iloc[:, gene].groupby(rows.iloc[:, column].to_numpy(), sort=False)
        return {str(name): _listed(cells) for name, cells in groups}
    if 2 * sum(map(bool, counts)) > len(counts) and not named and isinstance(table.columns[0], str):
        return {str(name): _listed(cells) for name, cells in table.items()}  # a column for each set
    raise ValueError(
        f"it is unclear which columns of {terms.argument('gene_sets')} ({some(table.columns)}) are "
        "the set and the gene; call them 'set' and 'gene', with a row for each gene of each set. A "
        "file with a whole set in each row needs a name that ends in .gmt"
    )


def read_gene_sets(given: Any, adata: AnnData | None = None) -> dict[str, list[Any]]:
    """Read a GMT file, a table or its path, or a dict. `adata`'s genes help to find the columns."""
    judges = _judges(adata)
    loaded = _load(given, "gene_sets", judges)
    sets = _sets_of(loaded, judges) if isinstance(loaded, pd.DataFrame) else loaded
    if not any(sets.values()):
        raise ValueError(
            f"{terms.argument('gene_sets')} holds no genes; give each set's name and its genes"
        )
    return sets


def _weight(cell: str) -> float | None:
    if looks_numeric(cell):
        return Notation("," if "," in cell else ".").number(cell)
    signs = (sign for sign, words in _SIGNS.items() if re.fullmatch(words, cell, re.I))
    return np.nan if re.fullmatch(_NO_SIGN, cell, re.I) else next(signs, None)


def _weights(table: pd.DataFrame, ends: list[int]) -> pd.Series | None:
    """Read the column that is called so or, in a bare list of links, the third."""
    named = _with_role(table, "weight")
    rest = [j for j in range(table.shape[1]) if j not in ends]
    for j in named or rest:
        column = table.iloc[:, j]
        meanings = {cell: _weight(cell) for cell in column.unique()}
        odd = [cell for cell, weight in meanings.items() if weight is None or np.isinf(weight)]
        if odd and named:
            raise ValueError(
                f"the column {column.name!r} of {terms.argument('prior')} has weights that are "
                f"no numbers ({some(map(repr, odd), 3)}); correct them, or remove the column"
            )
        if odd:
            continue
        weights = column.map(meanings).astype(np.float64)
        is_words = not any(map(looks_numeric, meanings))
        if named or is_words or (column.name == 2 and weights.abs().max() <= 1):
            return weights
        if len(rest) == 1:
            warn(f"the column {column.name!r} was not read; if it holds weights, call it 'weight'")
    return None


def read_prior(given: Any, adata: AnnData | None = None) -> pd.DataFrame:
    """Read known links as `source`, `target` and, if there is one, `weight` (NaN where unknown).

    `given` is a table or its path, a GMT file, or a dict from regulators to their targets.
    """
    judges = _judges(adata)
    table = _load(given, "prior", judges)
    if not isinstance(table, pd.DataFrame):
        pairs = [(name, name_text(gene)) for name, genes in table.items() for gene in genes]
        table = pd.DataFrame(pairs, columns=["source", "target"], dtype=object)
    counts = _gene_counts(table, judges)
    sources = _with_role(table, "source")
    targets = _with_role(table, "target") or _with_role(table, "gene")
    # `source` may be the database that a link came from.
    others = any(n and j not in targets for j, n in enumerate(counts))
    sources = [j for j in sources if counts[j] or not others]
    free = [j for j, n in enumerate(counts) if n and j not in sources + targets]
    free = [j for j in free if not _is_numbers(table.iloc[:SAMPLE_ROWS, j])] or free
    if len(free) == (not sources) + (not targets):
        if (
            len(free) == 2
            and table.iloc[:, free[0]].nunique() > 2 * table.iloc[:, free[1]].nunique()
        ):
            free = []  # regulators are the fewer, so the usual order is in doubt
        sources, targets = sources or free[:1], targets or free[-1:]
    if not sources or not targets:
        raise ValueError(
            f"it is unclear which columns of {terms.argument('prior')} ({some(table.columns)}) are "
            "the regulator and its target; call them 'source' and 'target', with a row for each "
            "link, and name the genes as the data do"
        )
    ends = [max(choice, key=counts.__getitem__) for choice in (sources, targets)]
    links = table.iloc[:, ends].set_axis(["source", "target"], axis="columns")
    if (weights := _weights(table, ends)) is not None:
        links = links.assign(weight=weights.to_numpy())
    if (half := (links["source"] == "") != (links["target"] == "")).any():
        lone = links["source"][half] + links["target"][half]
        warn(f"left out the links that lack a source or a target ({some(lone, 3)})")
    links = links[(links["source"] != "") & (links["target"] != "")]
    links = links.assign(target=links["target"].map(members)).explode("target")
    return links.drop_duplicates().reset_index(drop=True)
