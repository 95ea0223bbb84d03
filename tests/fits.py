"""Shorthands for the tests of the fit."""

import warnings

import numpy as np

import mggm
from mggm.core.network.correlations import split_clusters
from mggm.core.settings import Settings
from mggm.core.stats.scaling import standardise


def small(design="example1", **options):
    defaults = {"n_genes": 30, "cluster_sizes": (60, 50), "shift": 1.5}
    return mggm.datasets.simulate(design, **defaults | options)


def fitted(adata, n_clusters=2, **options):
    return mggm.tl.fit(adata, n_clusters, copy=True, **{"progress": False, "n_jobs": 1} | options)


def fitted_quietly(adata, n_clusters=2, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mggm.MggmWarning)
        return fitted(adata, n_clusters, **options)


def edge_scores(adata):
    edges = mggm.get.edges(adata)
    return {frozenset((row.source, row.target)): row.score for row in edges.itertuples()}


def clusters_of(values, labels=None):
    labels = np.zeros(len(values), dtype=np.int64) if labels is None else np.asarray(labels, int)
    samples = standardise(values, np.arange(values.shape[1]), np.empty((len(values), 0)))
    return split_clusters(samples.data, labels, samples.leverage, 1)


def settings(**changes):
    defaults = {"method": "paper", "fdr": 0.05, "fdr_method": "bh", "combine": "stouffer"}
    defaults |= {"all_scores": True, "n_init": 1, "n_iter": 20, "burn_in": 10, "screen_fdr": 0.2}
    return Settings(**defaults | {"max_neighbors": None} | changes)


def naive_partial(values, first, second, given):
    design = np.column_stack([np.ones(len(values)), values[:, list(given)]])
    pair = values[:, [first, second]]
    return np.corrcoef((pair - design @ np.linalg.lstsq(design, pair)[0]).T)[0, 1]
