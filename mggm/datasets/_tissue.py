"""A known network under a real cohort's spectrum."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._input.values import expression
from mggm._user import terms
from mggm.core.model import Model
from mggm.core.network.precision import rescaled
from mggm.core.stats.gaussians import Mixture, gaussian_noise
from mggm.core.stats.scaling import Scaling
from mggm.core.tissue import background

_DRAWS = 2000


def tissue_like(
    like: AnnData,
    recipe: str,
    precision: sparse.csr_matrix,
    n_factors: int,
    n_tail: int,
    rng: np.random.Generator,
) -> AnnData:
    n_genes, values = precision.shape[0], expression(like).values
    spreads = values.std(axis=0)
    if n_genes > np.count_nonzero(spreads) or n_factors + n_tail >= min(n_genes, len(values)):
        raise ValueError(
            f"{terms.argument('like')} has {len(values):,} samples and "
            f"{np.count_nonzero(spreads):,} genes that vary, too few for these; lower "
            f"{terms.argument('n_genes')} or {terms.argument('n_factors')}"
        )
    genes = np.sort(np.argsort(-spreads, kind="stable")[:n_genes])
    found = background(values[:, genes], recipe, n_factors, n_tail, rng)
    units = gaussian_noise(precision, _DRAWS, rng).std(axis=0) / np.sqrt(found.noise)
    precision, zeros = rescaled(precision, units, units), np.zeros((1, n_genes))
    mixture = Mixture(np.ones(1), zeros, [precision], np.zeros(1), False, loadings=found.loadings)
    model = Model(Scaling(zeros[0], zeros[:0], np.ones(n_genes)), mixture)
    labels = np.zeros(len(values), dtype=np.int64)
    adata = AnnData(
        model.sample(labels, np.empty((labels.size, 0)), rng, found.scores),
        obs=pd.DataFrame(index=[f"s{i}" for i in range(labels.size)]),
        var=pd.DataFrame(index=[f"g{j}" for j in range(n_genes)]),
    )
    adata.obsm["true_factors"], adata.varm["true_loadings"] = found.scores, found.loadings
    adata.varp["true_precision_0"] = precision
    return adata
