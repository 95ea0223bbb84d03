"""Simulated mixtures with the truth stored."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._user import arguments as check


def simulate(
    design: str = "example1",
    *,
    n_genes: int = 100,
    cluster_sizes: Sequence[int] | int = (100, 100, 100),
    shift: float = 0.5,
    flip: float = 0.0,
    df: float | None = None,
    rng: check.Seed = 0,
) -> AnnData:
    """Draw samples from clusters that share one gene network.

    Parameters
    ----------
    design
        `"example1"` (or `"band"`) and `"example2"` are the paper's: each gene is linked to its two
        neighbours on either side, equally strongly in every cluster or not. `"hub"` has stars of
        19 spokes, `"scale-free"` is a preferential-attachment tree, `"random"` has three edges a
        gene on average, and `"block"` links 30% of the pairs within modules of 20 genes.
    n_genes
        The number of genes.
    cluster_sizes
        The number of samples in each cluster.
    shift
        The paper's m. The clusters' means are 0, m, −m, 2m, −2m, … in every gene.
    flip
        The share of edges whose sign is reversed in clusters 1, 3, … All edges are weakened if
        the matrices would otherwise not be positive definite.
    df
        Degrees of freedom, above 2, for multivariate t noise with the same covariance.
    rng
        A seed or a NumPy generator.

    Returns
    -------
    Shuffled samples, with `obs["true_cluster"]`, `varp["true_graph"]` (boolean),
    `varp["true_precision_<k>"]`, `varm["true_means"]` and the arguments in `uns["simulation"]`.
    """
    from mggm.core.simulate import DESIGNS, gaussian_noise, precision_matrices

    design = check.choice("design", design, DESIGNS)
    n_genes = check.integer("n_genes", n_genes, minimum=2)
    sizes = [check.integer("each of cluster_sizes", n) for n in np.ravel(cluster_sizes).tolist()]
    if not sizes:
        raise ValueError("cluster_sizes is empty; give a size for each cluster, as in (100, 50)")
    if not (isinstance(shift, Real) and np.isfinite(float(shift))):
        raise ValueError(f"shift must be a finite number, not {shift!r}")
    if not (isinstance(flip, Real) and 0 <= float(flip) <= 1):
        raise ValueError(f"flip must be a share from 0 to 1, not {flip!r}")
    if df is not None and not (isinstance(df, Real) and 2 < float(df) < np.inf):
        raise ValueError(f"df must be above 2, or None for Gaussian noise, not {df!r}")
    seed = check.seed(rng)

    graph_rng, noise_rng, tail_rng, order_rng = np.random.default_rng(seed).spawn(4)
    precisions = precision_matrices(design, n_genes, len(sizes), flip, graph_rng)
    values = np.vstack(
        [gaussian_noise(matrix, n, noise_rng) for matrix, n in zip(precisions, sizes, strict=True)]
    )
    if df is not None:
        values *= np.sqrt((df - 2) / tail_rng.chisquare(df, size=(len(values), 1)))
    clusters = np.arange(len(sizes))
    levels = shift * ((clusters + 1) // 2) * np.where(clusters % 2, 1.0, -1.0) + 0.0
    labels = np.repeat(clusters, sizes)
    values += levels[labels, None]
    order = order_rng.permutation(len(values))

    truth = pd.Categorical.from_codes(labels[order], [str(k) for k in clusters])
    adata = AnnData(
        values[order],
        obs=pd.DataFrame({"true_cluster": truth}, index=[f"s{i}" for i in range(len(values))]),
        var=pd.DataFrame(index=[f"g{j}" for j in range(n_genes)]),
    )
    graph = precisions[0].astype(bool)
    graph.setdiag(False)
    graph.eliminate_zeros()
    adata.varp["true_graph"] = graph
    for cluster, precision in enumerate(precisions):
        adata.varp[f"true_precision_{cluster}"] = precision
    adata.varm["true_means"] = np.tile(levels, (n_genes, 1))
    adata.uns["simulation"] = {
        "design": design,
        "n_genes": n_genes,
        "cluster_sizes": np.array(sizes),
        "shift": float(shift),
        "flip": float(flip),
        "rng": seed,
    } | ({} if df is None else {"df": float(df)})
    return adata
