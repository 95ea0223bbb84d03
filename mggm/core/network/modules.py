"""Modules: communities of genes that rise and fall together, and a score for each."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from mggm.core.network.communities import consensus
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.anova import residuals
from mggm.core.types import Floats, Ints

_PARTNERS = 3
_CHANCE_LINKS = 0.05
"""Among unrelated genes, this many pairs are expected to pass as partners."""
_BLOCK_VALUES = 2**22


@dataclass(frozen=True)
class FoundModules:
    labels: Ints
    stability: Floats
    scores: Floats
    """Samples × modules: the first principal component, with mean 0 and SD 1."""
    correlation: Floats
    """Of each gene with its module's score; NaN for a gene in none."""
    strength: Floats
    """The weight of each gene's links inside its module."""


def find_modules(
    values: Floats,
    clusters: Ints,
    covariates: Floats,
    signs: sparse.csr_array,
    resolution: float,
    min_size: int,
    rng: np.random.Generator,
) -> FoundModules:
    """`signs` is the network: genes × genes, with the sign of each edge."""
    members = clusters[:, None] == np.unique(clusters)
    within, rank = residuals(values, np.hstack([covariates, members]))
    graph = _graph(_unit(within), signs, len(values) - rank)
    found = consensus(graph, resolution, min_size, rng)

    unit = _unit(residuals(values, covariates)[0])
    scores = np.empty((len(values), found.stability.size))
    correlation = np.full(found.labels.size, np.nan)
    for k in range(found.stability.size):
        genes = unit[:, found.labels == k]
        scores[:, k] = _first_component(genes)
        correlation[found.labels == k] = scores[:, k] @ genes
    links = graph.tocoo()
    inside = found.labels[links.row] == found.labels[links.col]
    strength = np.bincount(links.row, links.data * inside, minlength=found.labels.size)
    return FoundModules(
        found.labels,
        found.stability,
        scores * np.sqrt(len(values) - 1),
        correlation,
        strength.astype(np.float64),
    )


def _unit(centred: Floats) -> Floats:
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(lengths > 0, lengths, np.inf))


def _graph(unit: Floats, signs: sparse.csr_array, df: int) -> sparse.csr_array:
    """Weigh the edges, and each gene's closest partners, by their correlation within clusters."""
    n_genes = unit.shape[1]
    t = special.stdtrit(max(df - 1, 1), _CHANCE_LINKS / max(n_genes * (n_genes - 1) / 2, 1))
    least = abs(t) / np.sqrt(max(df - 1, 1) + t**2)
    parts, n_partners = [], min(_PARTNERS, n_genes)
    for rows in blocks(n_genes, _BLOCK_VALUES // n_genes):
        correlations = unit[:, rows].T @ unit
        np.fill_diagonal(correlations[:, rows], 0)
        closest = np.partition(correlations, -n_partners, axis=1)[:, [-n_partners]]
        partners = correlations >= np.maximum(closest, least)
        edges = np.maximum(correlations * signs[rows].toarray(), 0)
        parts.append(sparse.csr_array(edges + correlations * partners))
    graph = sparse.vstack(parts, format="csr")
    return sparse.csr_array((graph + graph.T) / 2)


def _first_component(unit: Floats) -> Floats:
    """Of length 1, and rising with the genes."""
    if unit.shape[1] > len(unit):
        score = np.linalg.eigh(unit @ unit.T)[1][:, -1]
    else:
        score = unit @ np.linalg.eigh(unit.T @ unit)[1][:, -1]
    return np.asarray(np.copysign(1 / np.linalg.norm(score), (score @ unit).sum()) * score)
