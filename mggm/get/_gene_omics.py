"""One gene across its omics."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.omics import OMIC
from mggm._genes.resolve import gene_keys
from mggm._genes.same_gene import segment_leaders
from mggm._genes.symbols import gene_labels, texts
from mggm._store.edges import adjacency_matrix
from mggm._store.fitted import Fitted


def across_omics(adata: AnnData, key: str, position: int) -> pd.DataFrame:
    """A row for each other feature of this feature's gene; for copy number, its segment.

    `correlation` is over all samples that have both, and `partial_corr` is NaN without a link.
    """
    if OMIC not in adata.var:
        return pd.DataFrame()
    genes, fitted = gene_keys(adata), Fitted.read(adata, key)
    others = np.setdiff1d(segment_leaders(adata)[genes == genes[position]], position)
    values = fitted.of_genes(np.r_[position, others]).evidence()
    values = pd.DataFrame(fitted.design.adjusted(values, fitted.labels))
    links = adjacency_matrix(adata, key, None)[others]
    partial = links[:, position].toarray().ravel()
    table = {
        "gene": gene_labels(adata)[others],
        "omic": texts(adata.var[OMIC])[others],
        "fitted": np.isin(others, fitted.columns),
        "n_samples": (values.notna().to_numpy() & values[[0]].notna().to_numpy()).sum(axis=0)[1:],
        "correlation": values.corr()[0].to_numpy()[1:],
        "partial_corr": np.where(partial == 0, np.nan, partial),
        "links": np.diff(links.indptr),
    }
    return pd.DataFrame(table)
