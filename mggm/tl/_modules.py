"""Which genes work together."""

from numbers import Real

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._store.edges import adjacency_matrix, gene_places
from mggm._store.fitted import Fitted, store
from mggm._store.modules import NO_MODULE, module_column, module_scores
from mggm._user.arguments import Seed, flag, integer, seed
from mggm.core.network.modules import find_modules
from mggm.core.runtime.parallel import serial_blas


def modules(
    adata: AnnData,
    *,
    resolution: float = 1.0,
    min_size: int = 10,
    key: str = "mggm",
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Find modules, the network's communities of genes that rise and fall together.

    Hidden factors take co-expression out of the edges, so each gene's closest partners are linked
    as well. Genes share a module if most of 25 runs of Louvain's method put them together. One
    that neither follows the module's score nor has a path of edges to a gene that does is left out.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. The layer and covariates are the fit's.
    resolution
        Higher gives more and smaller modules.
    min_size
        The fewest genes that make a module. A smaller community joins the one it is most linked to.
    key
        The fit.
    rng
        The seed of the runs.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `mggm.get.table` has `"modules"`, `"module_genes"` and `"module_scores"`,
    and relates the scores to clusters, clinical columns and survival in `"associations"`.

    `var[f"{key}_module"]`
        `"M1"`, `"M2"`, … by falling size; missing for a gene in no module. You may rename them.
    `obsm[f"{key}_module_scores"]`
        Samples × modules: its genes weighted by their first principal component within clusters,
        with mean 0 and SD 1.
    `uns[key]["modules"]`
        `params`, the `names` of the scores' columns, and what the tables are made from.
    """
    if (
        isinstance(resolution, bool)
        or not isinstance(resolution, Real)
        or not 0 < resolution < np.inf
    ):
        raise ValueError(f"resolution must be a number above 0, such as 1, not {resolution!r}")
    params = {
        "resolution": float(resolution),
        "min_size": integer("min_size", min_size, 2),
        "rng": seed(rng),
    }
    copy, fitted = flag("copy", copy), Fitted.read(adata, key)
    # In the fit's order, so that sorting the genes changes nothing.
    places = gene_places(adata, key)
    genes = places[places >= 0]
    with serial_blas():
        found = find_modules(
            fitted.data.values[:, np.searchsorted(fitted.data.columns, genes)],
            fitted.labels,
            fitted.design.nuisance,
            sparse.csr_array(adjacency_matrix(adata, key, None)[genes][:, genes].sign()),
            float(resolution),
            int(params["min_size"]),
            np.random.default_rng(int(params["rng"])),
        )

    names = [f"M{k + 1}" for k in range(found.stability.size)]
    per_gene = {"label": found.labels, "correlation": found.correlation, "strength": found.strength}
    table = pd.DataFrame(per_gene, np.flatnonzero(places >= 0)).reindex(range(places.size))
    result = {
        "params": params,
        "names": np.array(names, dtype=object),
        "stability": found.stability,
        "genes": table.fillna({"label": NO_MODULE}).astype({"label": np.int64}),
    }
    changed = store(adata, key, "modules", result, copy)
    target = adata if changed is None else changed
    labels = np.full(adata.n_vars, NO_MODULE)
    labels[genes] = found.labels
    target.var[module_column(key)] = pd.Categorical.from_codes(
        labels, pd.Index(names, dtype=object)
    )
    target.obsm[module_scores(key)] = found.scores
    return changed
