"""The matrices that are timed."""

import numpy as np
from anndata import AnnData, read_h5ad
from scipy import sparse

import mggm
from benchmarks.common.cache import FOLDER
from benchmarks.speed import atlas


def _gaussianized(adata: AnnData) -> AnnData:
    mggm.pp.gaussianize(adata)
    return AnnData(adata.layers["gaussianized"])


def tumours(n_genes: int) -> AnnData:
    adata = mggm.datasets.tcga_brca()
    return _gaussianized(adata[:, np.argsort(-adata.X.var(axis=0))[:n_genes]].copy())


def from_file(path: str, samples_in: str) -> AnnData:
    return _gaussianized(mggm.read(path, samples_in=samples_in, verbose=False))


def noise(n_samples: int, n_genes: int) -> AnnData:
    return AnnData(np.random.default_rng(1000).normal(size=(n_samples, n_genes)))


def simulated(n_samples: int, n_genes: int, n_factors: int = 5) -> AnnData:
    sizes = [(n_samples + k) // 3 for k in range(3)]
    return mggm.datasets.simulate(
        "random", n_genes=n_genes, cluster_sizes=sizes, n_factors=n_factors, rng=1000
    )


def with_tail(n_samples: int, n_genes: int) -> AnnData:
    return simulated(n_samples, n_genes, 100)


def with_gaps(n_samples: int, n_genes: int) -> AnnData:
    adata = simulated(n_samples, n_genes)
    adata.X[np.random.default_rng(1000).random(adata.shape, np.float32) < 0.1] = np.nan
    return adata


def on_disk(n_cells: int, n_genes: int, counts: bool) -> AnnData:
    """A backed file, which is made once. A million cells × 2,000 genes take 5 or 8 GB."""
    path = FOLDER / "speed" / f"{'counts' if counts else 'values'}-{n_cells}-{n_genes}.h5ad"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        atlas.write(unfinished := path.with_suffix(".part"), n_cells, n_genes, counts=counts)
        unfinished.rename(path)
    return read_h5ad(path, backed="r")


def cells(n_cells: int, n_genes: int) -> AnnData:
    """Log counts that are mostly zeros, stored sparse. Counts have no Gaussian graph to score."""
    adata, rng = simulated(n_cells, n_genes, 0), np.random.default_rng(1000)
    parts = np.array_split(adata.X, 50)
    counts = [sparse.csr_matrix(rng.poisson(np.exp(part - 2)), dtype=np.float32) for part in parts]
    return AnnData(sparse.vstack(counts).log1p(), obs=adata.obs)
