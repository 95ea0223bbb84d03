"""Simulated mixtures with the truth stored."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._user import arguments as check

_LEADING = 15


def simulate(
    design: str = "example1",
    *,
    n_genes: int = 100,
    cluster_sizes: Sequence[int] | int = (100, 100, 100),
    shift: float = 0.5,
    flip: float = 0.0,
    df: float | None = None,
    n_factors: int = 0,
    factor_variance: float = 0.8,
    block_sizes: Sequence[int] | int | None = None,
    block_correlation: float = 0.5,
    like: AnnData | None = None,
    recipe: str = "tail",
    n_tail: int = 60,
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
    n_factors
        Hidden standard normal factors that act on every gene, with normal loadings.
    factor_variance
        What the factors add together, as a multiple of each gene's own variance. The k-th has a
        share that falls as 1/k.
    block_sizes
        The sizes of families of related samples, taken in turn within each cluster.
    block_correlation
        The share of the noise's and the factors' variance that a family has in common.
    like
        A real cohort, on a log scale. Its `n_genes` most variable genes then lend their samples,
        `n_factors` leading components (15 if that is 0) and residual variances to the network.
        The arguments for clusters, tails and families don't apply.
    recipe
        With `like`: `"gap"` keeps its leading principal components as they are. `"tail"` adds the
        next `n_tail` at their real sizes, in random directions. `"local"` takes its factor
        analysis, in which many factors move a few dozen genes.
    n_tail
        See `recipe`.
    rng
        A seed or a NumPy generator.

    Returns
    -------
    Shuffled samples, with `obs["true_cluster"]`, `varp["true_graph"]` (boolean),
    `varp["true_precision_<k>"]`, `varm["true_means"]` and the arguments in `uns["simulation"]`.
    Factors add `obsm["true_factors"]` and `varm["true_loadings"]`, and families `obs["block"]`.
    With `like` there are the graph and the factors alone.
    """
    from mggm.core.simulate import DESIGNS, families, precision_matrices
    from mggm.core.stats.blocks import Blocks
    from mggm.core.stats.gaussians import gaussian_noise
    from mggm.core.tissue import RECIPES
    from mggm.datasets._tissue import tissue_like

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
    n_factors = check.integer("n_factors", n_factors, minimum=0)
    if not (isinstance(factor_variance, Real) and 0 <= float(factor_variance) < np.inf):
        raise ValueError(f"factor_variance must be a number, 0 or more, not {factor_variance!r}")
    if not (isinstance(block_correlation, Real) and 0 <= float(block_correlation) <= 1):
        raise ValueError(f"block_correlation must be from 0 to 1, not {block_correlation!r}")
    cycle = [] if block_sizes is None else np.ravel(block_sizes).tolist()
    cycle = [check.integer("each of block_sizes", size) for size in cycle]
    seed = check.seed(rng)

    graph_rng, noise_rng, tail_rng, order_rng, factor_rng = np.random.default_rng(seed).spawn(5)
    if like is not None:
        (precision,) = precision_matrices(design, n_genes, 1, 0, graph_rng)
        recipe, n_factors = check.choice("recipe", recipe, RECIPES), n_factors or _LEADING
        n_tail = check.integer("n_tail", n_tail, minimum=0) * (recipe == "tail")
        adata = tissue_like(like, recipe, precision, n_factors, n_tail, noise_rng)
        adata.varp["true_graph"] = _graph(precision)
        settings = {"recipe": recipe, "n_factors": n_factors, "n_tail": n_tail, "rng": seed}
        adata.uns["simulation"] = {"design": design, "n_genes": n_genes, **settings}
        return adata
    precisions = precision_matrices(design, n_genes, len(sizes), flip, graph_rng)
    values = np.vstack(
        [gaussian_noise(matrix, n, noise_rng) for matrix, n in zip(precisions, sizes, strict=True)]
    )
    factors = factor_rng.standard_normal((len(values), n_factors))
    shares = 1 / np.arange(1, n_factors + 1)
    loadings = factor_rng.standard_normal((n_genes, n_factors)) * values.std(axis=0)[:, None]
    loadings *= np.sqrt(factor_variance * shares / max(shares.sum(), 1))
    if cycle:
        blocks = families(sizes, cycle)
        values, factors = map(Blocks(blocks, block_correlation).relate, (values, factors))
    if n_factors:
        values += factors @ loadings.T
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
    adata.varp["true_graph"] = _graph(precisions[0])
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
    if n_factors:
        adata.obsm["true_factors"], adata.varm["true_loadings"] = factors[order], loadings
        adata.uns["simulation"] |= {"n_factors": n_factors, "factor_variance": factor_variance}
    if cycle:
        adata.obs["block"] = pd.Categorical([f"b{block}" for block in blocks[order]])
        adata.uns["simulation"]["block_sizes"] = np.array(cycle)
        adata.uns["simulation"]["block_correlation"] = float(block_correlation)
    return adata


def _graph(precision: Any) -> Any:
    graph = precision.astype(bool)
    graph.setdiag(False)
    graph.eliminate_zeros()
    return graph
