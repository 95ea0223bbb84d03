"""The comparison methods that run in R: huge and mclust."""

import numpy as np

from benchmarks.common.r_process import ask
from benchmarks.study.scoring import Answer, Problem
from mggm.baselines._path import EntryOrder
from mggm.core.types import Floats

# The number of penalties, and the last as a share of √(log p / n); the gradient there ranks the
# pairs that are left. Given the clusters, longer paths add under 0.005 to the AP.
PATHS = {"mb": (20, 0.6), "glasso": (10, 1.0)}


def mclust(problem: Problem) -> Answer:
    labels = ask(problem.values, method="mclust", n_clusters=problem.n_clusters, seed=problem.seed)
    return Answer(labels=labels.astype(np.int64))


def huge(problem: Problem, *, method: str, given: bool) -> Answer:
    """Rank the pairs along huge's path; with `given`, centre each true cluster first."""
    values = problem.values
    if given:
        table = problem.adata.to_df().astype(np.float64)
        groups = table.groupby(problem.adata.obs["true_cluster"], observed=True)
        values = (table - groups.transform("mean")).to_numpy()
    n_samples, n_genes = values.shape
    correlation = np.corrcoef(values.T)
    sizes = np.sort(np.abs(correlation[np.triu_indices(n_genes, 1)]))
    length, share = PATHS[method]
    last = share * np.sqrt(np.log(n_genes) / n_samples)
    penalties = np.geomspace(sizes[-1], last, length)
    entries = ask(values, method=method, penalties=penalties.tolist(), seed=problem.seed)
    steps, rows, columns, numbers = entries.reshape(-1, 4).T

    def matrix(step: int) -> Floats:
        dense, chosen = np.zeros((n_genes, n_genes)), steps == step
        dense[rows[chosen].astype(int), columns[chosen].astype(int)] = numbers[chosen]
        return dense

    either, both = EntryOrder(n_genes), EntryOrder(n_genes)
    for step, penalty in enumerate(penalties):
        coefficients = matrix(step)
        either.add(penalty, coefficients)
        both.add(penalty, _smaller_side(coefficients))
    selected = (matrix(-1) + matrix(-1).T) != 0
    if method == "glasso":
        gradient = np.linalg.inv(coefficients) - correlation
        return Answer(scores=either.scores(gradient), adjacency=selected)
    gradient = correlation - correlation @ coefficients  # column j regresses gene j
    return Answer(
        scores=either.scores(gradient),
        other_scores={"and": [both.scores(_smaller_side(gradient))]},
        adjacency=selected,
    )


def _smaller_side(matrix: Floats) -> Floats:
    return np.minimum(np.abs(matrix), np.abs(matrix.T))
