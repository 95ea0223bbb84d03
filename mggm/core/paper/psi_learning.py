"""ψ-learning in each cluster (the paper's Algorithm 1) and ψ-integration across them.

The scores of all pairs are kept as one vector: the upper triangle, row by row.
"""

import math

import numpy as np

from mggm.core.network.correlations import Cluster
from mggm.core.network.graph import Network, Sets, n_pairs
from mggm.core.network.partial import partial_correlations
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.settings import Settings
from mggm.core.stats import fdr
from mggm.core.stats.combine import chi_square_scores
from mggm.core.types import Bools, Ints, Singles

_BLOCK_PAIRS = 2**17
_MIN_DOF = 4
_CUT_SLACK = 1.5
"""Scores this far above the level are still sorted, since the histogram's bins round."""


def _row_blocks(n_genes: int) -> list[slice]:
    return blocks(n_genes, max(32, _BLOCK_PAIRS // n_genes))


def _row_starts(n_genes: int) -> Ints:
    return np.asarray(np.r_[0, np.cumsum(np.arange(n_genes - 1, -1, -1))])


def _upper(rows: slice, n_genes: int) -> Bools:
    return np.arange(rows.start, rows.stop)[:, None] < np.arange(n_genes)


def neighbourhoods(cluster: Cluster, settings: Settings, threads: int) -> Sets:
    """Correlation screening: each gene's significant correlates, the strongest n / log n."""
    n_genes = len(cluster.unit)
    wanted = settings.max_neighbors or int(cluster.size / math.log(cluster.size))
    limit = max(0, min(wanted, n_genes - 1, int(cluster.dof) - _MIN_DOF))
    top = np.empty((n_genes, limit), dtype=np.int64)
    top_scores = np.empty((n_genes, limit), dtype=np.float32)

    def screen(rows: slice) -> Ints:
        sizes = np.minimum(np.abs(cluster.correlations(rows)), np.float32(0.999999))
        scores = np.arctanh(sizes) * np.float32(math.sqrt(cluster.dof - 2))
        np.fill_diagonal(scores[:, rows], -1)
        top[rows] = np.argpartition(-scores, limit, axis=1)[:, :limit]
        top_scores[rows] = np.take_along_axis(scores, top[rows], axis=1)
        tested = _upper(rows, n_genes) & cluster.varies[rows, None] & cluster.varies
        return fdr.score_histogram(scores[tested])

    counts = fdr.add_histograms(map_blocks(screen, _row_blocks(n_genes), threads))
    # In real data most correlations are not zero. An estimated null would take them for chance,
    # leave the sets empty and turn ψ into the plain correlation.
    method = "storey" if settings.fdr_method == "liang-zhang" else settings.fdr_method
    passed = top_scores >= fdr.HistogramTest(counts, method, settings.screen_fdr).cut()
    return Sets.of(n_genes, np.nonzero(passed)[0], top[passed])


def _flags(first: Ints, second: Ints, rows: slice, n_genes: int) -> Bools:
    """Some rows of the matrix that is True at these entries."""
    flags = np.zeros((rows.stop - rows.start, n_genes), dtype=np.bool_)
    within = (first >= rows.start) & (first < rows.stop)
    flags[first[within] - rows.start, second[within]] = True
    return flags


def _psi_scores(cluster: Cluster, sets: Sets, rows: slice) -> tuple[Ints, Ints, Singles]:
    """The ψ-scores of the pairs in which a gene of `rows` has the smaller set."""
    n_genes, sizes = len(cluster.unit), sets.sizes
    own = sizes[rows, None] - _flags(sets.owners, sets.members, rows, n_genes)
    other = sizes - _flags(sets.members, sets.owners, rows, n_genes)
    genes, partners = np.nonzero(own < other + _upper(rows, n_genes))
    genes += rows.start
    found = partial_correlations(cluster, sets, Sets.of(n_genes, genes, partners), 1)
    return genes, partners, np.arctanh(found.correlation) * np.sqrt(np.maximum(found.dof - 1, 0))


def integrated_scores(clusters: list[Cluster], settings: Settings, threads: int) -> Singles:
    """Stouffer's sum with weights n_k / n, over the clusters in which both genes vary."""
    n_genes = len(clusters[0].unit)
    starts, parts = _row_starts(n_genes), _row_blocks(n_genes)
    clusters = [cluster for cluster in clusters if cluster.dof >= _MIN_DOF]
    chi_square = settings.combine == "chisq"
    total = np.zeros(n_pairs(n_genes), dtype=np.float32)
    squares = np.zeros(total.size * chi_square, dtype=np.float32)
    for cluster in clusters:
        sets = neighbourhoods(cluster, settings, threads)

        def add(rows: slice, cluster: Cluster = cluster, sets: Sets = sets) -> None:
            genes, partners, scores = _psi_scores(cluster, sets, rows)
            places = starts[np.minimum(genes, partners)] + np.abs(genes - partners) - 1
            total[places] += cluster.size * scores
            if chi_square:
                squares[places] += scores**2

        map_blocks(add, parts, threads)

    varies = np.array([cluster.varies for cluster in clusters], dtype=float).reshape(-1, n_genes)
    weights = np.array([cluster.size**2 for cluster in clusters])

    def finish(rows: slice) -> None:
        run, upper = slice(starts[rows.start], starts[rows.stop]), _upper(rows, n_genes)
        if chi_square:
            sizes = chi_square_scores(squares[run], (varies[:, rows].T @ varies)[upper])
            total[run] = np.copysign(sizes, total[run])
        else:
            total[run] /= np.sqrt(np.maximum((varies[:, rows].T * weights @ varies)[upper], 1))

    map_blocks(finish, parts, threads)
    return total


def select_edges(scores: Singles, n_genes: int, settings: Settings, *, keep_all: bool) -> Network:
    """ψ-screening: the multiple test on the integrated scores."""
    parts = blocks(scores.size, 8 * _BLOCK_PAIRS)
    counts = fdr.add_histograms([fdr.score_histogram(scores[part]) for part in parts])
    test = fdr.HistogramTest(counts, settings.fdr_method, settings.fdr)
    cut = test.cut(_CUT_SLACK)
    places = np.concatenate([np.flatnonzero(np.abs(scores[p]) >= cut) + p.start for p in parts])
    qvalues = test.qvalues(scores[places].astype(np.float64))
    places, qvalues = places[qvalues <= settings.fdr], qvalues[qvalues <= settings.fdr]
    starts = _row_starts(n_genes)
    rows = np.searchsorted(starts, places, side="right") - 1
    every = None
    if keep_all:
        every = np.zeros((n_genes, n_genes), dtype=np.float32)
        for gene in range(n_genes):
            every[gene, gene + 1 :] = every[gene + 1 :, gene] = scores[
                starts[gene] : starts[gene + 1]
            ]
    columns = places - starts[rows] + rows + 1
    return Network(rows, columns, scores[places].astype(np.float64), qvalues, every)
