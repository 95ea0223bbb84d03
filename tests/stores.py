"""One data set in every kind of store, and small chunks to read it in."""

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import zarr
from scipy import sparse

from mggm.core.runtime.parallel import blocks
from mggm.core.source import Source
from mggm.pp import _working

STORES = ["dense", "backed", "backed dense", "zarr", "lazy", "dask"]


def cells(n=400, p=60):
    """Counts of three types, one of them rare, from eight donors, with two programmes."""
    rng = np.random.default_rng(0)
    kind, donor = rng.choice(3, n, p=[0.6, 0.36, 0.04]), rng.integers(8, size=n)
    members = np.arange(p) // 15 == np.arange(2)[:, None]
    levels = 0.6 * rng.normal(size=(3, p))[kind] + 0.7 * rng.normal(size=(n, 2)) @ members
    counts = rng.poisson(np.exp(levels + rng.normal(0, 0.3, (n, 1)))).astype(np.float32)
    counts[5], counts[:, -3] = 0, 0
    obs = {"type": kind.astype(str), "donor": donor.astype(str), "arm": (donor % 2).astype(str)}
    table = pd.DataFrame(obs, [f"c{i}" for i in range(n)], dtype="category")
    genes = pd.DataFrame(index=[f"g{j}" for j in range(p)])
    return ad.AnnData(sparse.csr_matrix(counts), table.assign(age=rng.normal(size=n)), genes)


def stored(adata, store, folder):
    adata = adata.copy()
    if "dense" in store and sparse.issparse(adata.X):
        adata.X = adata.X.toarray()
    if store == "dask":
        adata.X = da.from_array(adata.X, (90, 25), asarray=False)
    elif store == "zarr":
        ad.io.write_elem(group := zarr.open_group(folder / "x.zarr"), "X", adata.X)
        matrix = ad.io.sparse_dataset(group["X"]) if sparse.issparse(adata.X) else group["X"]
        adata = ad.AnnData(matrix, adata.obs, adata.var)
    elif store != "dense":
        adata.write_h5ad(path := folder / "x.h5ad")
        return ad.experimental.read_lazy(path) if store == "lazy" else ad.read_h5ad(path, "r")
    return adata


def in_small_chunks(monkeypatch, n_rows=130):
    """No file is then small enough to be read whole."""
    monkeypatch.setattr(Source, "parts", lambda self, size=0: blocks(self.shape[0], n_rows))
    monkeypatch.setattr(_working, "_SMALL", 0)


def loaded(matrix):
    matrix = matrix.compute() if hasattr(matrix, "compute") else matrix
    return matrix.toarray() if sparse.issparse(matrix) else matrix
