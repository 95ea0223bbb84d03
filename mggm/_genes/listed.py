"""An argument that lists genes."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.resolve import GeneIndex, find_genes, gene_share, human_genes_named
from mggm._genes.symbols import name_text
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.types import Bools

CASES = (str.upper, str.capitalize, str.lower)


def folded(name: str) -> str:
    """Without what slips of typing add: case, full-width letters and a final stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _gene_column(table: pd.DataFrame, argument: str) -> list[str]:
    """The first column that mostly holds genes or, if none is known to, the first of text."""
    table = table if table.index.dtype.kind in "iu" else table.reset_index(allow_duplicates=True)
    columns = [(heading, list(map(name_text, cells))) for heading, cells in table.items()]
    columns = [(heading, cells) for heading, cells in columns if any(cells)]
    known = [column for column in columns if gene_share(column[1]) > 1 / 2]
    words = [column for column in columns if not "".join(column[1]).isdigit()]
    (heading, names), *others = known or words or columns or [("", [])]
    genes = human_genes_named(names)
    if any(not known or np.mean(human_genes_named(cells) == genes) < 1 / 2 for _, cells in others):
        warn(
            f"{terms.argument(argument)}: read the genes in column {heading!r} ({some(names, 3)}); "
            "if that is wrong, give the right column alone"
        )
    # A list with no heading has lost its first gene to whatever read it as a table. TF is a
    # gene too, but likelier a heading.
    lost = len(columns) == 1 and isinstance(heading, str) and heading.upper() != "TF"
    return [heading] * (lost and heading.isupper() and gene_share([heading]) == 1) + names


def gene_names(genes: object, argument: str) -> list[str]:
    """Each name of a list or a table's column, once and without the missing ones."""
    if isinstance(genes, pd.DataFrame):
        genes = _gene_column(genes, argument)
    if isinstance(genes, list | tuple | set | np.ndarray | pd.Index | pd.Series | pd.Categorical):
        given = [name for name in genes if not (pd.api.types.is_scalar(name) and pd.isna(name))]
        if all(isinstance(name, str) for name in given):
            return list(dict.fromkeys(filter(None, map(str, given))))
    raise ValueError(f"{terms.argument(argument)} must be a list of the genes' names or symbols")


def check_case(index: GeneIndex, genes: Iterable[object], argument: str) -> None:
    """Count the names that only their case keeps from matching: it may mean another species."""
    names = sorted(set(map(name_text, genes)))
    absent = [name for name, found in zip(names, index.find(names), strict=True) if not found]
    found = zip(
        absent, *(index.find(case(folded(name)) for name in absent) for case in CASES), strict=True
    )
    if len(absent) < len(names) and (near := [name for name, *places in found if any(places)]):
        warn(
            f"{len(near):,} of {count(len(names), 'name')} in {terms.argument(argument)} are "
            f"unmatched because of their case or a stray mark ({some(near, 3)}); spell them as the "
            "data do"
        )


def listed_genes(adata: AnnData, genes: object, argument: str, *, needed: bool = True) -> Bools:
    """Mark the genes, and warn of those that aren't there. If they are `needed`, some must be."""
    names = gene_names(genes, argument)
    found, chosen = find_genes(adata, names), np.zeros(adata.n_vars, dtype=bool)
    chosen[[place for places in found for place in places]] = True
    if needed and not chosen.any():
        raise ValueError(
            f"none of the listed genes ({some(names, 3)}) is among those that passed the filters "
            f"({some(adata.var_names, 3)}); list them by the same kind of name"
        )
    if absent := [name for name, places in zip(names, found, strict=True) if not places]:
        warn(
            f"{len(absent):,} of {count(len(names), 'listed gene')} are not in the data or were "
            f"filtered out ({some(absent)})"
        )
    return chosen
