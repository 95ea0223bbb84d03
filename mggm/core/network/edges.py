"""The refined method's edge tests, given the clusters. docs/method.md gives the reasoning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from mggm.core.network.correlations import Cluster, pool
from mggm.core.network.forward import Correlations, select_neighbours
from mggm.core.network.graph import Network, Sets, n_pairs, strongest, unique_pairs
from mggm.core.network.pairs import pair_scores
from mggm.core.network.prior import EdgePrior
from mggm.core.network.seen import Seen, WeakFactors
from mggm.core.omics import Omics
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import blocks, map_blocks, together
from mggm.core.settings import Settings
from mggm.core.stats import fdr
from mggm.core.types import Floats, Ints, Singles

_MAX_NEIGHBOURS = 100
"""Where n / log n is larger still: the cost of a set grows with the cube of its size."""
_CHANCE_CANDIDATES = 20
"""Unrelated partners of a gene that the screen lets through, at an FDR of 0.05 or less."""
_STEPS = (0.7, 0.5, 0.5)
"""How far each round moves the inclusions. With full steps, the genes of a tight module all drop
each other in one round and all link in the next."""
NETWORK_STEPS = len(_STEPS) + 2
_MIN_INCLUSION = 0.03
_TYPICAL_CUT, _SIGN_PSEUDO_EDGES, _MAX_SIGN_ODDS = 3.5, 10, 9.0
_TILE = 256
_NULL_PAIRS = 200_000
"""With fewer, chance in the null's width would move more edges than one sample does."""


def refined_network(
    clusters: list[Cluster],
    settings: Settings,
    threads: int,
    seen: Sequence[Seen] = (),
    *,
    weak: WeakFactors | None = None,
    alike: bool = True,
    omics: Omics | None = None,
) -> Network:
    """Unless the clusters' networks are `alike`, neighbours are sought in each apart.

    Where factors were removed, `weak` ones may be left, so the null's width is measured.
    """
    n_genes = len(clusters[0].unit)
    search = settings if alike else replace(settings, combine="chisq")
    omics = Omics.one(n_genes) if omics is None else omics
    sets, rows, columns, prior = _conditioning(clusters, search, omics, threads)
    scorer = _Scorer(clusters, sets, settings.combine, seen)
    if weak is not None and weak.count:
        scorer, plain = replace(scorer, seen=[*seen, weak]), scorer
        width, scores = together(
            threads,
            partial(plain.null_width, threads),
            partial(scorer.scores, rows, columns, threads),
        )
        scorer = replace(scorer, width=max(width, 1) ** min(weak.count, 1))
        scores /= scorer.width
    else:
        scores = scorer.scores(rows, columns, threads)
    lean = _sign_lean(scores, n_pairs(n_genes)) if settings.combine == "stouffer" else 0.0
    scorer, scores = replace(scorer, lean=lean), _leaning(scores, lean)
    every = np.zeros((n_genes, n_genes), dtype=np.float32) if settings.all_scores else None
    learns_null = settings.fdr_method in {"storey", "liang-zhang"}
    counts = scorer.sweep(every, omics, threads) if learns_null or settings.all_scores else {}
    qvalues, method = np.ones(scores.size), (settings.fdr_method, settings.fdr)
    families = omics.families(rows, columns)
    for family, n_tests in omics.sizes.items():
        own = families == family
        if learns_null:
            qvalues[own] = fdr.HistogramTest(counts[family], *method).qvalues(scores[own])
        else:
            qvalues[own] = fdr.tail_qvalues(fdr.two_sided_pvalues(scores[own]), n_tests, *method)
    progress.advance()
    edges = qvalues <= settings.fdr
    return Network(rows[edges], columns[edges], scores[edges], qvalues[edges], every, prior)


def _set_limit(clusters: list[Cluster], max_neighbors: int | None) -> int:
    n_samples = max(sum(cluster.dof + 1 for cluster in clusters), 3)
    wanted = max_neighbors or min(int(n_samples / math.log(n_samples)), _MAX_NEIGHBOURS)
    return max(1, min(wanted, int(max(cluster.dof for cluster in clusters) / 2)))


def _conditioning(
    clusters: list[Cluster], settings: Settings, omics: Omics, threads: int
) -> tuple[Sets, Ints, Ints, EdgePrior]:
    """Each gene's conditioning set, the pairs that may be edges, and how many of them are."""
    n_genes = len(clusters[0].unit)
    limit = _set_limit(clusters, settings.max_neighbors)
    chance = _CHANCE_CANDIDATES * max(1, settings.fdr / 0.05) / n_genes
    near = float(-special.ndtri(min(chance, 1) / 2))
    usable = [cluster for cluster in clusters if cluster.dof > 2] or clusters[:1]
    apart = settings.combine == "chisq" and len(usable) > 1  # pooling hides a sign that flips
    found = [_screen(pool([one], threads), limit, near, threads) for one in usable if apart]
    pooled = pool(usable, threads)
    sets, rows, columns = _merge([_screen(pooled, limit, near, threads), *found], limit)
    rows, columns = unique_pairs(n_genes, np.r_[rows, omics.cis[0]], np.r_[columns, omics.cis[1]])
    progress.advance()

    # A gene's counting noise differs between the clusters, so it can't be pooled.
    judges = usable if apart or usable[0].noise is not None else [pooled]
    genes, members = np.r_[rows, columns], np.r_[columns, rows]
    chosen = np.isin(genes * n_genes + members, sets.owners * n_genes + sets.members)
    inclusion = chosen.astype(np.float64)
    for step in _STEPS:
        scores = pair_scores(judges, sets, rows, columns, settings.combine, threads)
        prior = EdgePrior.of(scores, pooled.dof, n_pairs(n_genes), near)
        inclusion += step * (np.tile(prior.probabilities(scores), 2) - inclusion)
        keep = np.flatnonzero(inclusion > _MIN_INCLUSION)
        keep = keep[strongest(genes[keep], inclusion[keep], limit)]
        sets = Sets.of(n_genes, genes[keep], members[keep], inclusion[keep])
        progress.advance()
    return sets, rows, columns, prior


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
    seen: Sequence[Seen | WeakFactors]
    width: float = 1.0
    lean: float = 0.0

    def scores(self, rows: Ints, columns: Ints, threads: int) -> Floats:
        scores = pair_scores(self.clusters, self.sets, rows, columns, self.combine, threads)
        for variances in map_blocks(lambda seen: seen.variances(rows, columns), self.seen, threads):
            scores /= np.sqrt(variances)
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
        return float(width)

    def sweep(self, out: Singles | None, omics: Omics, threads: int) -> dict[int, Ints]:
        """Score every pair, a tile at a time, into `out` if given. Returns their histograms."""
        parts = [np.arange(part.start, part.stop) for part in blocks(self.sets.sizes.size, _TILE)]

        def added(histograms: list[dict[int, Ints]]) -> dict[int, Ints]:
            return {k: fdr.add_histograms([one[k] for one in histograms]) for k in omics.sizes}

        def tile(first: Ints, second: Ints) -> dict[int, Ints]:
            rows, columns = np.nonzero(first[:, None] < second)
            rows, columns = first[rows], second[columns]
            scores, codes = self.scores(rows, columns, 1), omics.families(rows, columns)
            if out is not None:
                out[rows, columns] = out[columns, rows] = scores
            return {k: fdr.score_histogram(scores[codes == k]) for k in omics.sizes}

        def row(index: int) -> dict[int, Ints]:
            return added([tile(parts[index], other) for other in parts[index:]])

        return added(map_blocks(row, range(len(parts)), threads))
