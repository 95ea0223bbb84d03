"""ψ-learning for homogeneous data: the paper's method with one cluster."""

import numpy as np
from numpy.typing import ArrayLike

from mggm.baselines._checks import samples_by_genes
from mggm.baselines._gaussian import bic, log_density
from mggm.baselines._result import Result


def psi_learning(X: ArrayLike, *, fdr: float = 0.05, screen_fdr: float = 0.2) -> Result:
    """Learn one network from pooled samples by ψ-learning (Liang, Song and Qiu 2015).

    Parameters
    ----------
    X
        Samples × genes.
    fdr
        The level of the test that selects the edges: the paper's α₂.
    screen_fdr
        The level of the correlation screen that chooses the conditioning sets: the paper's α₁.

    Returns
    -------
    `scores` holds the signed ψ-scores, and `precisions` the estimate given the selected graph.
    """
    from mggm._estimator import MixtureGGM

    values = samples_by_genes(X)
    model = MixtureGGM(
        n_clusters=1,
        method="paper",
        fdr=fdr,
        screen_fdr=screen_fdr,
        all_scores=True,
        progress=False,
    ).fit(values)
    mean, precision = values.mean(axis=0), model.precisions_[0].toarray()
    likelihood = float(log_density(values, mean, precision).sum())
    return Result(
        method="psi_learning",
        scores=np.asarray(model.scores_, dtype=np.float64),
        adjacency=model.adjacency_.toarray(),
        labels=np.zeros(len(values), dtype=np.int64),
        weights=np.ones(1),
        means=mean[None],
        precisions=precision[None],
        log_likelihood=likelihood,
        bic=bic(likelihood, precision[None], len(values)),
    )
