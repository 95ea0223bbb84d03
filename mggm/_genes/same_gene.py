"""Which features of several omics measure one gene."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._genes.omics import SEGMENT, omic_codes
from mggm._genes.resolve import gene_keys
from mggm.core.omics import Omics
from mggm.core.types import Ints

SAME_GENE = "mggm_same_gene"
"""The entry of `varp` in which a refit is told, since it has only the fitted features."""


def segment_leaders(adata: AnnData) -> Ints:
    """For each feature, the one that stands for it: itself, but for copy number."""
    own = np.arange(adata.n_vars)
    if SEGMENT not in adata.var or not adata.var_names.is_unique:
        return own
    found = adata.var_names.get_indexer(adata.var[SEGMENT].astype(object))
    return np.where(found < 0, own, found)


def same_gene(adata: AnnData) -> sparse.csr_array:
    """Features × features, true where they share a gene. A segment has all of its genes."""
    if SAME_GENE in adata.varp:
        return sparse.csr_array(adata.varp[SAME_GENE])
    genes = pd.factorize(gene_keys(adata))[0]
    shape = adata.n_vars, genes.max(initial=0) + 1
    holds = sparse.csr_array((np.ones(genes.size), (segment_leaders(adata), genes)), shape)
    return sparse.csr_array(holds @ holds.T > 0)


def omics_of(adata: AnnData, columns: Ints) -> Omics | None:
    """Of some features, or None if the object has one kind of values."""
    if (codes := omic_codes(adata)) is None:
        return None
    return Omics(codes, same_gene(adata)).take(columns)
