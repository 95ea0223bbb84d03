"""The model that assigns new samples, as plain arrays that HDF5 and R can both hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from mggm.core.model import Model
from mggm.core.stats.gaussians import Mixture
from mggm.core.stats.scaling import Scaling


def model_to_arrays(model: Model) -> dict[str, Any]:
    """All are vectors: matrices are laid out row by row, and the sparse ones stacked."""
    mixture, stacked = model.mixture, sparse.vstack(model.mixture.matrices, format="csr")
    return {
        "centre": model.scaling.centre,
        "scale": model.scaling.scale,
        "effects": model.scaling.effects.ravel(),
        "weights": mixture.weights,
        "means": mixture.means.ravel(),
        "log_determinants": mixture.log_determinants,
        "factored": mixture.factored,
        "df": mixture.df,
        "loadings": mixture.all_loadings.ravel(),
        "matrix_values": stacked.data,
        "matrix_columns": stacked.indices,
        "matrix_starts": stacked.indptr,
    }


def model_from_arrays(stored: Mapping[str, Any]) -> Model:
    def vector(name: str, dtype: type = np.float64) -> Any:
        return np.ravel(stored[name]).astype(dtype)

    n_genes, n_clusters = vector("centre").size, vector("weights").size
    entries = vector("matrix_values"), vector("matrix_columns", int), vector("matrix_starts", int)
    stacked = sparse.csr_matrix(entries, shape=(n_clusters * n_genes, n_genes))
    stacked.check_format()
    mixture = Mixture(
        vector("weights"),
        vector("means").reshape(n_clusters, n_genes),
        [stacked[k * n_genes : (k + 1) * n_genes] for k in range(n_clusters)],
        vector("log_determinants"),
        bool(vector("factored")[0]),
        float(vector("df")[0]),
        vector("loadings").reshape(n_genes, -1) if np.size(stored.get("loadings", ())) else None,
    )
    effects = vector("effects").reshape(-1, n_genes)
    return Model(Scaling(vector("centre"), effects, vector("scale")), mixture)
