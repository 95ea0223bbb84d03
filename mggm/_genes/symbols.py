"""The other names that a gene goes by: its symbol, and its id without a version."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from mggm._genes.omics import OMIC, SEGMENT, omic_columns, own_features

Texts = NDArray[Any]

_SYMBOL_COLUMNS = (
    re.compile(r"(?:\w+\.)?(?:(?:gene|hgnc|hugo|mgi).?)?symbols?", re.I),
    re.compile(r"(?:\w+\.)?(?:(?:external.)?gene|feature).?names?", re.I),
    re.compile(r"(?:\w+\.)?genes?|assay", re.I),
)
"""Best first: to Bioconductor, a gene's name is its description."""
_VERSIONED = re.compile(r"(ENS[A-Z]*\d{6,}|[NX][MRP]_\d+)\.\d+(_PAR_Y)?")
"""Only Ensembl and RefSeq: the digits after the dot of AC004556.1 may tell genes apart."""
_NOT_SYMBOL = re.compile(r"\d+|ENS[A-Z]*\d{6,}.*|.* .*")
_LISTED = re.compile(r"\s*(?:[;,]|///?)\s*")
_NO_SYMBOL = frozenset({"", "NA", "nan", "None", "-", "---", "?"})


def texts(values: Iterable[object]) -> Texts:
    if isinstance(values, pd.Index | pd.Series):
        values = values.tolist()  # many times quicker than pandas' own iteration
    return np.array(list(map(str, values)), dtype=object)


def unversioned(names: Iterable[object]) -> list[str]:
    return [
        found[1] + (found[2] or "") if (found := _VERSIONED.fullmatch(name)) else name
        for name in map(str, names)
    ]


def members(name: str) -> list[str]:
    """The genes of a protein group or of a probe that has several: `A;B`, `A /// B`."""
    return [member for member in _LISTED.split(name) if member] or [name]


def gene_symbols(adata: AnnData) -> Texts | None:
    """Each gene's symbol, or "". None if `var` has none that add to the genes' names."""
    if OMIC in adata.var:
        return _symbols_of_omics(adata)
    columns = list(adata.var.items())
    chosen = [
        c for pattern in _SYMBOL_COLUMNS for name, c in columns if pattern.fullmatch(str(name))
    ]
    if adata.n_vars and str(adata.var_names[0]).startswith("ENS"):
        chosen += [column for name, column in columns if name == "Description"]  # GTEx's GCT files
    for column in chosen:
        symbols = texts(map(name_text, column))
        symbols[[symbol in _NO_SYMBOL for symbol in symbols]] = ""
        given = symbols != ""
        judged = symbols[given][:: max(1, symbols.size // 200)]
        # 10x's references name a third of their genes, which have no symbol, by their ids.
        if 2 * sum(bool(_NOT_SYMBOL.fullmatch(members(s)[0])) for s in judged) < judged.size:
            return symbols if (symbols != texts(adata.var_names))[given].any() else None
    return None


def _symbols_of_omics(adata: AnnData) -> Texts:
    """A feature without a symbol goes by its own name."""
    symbols = texts(adata.var_names)
    for omic, columns in omic_columns(adata).items():
        features = own_features(adata, omic, columns)
        names, own = texts(features.var_names), gene_symbols(features)
        symbols[columns] = names if own is None else np.where(own == "", names, own)
    return symbols


def name_text(cell: object) -> str:
    """A gene's name as text, or "". A column of ids with an empty cell turns 7157 into 7157.0."""
    if isinstance(cell, str):
        return cell.strip()
    if pd.isna(cell):
        return ""
    return f"{cell:.0f}" if isinstance(cell, float | np.floating) and cell % 1 == 0 else str(cell)


def gene_labels(adata: AnnData) -> Texts:
    """What to print for each gene: its symbol, its id if it has none, or both if that is shared."""
    names, symbols = texts(adata.var_names), gene_symbols(adata)
    if symbols is None:
        return names
    labels = np.where(symbols == "", names, symbols)
    if OMIC in adata.var:
        labels = texts(adata.var[OMIC]) + ":" + labels
        labels[pd.Index(names).isin(adata.var.get(SEGMENT, ()))] += " segment"
    shared = pd.Index(labels).duplicated(keep=False) & (labels != names)
    labels[shared] = labels[shared] + " (" + names[shared] + ")"
    return labels


def gene_columns(adata: AnnData, positions: Any) -> dict[str, Texts]:
    """The first columns of a table of genes: `gene`, and any `symbol` and `omic`."""
    columns = {"gene": texts(adata.var_names), "symbol": gene_symbols(adata)}
    columns["omic"] = texts(adata.var[OMIC]) if OMIC in adata.var else None
    return {name: column[positions] for name, column in columns.items() if column is not None}


def pair_symbols(adata: AnnData, rows: Any, columns: Any) -> dict[str, Texts]:
    """The last columns of a table of pairs, if there are symbols."""
    if (symbols := gene_symbols(adata)) is None:
        return {}
    about = {"symbol": symbols} | ({"omic": texts(adata.var[OMIC])} if OMIC in adata.var else {})
    ends = {"source": rows, "target": columns}
    return {f"{end}_{name}": x[at] for name, x in about.items() for end, at in ends.items()}
