"""Gene sets and prior networks: tables that pair a set or a regulator with each of its genes."""

import sys
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd
from anndata import AnnData

from mggm._files.gene_tables import (
    Known,
    distinct_genes,
    entry_table,
    gene_counts,
    is_numbers,
    judges_of,
    load_entries,
    text_table,
    with_role,
)
from mggm._files.signs import Signs, one_weight, read_signs
from mggm._files.table.rows import SAMPLE_ROWS
from mggm._genes.listed import check_case, folded
from mggm._genes.resolve import GeneIndex
from mggm._genes.symbols import members
from mggm._input.storable import unique_names
from mggm._user import terms
from mggm._user.messages import count, some, warn

GeneSets: TypeAlias = str | PathLike[str] | Mapping[str, Iterable[Any]] | pd.DataFrame | None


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
    named = with_role(table, "set")
    words = [j for j in grouping if not is_numbers(distinct_genes(table.iloc[:SAMPLE_ROWS, j]))]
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
            return next(iter(with_role(table, "source")), None)
    return None


def _check_spellings(names: Iterable[str], argument: str) -> None:
    """A slip in one row would split a set or a regulator in two."""
    spellings = pd.Series(sorted(set(names)), dtype=object)
    if alike := spellings[spellings.map(folded).duplicated(keep=False)].tolist():
        warn(
            f"{terms.argument(argument)}: {some(map(repr, sorted(alike, key=folded)), 4)} were "
            "kept apart; if some are one name, spell them alike"
        )


def _sets_of(table: pd.DataFrame, judges: list[Known]) -> dict[str, list[Any]]:
    counts, named = gene_counts(table, judges), with_role(table, "target", "gene")
    # A heading decides only between columns that hold about as many genes.
    gene = max(range(len(counts)), key=lambda j: (counts[j] + 0.1) * (1 + (j in named)), default=0)
    if table.shape[1] == 2 and not any(counts) and not named:
        gene = int(with_role(table, "set") != [1])
    if len(counts) > 1 and (column := _set_column(table, gene)) is not None:
        rows = table[(table.iloc[:, column] != "").to_numpy()]
        if (rest := table.iloc[:, gene][(table.iloc[:, column] == "").to_numpy()]).any():
            warn(f"left out the rows that name no set ({some(filter(None, rest), 3)})")
        groups = rows.iloc[:, gene].groupby(rows.iloc[:, column].to_numpy(), sort=False)
        return {str(name): distinct_genes(cells) for name, cells in groups}
    if 2 * sum(map(bool, counts)) > len(counts) and not named and isinstance(table.columns[0], str):
        return {
            str(name): distinct_genes(cells) for name, cells in table.items()
        }  # a column for each set
    raise ValueError(
        f"it is unclear which columns of {terms.argument('gene_sets')} ({some(table.columns)}) are "
        "the set and the gene; call them 'set' and 'gene', with a row for each gene of each set. A "
        "file with a whole set in each row needs a name that ends in .gmt"
    )


def read_gene_sets(given: Any, adata: AnnData | None = None) -> dict[str, list[Any]]:
    """Read a GMT file, a table or its path, or a dict. `adata`'s genes help to find the columns."""
    judges = judges_of(adata)
    loaded = load_entries(given, "gene_sets", judges)
    if isinstance(loaded, pd.DataFrame):
        _check_spellings(sets := _sets_of(loaded, judges), "gene_sets")
    else:
        tables = ((str(name), genes) for name, genes in loaded.items())
        sets = {n: g if type(g) is list else entry_table(g).iloc[:, 0].tolist() for n, g in tables}
    if not any(sets.values()):
        raise ValueError(
            f"{terms.argument('gene_sets')} is empty: it holds no genes; give each set's name and "
            "its genes"
        )
    if adata is not None:
        check_case(
            GeneIndex(adata), (gene for genes in sets.values() for gene in genes), "gene_sets"
        )
    return sets


def _ends(table: pd.DataFrame, judges: list[Known]) -> list[int]:
    """The columns of the regulators and of their targets."""
    counts = gene_counts(table, judges)
    sources = with_role(table, "source")
    targets = with_role(table, "target") or with_role(table, "gene")
    # `source` may be the database that a link came from.
    others = any(n and j not in targets for j, n in enumerate(counts))
    sources = [j for j in sources if counts[j] or not others]
    free = [j for j, n in enumerate(counts) if n and j not in sources + targets]
    free = [j for j in free if not is_numbers(table.iloc[:SAMPLE_ROWS, j])] or free
    if len(free) == (not sources) + (not targets):
        if len(free) == 2:  # regulators are the fewer, and usually come first
            first, second = (table.iloc[:, j].nunique() for j in free)
            if first > 2 * second:
                free = []
            elif second < 2 * first:
                warn(
                    f"{terms.argument('prior')}: took column {table.columns[free[0]]!r} for the "
                    "regulators by its place alone; head the two 'source' and 'target'"
                )
        sources, targets = sources or free[:1], targets or free[-1:]
    if not sources or not targets:
        raise ValueError(
            f"it is unclear which columns of {terms.argument('prior')} ({some(table.columns)}) are "
            "the regulator and its target; call them 'source' and 'target', with a row for each "
            "link, and name the genes as the data do"
        )
    return [
        max(choice, key=lambda j: (counts[j], -len(str(table.columns[j]))))
        for choice in (sources, targets)
    ]


def _tell_columns(signs: Signs, rest: pd.DataFrame, verbose: bool) -> None:
    """Name what was not used: with a warning if it varies while no link is negative."""
    unused = [heading for heading in rest if heading not in signs.columns]
    text = f"{terms.argument('prior')}: " + (
        f"read the weights in {some(map(repr, signs.columns))}"
        if signs.columns
        else "no sign was read"
    )
    text += f", and did not use {some(map(repr, unused), 20)}" if unused else ""
    unsigned = signs.weights is None or not (signs.weights < 0).any()
    if signs.guessed or (unsigned and any(rest[heading].nunique() > 1 for heading in unused)):
        cure = f"call it 'weight' or name it as {terms.argument('sign_column')}"
        warn(f"{text}; if another holds the signs, {cure}, which also takes 'none'")
    elif unused and verbose:
        print(f"{text}; see {terms.argument('sign_column')}", file=sys.stderr)


def _each_once(links: pd.DataFrame, adata: AnnData | None) -> pd.DataFrame:
    """A link may be listed once for each study, and under each of its target's names."""
    links = links.reset_index(drop=True)
    genes = links["target"]
    _check_spellings(links["source"], "prior")
    if adata is not None:
        check_case(index := GeneIndex(adata), [*links["source"], *genes], "prior")
        genes = [str(found or name) for name, found in zip(genes, index.find(genes), strict=True)]
    if "weight" in links:
        links["weight"], conflict = one_weight(links.assign(gene=genes), ["source", "gene"])
        if pairs := sorted(set(links["source"][conflict] + " → " + links["target"][conflict])):
            warn(
                f"{terms.argument('prior')} gives both signs to {count(len(pairs), 'link')} "
                f"({some(pairs, 3)}); those count as of unknown sign"
            )
    return links.drop_duplicates(ignore_index=True)


def read_prior(
    given: Any,
    adata: AnnData | None = None,
    *,
    sign_column: str | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Read known links as `source`, `target` and, if there is one, `weight` (NaN where unknown).

    `given` is a table or its path, a GMT file, or a dict from regulators to their targets or to
    weights by target. Each link comes once.
    """
    judges = judges_of(adata)
    table = load_entries(given, "prior", judges)
    if not isinstance(table, pd.DataFrame):
        parts = [entry_table(genes).assign(source=str(name)) for name, genes in table.items()]
        table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
        table = text_table(table, "prior")
    ends = _ends(table, judges)
    links = table.iloc[:, ends].set_axis(["source", "target"], axis="columns")
    rest = table.iloc[:, [j for j in range(table.shape[1]) if j not in ends]]
    if rest.columns.has_duplicates:
        rest = rest.set_axis(unique_names(list(map(str, rest.columns))), axis="columns")
    signs = read_signs(rest, None if sign_column is None else str(sign_column))
    if sign_column is None:
        _tell_columns(signs, rest, verbose)
    if signs.weights is not None:
        links = links.assign(weight=signs.weights)
    if (half := (links["source"] == "") != (links["target"] == "")).any():
        lone = links["source"][half] + links["target"][half]
        warn(f"left out the links that lack a source or a target ({some(lone, 3)})")
    links = links[(links["source"] != "") & (links["target"] != "")]
    return _each_once(links.assign(target=links["target"].map(members)).explode("target"), adata)
