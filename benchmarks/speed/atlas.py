"""A file of many simulated cells with known types and edges, written a chunk at a time."""

from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from scipy import sparse

import mggm

_TYPES, _RARE, _FACTORS, _CHUNK = 6, 1 / 2000, 3, 10_000
_MARKERS, _SHIFT = 50, 2.0
"""Each type's markers are so much higher: in standard deviations, or in the logs of the rates."""
_SPREAD, _DEPTH_SD = 0.6, 0.4
"""Of the latent expression behind counts, and of the logs of their depths."""


def write(path: Path, n_cells: int, n_genes: int, *, counts: bool, seed: int = 1000) -> None:
    """Six types and a rare one, three factors and a random graph: as dense float32 values, or as
    the sparse logs of UMI counts, about a quarter of which are not zero."""
    rng = np.random.default_rng(seed)
    truth = mggm.datasets.simulate("random", n_genes=n_genes, cluster_sizes=1, rng=seed)
    covariance = np.linalg.inv(truth.varp["true_precision_0"].toarray())
    root = np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None]
    mixing = np.vstack([root.T, rng.normal(0, 0.3, (_FACTORS, n_genes))]).astype(np.float32)
    shares = 1 / np.arange(1, _TYPES + 1)
    types = rng.choice(_TYPES + 1, n_cells, p=[*shares / shares.sum() * (1 - _RARE), _RARE])
    means = _SHIFT * (rng.random((_TYPES + 1, n_genes)).argsort() < _MARKERS)
    means = (means + rng.normal(-1.5, 1, n_genes)).astype(np.float32)

    obs = pd.DataFrame({"true_cluster": pd.Categorical(types.astype(str))}).rename(index=str)
    graph = {"true_graph": truth.varp["true_graph"]}
    anndata.AnnData(obs=obs, var=truth.var, varp=graph).write_h5ad(path)
    with h5py.File(path, "a") as file:
        if counts:
            empty = sparse.csr_matrix((0, n_genes), dtype=np.float32)
            layout = {"indptr_dtype": np.int64, "chunks": (2**18,)}
            anndata.io.write_elem(file, "X", empty, dataset_kwargs=layout)
        else:
            file.create_dataset("X", (n_cells, n_genes), np.float32)
            file["X"].attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
        for first in range(0, n_cells, _CHUNK):
            own = means[types[first : first + _CHUNK]]
            noise = rng.standard_normal((len(own), len(mixing)), dtype=np.float32) @ mixing
            if counts:
                anndata.io.sparse_dataset(file["X"]).append(_logs(own + _SPREAD * noise, rng))
            else:
                file["X"][first : first + _CHUNK] = own + noise


def _logs(latent: np.ndarray, rng: np.random.Generator) -> sparse.csr_matrix:
    """As scanpy's `normalize_total` and `log1p` leave them."""
    counts = rng.poisson(np.exp(latent + rng.normal(0, _DEPTH_SD, (len(latent), 1))))
    scaled = counts * (latent.shape[1] / 2 / counts.sum(axis=1, keepdims=True))
    return sparse.csr_matrix(scaled, dtype=np.float32).log1p()
