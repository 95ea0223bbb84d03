"""The comparison methods that run in Python."""

import numpy as np
from sklearn.cluster import KMeans
from sklearn.preprocessing import scale

from benchmarks.study.scoring import Answer, Problem
from mggm import baselines
from mggm.baselines._gaussian import log_density


def glasso(problem: Problem) -> Answer:
    result = baselines.graphical_lasso(problem.values)
    return Answer(scores=result.scores, adjacency=result.adjacency)


def nodewise(problem: Problem) -> Answer:
    result = baselines.nodewise_regression(problem.values)
    return Answer(scores=result.scores, adjacency=result.adjacency)


def penalized(problem: Problem) -> Answer:
    candidates = np.atleast_1d(problem.n_clusters)
    results = [baselines.penalized_em(problem.values, m, rng=problem.seed) for m in candidates]
    best = min(results, key=lambda result: result.bic)
    return Answer(
        scores=best.scores,
        other_scores={"cluster": list(best.cluster_scores)},
        adjacency=best.adjacency,
        labels=best.labels,
        precisions=best.precisions,
        extras={"n_clusters": len(best.weights), "bic": [result.bic for result in results]},
    )


def kmeans(problem: Problem) -> Answer:
    model = KMeans(problem.n_clusters, n_init=20, random_state=problem.seed)
    return Answer(labels=model.fit_predict(scale(problem.values)))


def oracle(problem: Problem) -> Answer:
    """The classifier that knows the true parameters: no clustering can beat it on average."""
    adata = problem.adata
    sizes = adata.obs["true_cluster"].value_counts()
    joint = [
        np.log(sizes[str(k)])
        + log_density(problem.values, mean, adata.varp[f"true_precision_{k}"].toarray())
        for k, mean in enumerate(adata.varm["true_means"].T)
    ]
    return Answer(labels=np.argmax(joint, axis=0))
