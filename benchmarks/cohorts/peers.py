"""The methods that mggm is compared with on real cohorts."""

import numpy as np
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.covariance import ledoit_wolf
from sklearn.impute import KNNImputer
from sklearn.linear_model import enet_path

from benchmarks.cohorts.answer import Answer, Question
from benchmarks.common.r_process import ask

_LASSO = 0.3
"""The penalty, as a share of √(log p / n)."""
_NEIGHBOURS = 10
"""The default of Bioconductor's impute.knn."""


def nodewise(question: Question, *, ridge: float) -> Answer:
    """Regress each standardised gene on the others, and average each pair's two slopes."""
    values = np.asfortranarray(stats.zscore(question.adata.X))
    n_samples, n_genes = values.shape
    lasso, gram = _LASSO * np.sqrt(np.log(n_genes) / n_samples), values.T @ values
    slopes = np.zeros((n_genes, n_genes))
    for gene in range(n_genes):
        others = np.delete(np.arange(n_genes), gene)
        slopes[others, gene] = enet_path(
            np.asfortranarray(values[:, others]),
            values[:, gene],
            l1_ratio=lasso / (lasso + ridge),
            alphas=[lasso + ridge],
            precompute=gram[np.ix_(others, others)],
            Xy=gram[others, gene],
            max_iter=10_000,
            check_input=False,
        )[1][:, 0]
    # A slope leaves zero when its gradient reaches the penalty, so gradients rank the rest.
    gradient = (gram - gram @ slopes) / n_samples
    slopes, gradient = slopes + slopes.T, gradient + gradient.T
    return Answer(ranking=np.where(slopes != 0, slopes + 2 * lasso * np.sign(slopes), gradient))


def shrinkage(question: Question) -> Answer:
    precision = np.linalg.inv(ledoit_wolf(stats.zscore(question.adata.X))[0])
    scale = np.sqrt(np.diag(precision))
    return Answer(ranking=-(precision + precision.T) / 2 / np.outer(scale, scale))


def correlation(question: Question) -> Answer:
    return Answer(ranking=np.corrcoef(question.adata.X.T))


def kmeans(question: Question) -> Answer:
    model = KMeans(question.n_clusters, n_init=20, random_state=question.seed)
    return Answer(labels=model.fit_predict(stats.zscore(question.adata.X)))


def consensus(question: Question, *, linkage: str) -> Answer:
    request = {"n_clusters": question.n_clusters, "linkage": linkage, "seed": question.seed}
    return Answer(labels=ask(question.adata.X, method="consensus", **request).astype(np.int64))


def nearest(question: Question, *, among: str | None) -> Answer:
    """Fill a standardised value from the nearest "samples" or "genes", or with its gene's mean."""
    values = question.adata.X
    mean, deviation = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    scaled, fill = (values - mean) / deviation, KNNImputer(n_neighbors=_NEIGHBOURS).fit_transform
    fillers = {"samples": fill, "genes": lambda x: fill(x.T).T, None: np.nan_to_num}
    return Answer(imputed=mean + deviation * fillers[among](scaled))
