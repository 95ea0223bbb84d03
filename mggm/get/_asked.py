"""The option `genes` of the plots' tables."""

from collections.abc import Collection, Sequence

import numpy as np
from anndata import AnnData

from mggm._genes.resolve import find_genes
from mggm._genes.symbols import gene_labels, texts
from mggm._user.messages import unknown_key
from mggm.core.types import Bools, Ints

Genes = str | Sequence[str] | None


def gene_positions(adata: AnnData, genes: object, fitted: Bools | None = None) -> Ints:
    """Find one id or symbol or several, among the `fitted` genes if given. A repeat finds all."""
    asked = [genes] if isinstance(genes, str) else genes
    if not isinstance(asked, Collection) or not len(asked):
        raise ValueError(f"genes must be a gene's name or a list of names, not {genes!r}")
    allowed = np.ones(adata.n_vars, dtype=bool) if fitted is None else fitted
    positions = []
    for gene, found in zip(asked, find_genes(adata, asked), strict=True):
        if not allowed[found].any():
            known = dict.fromkeys([*gene_labels(adata)[allowed], *texts(adata.var_names)[allowed]])
            where = "adata.var_names" if fitted is None else "the fitted genes"
            raise unknown_key("genes", str(gene), where, known)
        positions += [position for position in found if allowed[position]]
    return np.array(list(dict.fromkeys(positions)), dtype=np.int64)
