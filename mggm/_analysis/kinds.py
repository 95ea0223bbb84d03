"""What, short of new biology, would explain a link between two genes."""

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from mggm._genes.human import UNKNOWN, are_paralogs, human_genes
from mggm._genes.omics import SEGMENT
from mggm._genes.resolve import human_rows
from mggm._genes.same_gene import same_gene
from mggm._genes.symbols import Texts, gene_symbols, texts
from mggm._store.edges import fitted_genes
from mggm._store.regulons import Regulons
from mggm._store.slots import stored_fit
from mggm.core.types import Bools, Ints

NEAR = 1e6
"""Bases between neighbours."""
PLAIN = ("same gene", "paralogs", "neighbours")
KNOWN, INFERRED, OTHER = "regulator and target", "regulator and target, no prior", "other"


def edge_kinds(adata: AnnData, key: str, rows: ArrayLike, columns: ArrayLike) -> Texts:
    """The first kind that fits each pair of fitted genes, given as positions in `adata`."""
    fits = _plain_reasons(adata, key, rows, columns)
    kinds = np.select(fits, list(PLAIN), OTHER).astype(object)
    if "regulators" in stored_fit(adata, key):
        found, ends = Regulons.read(adata, key), np.array([rows, columns], dtype=np.int64)
        for kind in (KNOWN, INFERRED):
            kinds[found.linked(*ends, known=kind == KNOWN) & (kinds == OTHER)] = kind
    return kinds


def is_plain(adata: AnnData, key: str, rows: ArrayLike, columns: ArrayLike) -> Bools:
    """Which pairs of fitted genes are one gene, paralogs or neighbours."""
    return np.asarray(np.any(_plain_reasons(adata, key, rows, columns), axis=0))


def near_regulators(adata: AnnData, key: str, genes: Ints, regulators: Texts) -> Bools:
    """Whether each fitted gene is a neighbour of its regulator, which need not be in the data."""
    codes, names = pd.factorize(regulators)
    symbols = texts(name.rpartition(":")[2] for name in names)  # without any omic
    places, human = human_genes().find(symbols), human_among(adata, key)[genes]
    return np.asarray(human_genes().gaps(human, places[codes]) <= NEAR)


def human_among(adata: AnnData, key: str) -> Ints:
    """Which human gene each fitted gene of the object is."""
    genes, human = fitted_genes(adata, key), np.full(adata.n_vars, UNKNOWN)
    human[genes] = human_rows(adata, genes)
    return human


def _plain_reasons(adata: AnnData, key: str, rows: ArrayLike, columns: ArrayLike) -> list[Bools]:
    rows, columns = np.asarray(rows, dtype=np.int64), np.asarray(columns, dtype=np.int64)
    human = human_among(adata, key)
    first, second = human[rows], human[columns]
    same = (first == second) & (first != UNKNOWN)
    for names in (texts(adata.var_names), gene_symbols(adata)):
        if names is not None:
            same |= (names[rows] == names[columns]) & (names[rows] != "")
    if rows.size and SEGMENT in adata.var and adata.var[SEGMENT].notna().any():
        same |= same_gene(adata)[rows, columns]
    return [same, are_paralogs(first, second), human_genes().gaps(first, second) <= NEAR]
