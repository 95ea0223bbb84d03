"""The methods that run on mggm's own engine."""

from dataclasses import replace
from typing import Any

import numpy as np

import mggm
from benchmarks.study.scoring import FDR, Answer, Problem
from benchmarks.study.settings import gaussianized


def fit(problem: Problem, **options: Any) -> Answer:
    adata = mggm.tl.fit(
        problem.adata,
        problem.n_clusters,
        **options,
        fdr=FDR,
        all_scores=True,
        progress=False,
        rng=problem.seed,
        n_jobs=1,
        copy=True,
    )
    stored = adata.uns["mggm"]
    names = list(stored["clusters"])
    precisions = [adata.varp[f"mggm_precision_{k}"] for k in range(len(names))]
    from_paper = adata.uns.get("simulation", {}).get("design", "").startswith("example")
    confidence = adata.varp.get("mggm_confidence", np.abs(adata.varp["mggm_scores"]))
    return Answer(
        scores=adata.varp["mggm_scores"],
        other_scores={"confidence": [confidence - confidence.min()]},
        adjacency=adata.varp["mggm_connectivities"],
        labels=np.array([names.index(label) for label in adata.obs["mggm"]]),
        precisions=precisions if from_paper else None,
        extras={
            "n_clusters": len(names),
            "n_factors": int(stored.get("n_factors", 0)),
            "bic": stored["selection"]["bic"].tolist(),
        },
    )


def fit_gaussianized(problem: Problem) -> Answer:
    return fit(replace(problem, adata=gaussianized(problem.adata)))


def fit_filled(problem: Problem) -> Answer:
    adata = problem.adata.copy()
    adata.X = np.where(np.isnan(adata.X), np.nanmedian(adata.X, axis=0), adata.X)
    return fit(replace(problem, adata=adata))


def psi(problem: Problem) -> Answer:
    result = mggm.baselines.psi_learning(problem.values, fdr=FDR)
    return Answer(scores=result.scores, adjacency=result.adjacency)
