"""The search for clusters among the factors' scores: gaps first, then cuts.

A factor and a subtype both stretch the data, but only a subtype leaves a gap. Where the likelihood
finds gaps, it decides. Along a continuum it is nearly flat, and would drift to whatever is most
skewed, so further clusters are cut where the genes vary most.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from mggm.core.mixture.consensus import consensus
from mggm.core.mixture.scores_em import Solutions, Space, outlier_weights
from mggm.core.runtime import progress
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_CLUSTER_SIZE, SEARCH_SAMPLES
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.kmeans import kmeans_runs
from mggm.core.types import Floats, Ints

_GAP = 5.0
"""Standard deviations between clusters that are apart: one sample in 160 lies nearer the other.
The halves of one Gaussian are 2.7 apart, and a search in many dimensions adds to that."""
_CUT_STEPS = 2
_MAX_STEPS = 30
_FOLDS, _REPEATS = 5, 4
_CUT_RUNS = 4
"""Of k-means, in each subsample."""
_FINALISTS = 3
_LEADING = 10
"""Components that starts are drawn from; EM sees them all."""


@dataclass(frozen=True)
class Partition:
    memberships: Floats
    """Clusters × samples."""
    gains: Floats
    """Each sample's log density less that under one cluster, and less its share of BIC's price."""
    stability: float
    n_averaged: int = 0


@dataclass(frozen=True)
class Scores:
    """What the search knows of the samples."""

    values: Floats
    """Samples × components."""
    positions: Floats
    """The same, with the distances that the samples have among the genes."""
    unadjusted: Floats
    """The values with the covariates' effects put back."""
    covariates: Floats
    blocks: Blocks

    def take(self, samples: Ints) -> "Scores":
        tables = self.values, self.positions, self.unadjusted, self.covariates
        values, positions, unadjusted, covariates = (table[samples] for table in tables)
        return Scores(values, positions, unadjusted, covariates, self.blocks.take(samples))


@dataclass(frozen=True)
class _Ground:
    scores: Scores
    whole: Space
    subsamples: list[Space]
    bimodal: Floats
    """Samples × independent directions, the most two-humped first."""

    @classmethod
    def of(cls, scores: Scores) -> Self:
        counts, precisions = scores.blocks.weights, outlier_weights(scores.values)
        space = partial(Space.of, scores.values, scores.covariates, precisions=precisions)
        folds = min(_FOLDS, scores.blocks.count)
        kept = [scores.blocks.folds(folds, r) != k for r in range(_REPEATS) for k in range(folds)]
        whole = space(counts)
        return cls(scores, whole, [space(counts * one) for one in kept], _bimodal(whole.scores))

    def price(self, n_clusters: int) -> float:
        """BIC's, for each further cluster's mean and size."""
        n_samples, width = self.whole.counts.sum(), self.whole.scores.shape[1]
        return float((n_clusters - 1) * (width + 1) * math.log(n_samples) / 2)


@dataclass(frozen=True)
class _Winner:
    memberships: Floats
    gains: Floats
    finalists: Floats | None
    """The best solutions that EM found, if they beat the cut."""
    positions: Floats
    """What k-means cuts."""


def _bimodal(white: Floats) -> Floats:
    """FastICA, sorted by kurtosis less squared skewness: 1 for two points, 3 for a normal."""
    white = white[:, : 2 * _LEADING]
    turn = np.eye(white.shape[1])
    for _ in range(40):
        bent = np.tanh(white @ turn)
        left, _, right = np.linalg.svd(white.T @ bent - turn * (1 - bent * bent).sum(axis=0))
        turn = left @ right
    parts = white @ turn
    parts = (parts - parts.mean(axis=0)) / parts.std(axis=0)
    squares = parts * parts
    shape = (squares * squares).mean(axis=0) - (squares * parts).mean(axis=0) ** 2
    return np.asarray(parts[:, np.argsort(shape)])


def _starts(ground: _Ground, fewer: Floats, n_runs: int, rng: np.random.Generator) -> Floats:
    """k-means in several views, and each way to split a cluster of the solution with one fewer."""
    white, bimodal, n_clusters = ground.whole.scores, ground.bimodal, len(fewer) + 1
    widths = sorted({min(w, white.shape[1]) for w in (1, n_clusters - 1, n_clusters + 1)})
    views = [table[:, :width] for table in (white, bimodal) for width in widths]
    views += [white[:, k : k + 2] for k in range(1, min(white.shape[1], _LEADING // 2))]
    views += [bimodal[:, k : k + 1] for k in range(1, min(white.shape[1], 3))]
    if ground.scores.covariates.size:  # a batch that holds mostly one cluster has taken its mean
        views += [ground.scores.unadjusted[:, :width] for width in widths]
    counts = np.tile(ground.whole.counts, (n_runs, 1))
    starts = [kmeans_runs(view, n_clusters, counts, rng, steps=5)[0] for view in views]
    for k, members in enumerate(fewer):
        shares = members / max(members.sum(), 1e-9)
        centred = ground.scores.positions - shares @ ground.scores.positions
        axes = np.linalg.eigh((centred.T * shares) @ centred)[1][:, -2:]
        for line in np.column_stack([centred @ axes, bimodal[:, :n_clusters]]).T:
            above = members * (line > shares @ line)
            starts.append(np.vstack([fewer[:k], members - above, fewer[k + 1 :], above])[None])
    return np.concatenate(starts)


def _cut(
    spaces: list[Space], positions: Floats, n_clusters: int, runs: int, rng: np.random.Generator
) -> list[Solutions]:
    """In each space, k-means and then enough EM to move a border into a gap that is near."""
    counts = np.repeat([space.counts * space.precisions for space in spaces], runs, axis=0)
    members, squares = kmeans_runs(positions, n_clusters, counts, rng)
    best = squares.reshape(-1, runs).argmin(axis=1) + runs * np.arange(len(spaces))
    return [s.run(members[k, None], _CUT_STEPS) for s, k in zip(spaces, best, strict=True)]


def _climb(ground: _Ground, most: int, n_init: int, seed: int) -> list[_Winner]:
    """The winners for 2 to `most` clusters. Each starts from those before it."""
    whole, positions = ground.whole, ground.scores.positions
    reach = 10 * math.sqrt((positions**2).sum(axis=1).max())
    least = max(MIN_CLUSTER_SIZE, whole.scores.shape[1] / 4)
    fewer, apart, winners = np.ones((1, len(positions))), positions, []
    for n_clusters in range(2, most + 1):
        rng = np.random.default_rng([seed, n_clusters])
        (cut,) = _cut([whole], apart, n_clusters, 3 * _CUT_RUNS, rng)
        starts = np.concatenate([cut.memberships, _starts(ground, fewer, -(-n_init // 3), rng)])
        found = whole.run(starts, _MAX_STEPS)
        values, cut_value = found.gains @ whole.counts, float(cut.gains[0] @ whole.counts)
        values[found.memberships.sum(axis=2).min(axis=1) < least] = -np.inf
        fewer, price = found.memberships[values.argmax()], ground.price(n_clusters)
        gaps = np.array([found.gap(start) for start in range(len(starts))])
        clear = (gaps >= _GAP) | (values > 2 * max(cut_value, 0))
        clear &= (values >= cut_value - 1) & (values > price)
        if clear.any():
            order = np.flatnonzero(clear)[np.argsort(-values[clear], kind="stable")]
            firsts = np.unique(np.rint(-values[order]), return_index=True)[1][:_FINALISTS]
            best, finalists = order[0], found.memberships[order[firsts]]
            fewer = finalists[0]
            winners.append(_Winner(fewer, found.gains[best], finalists, apart))
            if gaps[best] >= _GAP:  # later cuts stay on one side of these gaps
                apart = np.column_stack([positions, reach * (fewer == fewer.max(axis=0)).T])
        else:
            winners.append(_Winner(cut.memberships[0], cut.gains[0], None, apart))
        progress.advance()
    return winners


def _averaged(ground: _Ground, seed: int, winner: _Winner, threads: int) -> Partition:
    """Repeat the winner's last stage on each subsample, assign all samples, and average."""
    n_clusters, counts = len(winner.memberships), ground.whole.counts
    if winner.finalists is None:
        rng = np.random.default_rng([seed, n_clusters, 1])
        cuts = _cut(ground.subsamples, winner.positions, n_clusters, _CUT_RUNS, rng)
        replicates = [cut.memberships[0] for cut in cuts]
    else:
        replicates = []
        for space in ground.subsamples:
            found = space.run(winner.finalists, _MAX_STEPS // 3)
            replicates.append(found.memberships[(found.gains @ space.counts).argmax()])
    memberships, stability = consensus(winner.memberships, replicates)
    gains = winner.gains * counts - ground.price(n_clusters) / counts.size
    return Partition(memberships, gains, stability, len(replicates))


def search_factors(
    scores: Scores, numbers: list[int], n_init: int, seed: int, workers: Workers
) -> list[Partition]:
    """The clusters for each of the `numbers`."""
    n_samples = len(scores.values)
    if n_samples > SEARCH_SAMPLES:
        part = Blocks.singletons(n_samples).thinned(SEARCH_SAMPLES)
        found = search_factors(scores.take(part), numbers, n_init, seed, workers)
        return [_extended(scores, part, partition) for partition in found]
    one = [Partition(np.ones((1, n_samples)), np.zeros(n_samples), 1.0)] * (numbers[0] == 1)
    if numbers == [1]:
        return one
    progress.stage("Finding clusters", numbers[-1] - 1)
    ground = _Ground.of(scores)
    winners = _climb(ground, numbers[-1], n_init, seed)
    wanted = [winners[number - 2] for number in numbers if number > 1]
    stage = "Averaging over subsamples"
    return one + workers.map(partial(_averaged, ground, seed), wanted, stage, large=False)


def _extended(scores: Scores, part: Ints, partition: Partition) -> Partition:
    """Assign the samples that were not searched."""
    counts, given = (
        np.zeros(len(scores.values)),
        np.zeros((len(partition.memberships), len(scores.values))),
    )
    counts[part], given[:, part] = scores.blocks.weights[part], partition.memberships
    space = Space.of(scores.values, scores.covariates, counts, outlier_weights(scores.values))
    found = space.step(given[None])
    gains = found.gains[0] * scores.blocks.weights
    gains += (partition.gains.sum() - gains[part].sum()) / gains.size
    return Partition(found.memberships[0], gains, partition.stability)
