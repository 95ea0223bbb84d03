"""Edges between genes that lie close together on a chromosome."""

from numbers import Real

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.kinds import NEAR as NEAR
from mggm._genes.human import CHROMOSOMES, UNKNOWN, human_genes
from mggm._genes.resolve import human_rows
from mggm._store.edges import edge_table, fitted_genes
from mggm._store.tables import register
from mggm._user import terms
from mggm.core.types import Ints
from mggm.get._edges import edges


def human_ends(adata: AnnData, key: str, table: pd.DataFrame) -> tuple[Ints, Ints]:
    """Which human genes the rows of an `edge_table` join."""
    genes, human = fitted_genes(adata, key), np.full(adata.n_vars, UNKNOWN)
    human[genes] = human_rows(adata, genes)
    return human[table["row"]], human[table["column"]]


@register("neighbours")
def neighbours(
    adata: AnnData, key: str, *, fdr: float | None = None, distance: float = NEAR
) -> pd.DataFrame:
    if isinstance(distance, bool) or not isinstance(distance, Real) or not distance >= 0:
        raise ValueError(
            f"{terms.argument('distance')} must be a number of bases, such as 1e6, "
            f"not {terms.literal(distance)}"
        )
    human, ends = human_genes(), human_ends(adata, key, edge_table(adata, key, fdr))
    gaps = human.gaps(*ends)
    near = np.isfinite(gaps) & (gaps <= distance)
    return edges(adata, key=key, fdr=fdr)[near].assign(
        chromosome=np.array(["", *CHROMOSOMES], dtype=object)[human.chromosome[ends[0][near]]],
        band=human.bands[ends[0][near]],
        distance=gaps[near].astype(np.int64),
    )
