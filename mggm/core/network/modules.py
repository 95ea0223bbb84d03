"""Modules: communities of genes that rise and fall together, and a score for each."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from mggm.core.network.communities import NONE, Communities, consensus
from mggm.core.network.graph import n_pairs
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.least_squares import basis, residuals
from mggm.core.types import Bools, Floats, Ints

_PARTNERS = 3
"""Enough to tie in the genes that only factors link. With six, distinct programmes run together."""
_CHANCE_LINKS = 0.05
"""How many partners a gene may have by chance. Too few to make a module."""
_BLOCK_VALUES = 2**22


@dataclass(frozen=True)
class FoundModules:
    labels: Ints
    stability: Floats
    scores: Floats
    """Samples × modules: by the first principal component within clusters, with mean 0 and SD 1."""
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
    terms = np.hstack([covariates, members])
    within, rank = residuals(values, terms), basis(terms).shape[1]
    within = unit_columns(within)
    least = _beyond_chance(n_pairs(values.shape[1]), len(values) - rank)
    partner = _beyond_chance(values.shape[1] - 1, len(values) - rank)
    graph = _graph(within, signs, partner)
    found = consensus(graph, resolution, min_size, partner, rng)
    labels = found.labels.copy()
    for genes in found.members:
        labels[genes[_strays(within[:, genes], signs[genes][:, genes], least)]] = NONE
    found = Communities.of(labels, found.runs, min_size)

    unit = unit_columns(residuals(values, covariates))
    scores = np.empty((len(values), len(found.members)))
    correlation = np.full(found.labels.size, np.nan)
    for k, genes in enumerate(found.members):
        # The weights come from within the clusters, where the module was found.
        weights = _first_component(within[:, genes]) @ within[:, genes]
        scores[:, k] = unit_columns(unit[:, genes] @ weights[:, None])[:, 0]
        correlation[genes] = scores[:, k] @ unit[:, genes]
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


def unit_columns(centred: Floats) -> Floats:
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(lengths > 0, lengths, np.inf))


def _beyond_chance(n_tests: int, dof: int) -> float:
    """The correlation that hardly any of so many unrelated pairs reaches."""
    df = max(dof - 1, 1)
    t = special.stdtrit(df, _CHANCE_LINKS / max(n_tests, 1))
    return float(abs(t) / np.sqrt(df + t**2))


def _strays(unit: Floats, signs: sparse.csr_array, least: float) -> Bools:
    """A community's genes that don't follow its score, and have no path of edges to one that does.

    Modularity sweeps small, unrelated groups into one community, and the score and the name would
    be those of the largest. An edge counts if its sign fits how its genes go with the score.
    """
    following, edges = _first_component(unit) @ unit, signs.tocoo()
    fits = edges.data * following[edges.row] * following[edges.col] > 0
    paths = sparse.csr_array((edges.data[fits], (edges.row[fits], edges.col[fits])), edges.shape)
    parts = connected_components(paths, directed=False)[1]
    return ~np.isin(parts, parts[following >= min(least, following.max() / 2)])


def _graph(unit: Floats, signs: sparse.csr_array, least: float) -> sparse.csr_array:
    """Weigh the edges, and each gene's closest partners, by their correlation within clusters."""
    n_genes = unit.shape[1]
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
