"""An argument that lists genes."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.resolve import find_genes
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.types import Bools


def gene_names(genes: object, argument: str) -> list[str]:
    kinds = list, tuple, set, np.ndarray, pd.Index, pd.Series
    if isinstance(genes, kinds) and all(isinstance(name, str) for name in genes):
        return list(dict.fromkeys(map(str, genes)))
    raise ValueError(f"{terms.argument(argument)} must be a list of the genes' names or symbols")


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
