"""The refined method's edge tests, given the clusters. docs/method.md gives the reasoning."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from mggm.core.network.confidence import spill
from mggm.core.network.correlations import Cluster, pool
from mggm.core.network.forward import Correlations, select_neighbours
from mggm.core.network.graph import Network, Sets, n_pairs, strongest, unique_pairs
from mggm.core.network.partial import partial_correlations
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.settings import Settings
from mggm.core.stats import fdr
from mggm.core.stats.combine import chi_square_scores
from mggm.core.types import Floats, Ints, Singles

_MAX_NEIGHBOURS = 100
"""Where n / log n is larger still: the cost of a set grows with the cube of its size."""
_CHANCE_CANDIDATES = 20
"""Unrelated partners of a gene that the screen lets through, at an FDR of 0.05 or less."""
_STEPS = (0.7, 0.5, 0.5)
"""How far each round moves the inclusions. With full steps, the genes of a tight module all drop
each other in one round and all link in the next."""
NETWORK_STEPS = len(_STEPS) + 2
_EDGE_SIZE = 0.055
"""A true edge's mean squared partial correlation, in the prior that turns scores into inclusions.
With few samples a modest score may then be an edge, and is conditioned on in part."""
_MAX_EDGE_VARIANCE = 17.0
"""Of an edge's score in that prior. More samples bring weaker edges into view."""
_MIN_INCLUSION = 0.03
_EVEN_WEIGHT = 0.1
"""Added to both sides' weights, which are 0 / 0 when the two sides are the same test."""
_MARGIN = 0.975
"""Multiplies every score. Where edges are weak, many neighbours are missed without a trace, and
Benjamini-Hochberg would sit at its level or just above."""
_CAUTION = 0.1
"""The power of the sides' correlation that multiplies a score; see `_pair_scores`."""
_TYPICAL_CUT = 3.5
_SIGN_PSEUDO_EDGES = 10
_MAX_SIGN_ODDS = 9.0
_TILE = 256
_NULL_PAIRS = 50_000


def refined_network(
    clusters: list[Cluster],
    settings: Settings,
    threads: int,
    seen: Floats | None = None,
    removed: Floats | None = None,
) -> Network:
    """`seen` is each gene's share of information, if there are gaps.

    `removed` holds the loadings of the factors that were taken out whole, and is None if there are
    no factors at all. Where there are some, weaker ones may be left: the null's width is measured.
    """
    n_genes = len(clusters[0].unit)
    sets, rows, columns = _conditioning(clusters, settings, threads)
    scorer = _Scorer(clusters, sets, settings.combine, seen)
    if removed is not None:
        scorer = replace(scorer, width=scorer.null_width(threads))
    scores = scorer.scores(rows, columns, threads)
    lean = _sign_lean(scores, n_pairs(n_genes)) if settings.combine == "stouffer" else 0.0
    scores = _leaning(scores, lean)

    scorer = replace(scorer, lean=lean)
    every = np.zeros((n_genes, n_genes), dtype=np.float32) if settings.all_scores else None
    learns_null = settings.fdr_method in {"storey", "liang-zhang"}
    counts = scorer.sweep(every, threads) if learns_null or settings.all_scores else None
    if counts is not None and learns_null:
        qvalues = fdr.HistogramTest(counts, settings.fdr_method, settings.fdr).qvalues(scores)
    else:
        pvalues = fdr.two_sided_pvalues(scores)
        qvalues = fdr.tail_qvalues(pvalues, n_pairs(n_genes), settings.fdr_method, settings.fdr)
    progress.advance()
    edges = qvalues <= settings.fdr
    network = Network(rows[edges], columns[edges], scores[edges], qvalues[edges], every)
    if removed is None:
        return network
    unleaning = partial(replace(scorer, lean=0).scores, threads=threads)
    return replace(network, spill=spill(network, unleaning, removed))


def _set_limit(clusters: list[Cluster], max_neighbors: int | None) -> int:
    n_samples = sum(cluster.size for cluster in clusters)
    wanted = max_neighbors or min(int(n_samples / math.log(n_samples)), _MAX_NEIGHBOURS)
    return max(1, min(wanted, int(max(cluster.dof for cluster in clusters) / 2)))


def _conditioning(
    clusters: list[Cluster], settings: Settings, threads: int
) -> tuple[Sets, Ints, Ints]:
    """Each gene's conditioning set, and the pairs that have a chance of being edges."""
    n_genes = len(clusters[0].unit)
    limit = _set_limit(clusters, settings.max_neighbors)
    chance = _CHANCE_CANDIDATES * max(1, settings.fdr / 0.05) / n_genes
    near = float(-special.ndtri(min(chance, 1) / 2))
    usable = [cluster for cluster in clusters if cluster.dof > 2] or clusters[:1]
    apart = settings.combine == "chisq" and len(usable) > 1  # pooling hides a sign that flips
    found = [_screen(pool([one], threads), limit, near, threads) for one in usable if apart]
    pooled = pool(usable, threads)
    sets, rows, columns = _merge([_screen(pooled, limit, near, threads), *found], limit)
    progress.advance()

    judges = usable if apart else [pooled]
    genes, members = np.r_[rows, columns], np.r_[columns, rows]
    chosen = np.isin(genes * n_genes + members, sets.owners * n_genes + sets.members)
    inclusion = chosen.astype(np.float64)
    variance = min(1 + _EDGE_SIZE * pooled.dof, _MAX_EDGE_VARIANCE)
    for step in _STEPS:
        scores = _pair_scores(judges, sets, rows, columns, settings.combine, threads)
        target = _inclusion(scores, variance, n_pairs(n_genes), near)
        inclusion += step * (np.tile(target, 2) - inclusion)
        keep = np.flatnonzero(inclusion > _MIN_INCLUSION)
        keep = keep[strongest(genes[keep], inclusion[keep], limit)]
        sets = Sets.of(n_genes, genes[keep], members[keep], inclusion[keep])
        progress.advance()
    return sets, rows, columns


def _screen(pooled: Cluster, limit: int, near: float, threads: int) -> tuple[Sets, Sets]:
    limit = min(limit, int(pooled.dof / 2))
    return select_neighbours(Correlations.of(pooled.gram), pooled.dof, limit, near, threads)


def _merge(screens: list[tuple[Sets, Sets]], limit: int) -> tuple[Sets, Ints, Ints]:
    """Join the screens' sets, the first screen's first, and list all the pairs that they name."""
    chosen, close = [screen[0] for screen in screens], [s for screen in screens for s in screen]
    n_genes = chosen[0].sizes.size
    codes = np.concatenate([sets.owners * n_genes + sets.members for sets in chosen])
    codes, first = np.unique(codes, return_index=True)
    codes = codes[strongest(codes // n_genes, -first.astype(float), limit)]
    rows, columns = unique_pairs(
        n_genes,
        np.concatenate([sets.owners for sets in close]),
        np.concatenate([sets.members for sets in close]),
    )
    return Sets.of(n_genes, codes // n_genes, codes % n_genes), rows, columns


def _pair_scores(
    clusters: list[Cluster], sets: Sets, rows: Ints, columns: Ints, combine: str, threads: int
) -> Floats:
    """Test each pair given either gene's set, in every cluster, and combine the tests.

    Let a_j be the residual sd of j given its own set over that given i's. The test from i's side
    has a signal ∝ 1 / a_j, and the sides' correlation is a_i a_j, so the best weights are
    1 / a_j − a_j. Where the correlation is low, a missed neighbour does most harm to the null,
    so the score is shrunk a little.
    """
    genes = np.r_[rows, columns]
    order = np.argsort(genes, kind="stable")
    back = np.empty_like(order)
    back[order] = np.arange(order.size)
    back = back.reshape(2, -1)
    partners = Sets.of(sets.starts.size - 1, genes[order], np.r_[columns, rows][order])

    sides, weights = [], []
    own, other = np.full((2, *back.shape), 1e-30)
    for cluster in clusters:
        found = partial_correlations(cluster, sets, partners, threads)
        dof = found.dof[back]
        usable = dof.min(axis=0) >= 2
        dof = np.maximum(dof, 2)
        r = found.correlation[back]
        # Unlike Fisher's z, this is normal far into the tails even with a dozen samples.
        sides.append(np.copysign(np.sqrt((0.5 - dof) * np.log1p(-r * r)), r) * usable)
        weights.append(np.sqrt(dof.mean(axis=0)) * usable)
        share = usable * cluster.dof**2 / dof
        own += share * found.gene_variance[back]
        other += share * found.partner_variance[back]

    ratio = np.sqrt(np.minimum(own[::-1] / other, 1))
    correlation = ratio[0] * ratio[1]
    mix = 1 / ratio - ratio + _EVEN_WEIGHT
    mix *= correlation**_CAUTION / np.sqrt(
        (mix**2).sum(axis=0) + 2 * correlation * mix.prod(axis=0)
    )
    scores, weight = _MARGIN * (np.array(sides) * mix).sum(axis=1), np.array(weights)
    stouffer = (weight * scores).sum(axis=0) / np.sqrt(np.maximum((weight**2).sum(axis=0), 1))
    if combine == "stouffer":
        return np.asarray(stouffer)
    sizes = chi_square_scores((scores**2).sum(axis=0), (weight > 0).sum(axis=0))
    return np.asarray(np.copysign(sizes, stouffer))


def _inclusion(scores: Floats, variance: float, n_tests: int, near: float) -> Floats:
    """Each pair's probability of being an edge, whose score has this `variance`; by EM."""
    evidence = scores**2 / 2 * (1 - 1 / variance) - math.log(variance) / 2
    screened_in = 2 * special.ndtr(-near / math.sqrt(variance))
    share = 0.01
    for _ in range(8):
        inclusion = special.expit(evidence + special.logit(share))
        share = min(0.5, (inclusion.sum() + 0.1) / screened_in / n_tests)
    return np.asarray(inclusion)


def _sign_lean(scores: Floats, n_tests: int) -> float:
    """How far to shift the two-sided test toward the sign that most clear edges have."""
    clear = scores[fdr.tail_qvalues(fdr.two_sided_pvalues(scores), n_tests, "bh", 0.05) <= 0.05]
    odds = (np.sum(clear > 0) + _SIGN_PSEUDO_EDGES) / (np.sum(clear < 0) + _SIGN_PSEUDO_EDGES)
    return math.log(min(max(odds, 1 / _MAX_SIGN_ODDS), _MAX_SIGN_ODDS)) / (2 * _TYPICAL_CUT)


def _leaning(scores: Floats, lean: float) -> Floats:
    """Scores for the test that rejects when |z + lean| is large: still normal under the null."""
    if lean == 0:
        return scores
    reach = np.abs(scores + lean)
    log_p = np.logaddexp(special.log_ndtr(lean - reach), special.log_ndtr(-lean - reach))
    leaning = np.copysign(special.ndtri_exp(log_p - math.log(2)), scores)
    return np.asarray(leaning * (scores != 0))


@dataclass(frozen=True)
class _Scorer:
    clusters: list[Cluster]
    sets: Sets
    combine: str
    seen: Floats | None
    width: float = 1.0
    lean: float = 0.0

    def scores(self, rows: Ints, columns: Ints, threads: int) -> Floats:
        scores = _pair_scores(self.clusters, self.sets, rows, columns, self.combine, threads)
        if self.seen is not None:  # a drawn value repeats the model, and is no evidence for it
            scores *= np.sqrt(self.seen[rows] * self.seen[columns])
        return _leaning(scores / self.width, self.lean)

    def null_width(self, threads: int) -> float:
        """The spread of the scores of pairs picked blindly, where it is clearly above 1."""
        n_genes = self.sets.sizes.size
        steps = np.arange(1, min(-(-_NULL_PAIRS // n_genes), (n_genes - 1) // 2) + 1)
        rows = np.tile(np.arange(n_genes), steps.size)
        if not rows.size:
            return 1.0
        scores = self.scores(rows, (rows + np.repeat(steps, n_genes)) % n_genes, threads)
        # The median of |z| has a standard error of 1.17 / √N of itself.
        width = np.median(np.abs(scores)) / special.ndtri(0.75) * (1 - 1.17 / math.sqrt(rows.size))
        return max(float(width), 1.0)

    def sweep(self, out: Singles | None, threads: int) -> Ints:
        """Score every pair, a tile at a time, into `out` if given. Returns their histogram."""
        parts = [np.arange(part.start, part.stop) for part in blocks(self.sets.sizes.size, _TILE)]

        def score_row(index: int) -> Ints:
            tiles = [self._tile(parts[index], other, out) for other in parts[index:]]
            return fdr.add_histograms(tiles)

        return fdr.add_histograms(map_blocks(score_row, range(len(parts)), threads))

    def _tile(self, first: Ints, second: Ints, out: Singles | None) -> Ints:
        rows, columns = np.nonzero(first[:, None] < second)
        rows, columns = first[rows], second[columns]
        scores = self.scores(rows, columns, 1)
        if out is not None:
            out[rows, columns] = out[columns, rows] = scores
        return fdr.score_histogram(scores)
