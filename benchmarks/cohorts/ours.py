"""mggm with its defaults."""

import numpy as np

import mggm
from benchmarks.cohorts.answer import Answer, Question


def fit(question: Question) -> Answer:
    adata, options = question.adata.copy(), {}
    if np.isnan(adata.X).any():
        options = {"missing": "random", "block": "patient" if "patient" in adata.obs else None}
    options |= {"all_scores": True, "progress": False, "n_jobs": 1, "rng": question.seed}
    mggm.tl.fit(adata, question.n_clusters, **options)
    stored, scores = adata.uns["mggm"], adata.varp["mggm_scores"]
    confidence = adata.varp.get("mggm_confidence", np.abs(scores))
    # Lifted above zero, so that the sizes keep the order.
    ranking = np.copysign(confidence - min(confidence.min(), 0), scores)
    return Answer(
        ranking=np.triu(ranking, 1) + np.triu(ranking, 1).T,
        scores=scores,
        edges=mggm.get.adjacency(adata).toarray(),
        labels=adata.obs["mggm"].cat.codes.to_numpy(),
        imputed=adata.layers.get("mggm_imputed"),
        facts={name: int(stored.get(name, 0)) for name in ("n_clusters", "n_factors")},
    )
