"""The search for clusters by the sparse density: several kinds of start, and a held-out score.

It sees clusters that differ in their networks alone, but hidden factors mislead it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mggm.core.mixture.clustering import Clustering
from mggm.core.mixture.consensus import consensus
from mggm.core.mixture.em import Samples, State, run_em
from mggm.core.mixture.selection import STABLE, clearly_better
from mggm.core.mixture.starts import Views
from mggm.core.network.correlations import by_falling_size
from mggm.core.runtime import progress
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_CLUSTER_SIZE, SEARCH_SAMPLES
from mggm.core.stats.agreement import agreement
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import normalise
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints, Singles

_FIRST_STEPS = 6
_LATER_STEPS = 40
_FINALISTS = 2
"""Besides the first start, which always goes on."""
_HOPELESS = 3.0
"""A start this many standard errors behind the leader does not."""
_REPLICATES = 2
_FOLDS = 5


@dataclass(frozen=True)
class _Ground:
    """Some samples, their fit as one cluster, and what starts are drawn from."""

    samples: Samples
    pooled: State
    views: Views

    @classmethod
    def of(cls, data: Singles, max_clusters: int, threads: int) -> "_Ground":
        samples = Samples(data)
        pooled = _given(samples, np.zeros(data.shape[1], dtype=np.int64), threads)
        return cls(samples, pooled, Views.of(data, pooled.density, max_clusters))


def _given(samples: Samples, labels: Ints, threads: int) -> State:
    memberships = indicators(labels)
    structure = samples.structure(memberships, threads)
    return run_em(samples.data, structure, memberships, _FIRST_STEPS, threads, fixed=True)


def _set_out(samples: Samples, labels: Ints, threads: int) -> State:
    memberships = indicators(labels)
    structure = samples.structure(memberships, threads)
    return run_em(samples.data, structure, memberships, _FIRST_STEPS, threads)


def _go_on(samples: Samples, state: State, threads: int) -> State:
    structure = samples.structure(state.memberships, threads)
    return run_em(samples.data, structure, state, _LATER_STEPS, threads)


def _clustering(state: State, *, renumber: bool = True) -> Clustering:
    labels, old = state.labels, np.arange(len(state.memberships))
    tails = state.tails[labels, np.arange(labels.size)]
    if renumber:
        labels, old = by_falling_size(labels)
    return Clustering(
        labels,
        state.memberships[old] / state.memberships[old].sum(axis=0),
        state.density.mixture(state.df).take(old),
        list(state.trace),
        state.settled,
        state.held_out,
        tails if np.isfinite(state.df) else None,
    )


def given_labels(data: Singles, labels: Ints, threads: int) -> Clustering:
    return _clustering(_given(Samples(data), labels, threads), renumber=False)


def resume(samples: Samples, clustering: Clustering, threads: int) -> Clustering:
    """Carry clusters over to more samples, or to the same ones adjusted anew."""
    labels = clustering.labels
    if labels.size < samples.data.shape[1]:
        assert clustering.mixture is not None
        memberships, _ = normalise(clustering.mixture.log_joint(samples.data))
        labels = by_falling_size(memberships.argmax(axis=0))[0]
    found = _clustering(_set_out(samples, labels, threads))
    trace = [replace(step, burn_in=True) for step in clustering.trace] + found.trace
    same = clustering.labels.size == labels.size
    return replace(
        found,
        trace=trace if same else found.trace,
        converged=clustering.converged,
        stability=clustering.stability,
    )


def polish(data: Singles, clustering: Clustering, threads: int) -> Clustering:
    """Let EM go on from clusters that were found by their means alone."""
    samples = Samples(data)
    found = _clustering(_go_on(samples, _set_out(samples, clustering.labels, threads), threads))
    return replace(found, stability=clustering.stability)


def _distinct(labelings: dict[int, Ints]) -> list[int]:
    """The first start of each that differ."""
    firsts: dict[bytes, int] = {}
    for start, labels in labelings.items():
        firsts.setdefault(by_falling_size(labels)[0].tobytes(), start)
    return list(firsts.values())


def _best(
    ground: _Ground, n_clusters: int, n_init: int, seed: int, workers: Workers
) -> tuple[int, Clustering]:
    """The winning start, and where it led."""
    streams = np.random.default_rng([seed, n_clusters]).spawn(n_init)
    labels = {k: ground.views.start(k, n_clusters, rng) for k, rng in enumerate(streams)}
    starts = _distinct(labels)
    run = partial(workers.map, stage=f"Finding {n_clusters} clusters", large=False)
    early = run(partial(_set_out, ground.samples), [labels[k] for k in starts])
    states = dict(zip(starts, early, strict=True))
    first, *others = _distinct({k: state.labels for k, state in states.items()})
    leader = max((states[k] for k in [first, *others]), key=lambda state: state.score).held_out
    others = [k for k in others if not clearly_better(leader, states[k].held_out, _HOPELESS)]
    others.sort(key=lambda k: -states[k].score)
    starts = sorted([first, *others[: max(_FINALISTS, n_init // 3)]])
    finals = run(partial(_go_on, ground.samples), [states[k] for k in starts])
    winner, best = first, finals[0]
    for start, state in zip(starts, finals, strict=True):
        if clearly_better(state.held_out, best.held_out):
            winner, best = start, state
    return winner, _clustering(best)


def _replicate(
    data: Singles, winners: dict[int, int], seed: int, task: tuple[int, Ints], threads: int
) -> list[Floats]:
    """Repeat each winning start on part of the samples; returns the memberships of all."""
    fold, part = task
    rng = np.random.default_rng([seed, 0, fold])
    ground = _Ground.of(_centred(data, part), max(winners), threads)
    shifted = data - data[:, part].mean(axis=1, keepdims=True)
    found = []
    for n_clusters, start in winners.items():
        state = _set_out(ground.samples, ground.views.start(start, n_clusters, rng), threads)
        state = _go_on(ground.samples, state, threads)
        memberships = normalise(state.density.mixture(state.df).log_joint(shifted))[0]
        memberships[:, part] = state.memberships
        found.append(memberships)
        progress.advance()
    return found


def _averaged(clustering: Clustering, replicates: list[Floats], parts: list[Ints]) -> Clustering:
    """With its stability. Where that is low, the replicates' doubt joins the probabilities."""
    labels, pairs = clustering.labels, zip(replicates, parts, strict=True)
    stability = float(np.mean([agreement(labels[s], one.argmax(axis=0)[s]) for one, s in pairs]))
    if stability >= STABLE:
        return replace(clustering, stability=stability)
    mean, _ = consensus(clustering.memberships, [clustering.memberships, *replicates])
    labels, old = by_falling_size(mean.argmax(axis=0))
    assert clustering.mixture is not None
    return replace(
        clustering,
        labels=labels,
        memberships=mean[old] / mean[old].sum(axis=0),
        mixture=clustering.mixture.take(old),
        stability=stability,
        n_averaged=len(replicates),
    )


def _centred(data: Singles, samples: Ints) -> Singles:
    part = np.take(data, samples, axis=1)
    part -= part.mean(axis=1, keepdims=True)
    return part


def search(
    data: Singles, numbers: list[int], n_init: int, seed: int, blocks: Blocks, workers: Workers
) -> list[Clustering]:
    """The best clustering into each number of clusters."""
    if numbers == [1]:
        return [given_labels(data, np.zeros(data.shape[1], dtype=np.int64), workers.threads)]
    # A sample that is left out would still be flattered by its relatives, so they are thinned.
    part = blocks.thinned(SEARCH_SAMPLES)
    if not MIN_CLUSTER_SIZE * numbers[-1] <= part.size < data.shape[1]:
        return _search(data, numbers, n_init, seed, blocks, workers)
    found = _search(_centred(data, part), numbers, n_init, seed, blocks.take(part), workers)
    return workers.map(partial(resume, Samples(data)), found, "Assigning all samples", large=False)


def _search(
    data: Singles, numbers: list[int], n_init: int, seed: int, blocks: Blocks, workers: Workers
) -> list[Clustering]:
    progress.stage("Choosing starts", 1)
    ground = _Ground.of(data, numbers[-1], workers.threads)
    found = [replace(_clustering(ground.pooled), stability=1.0)] if numbers[0] == 1 else []
    best = {m: _best(ground, m, n_init, seed, workers) for m in numbers if m > 1}
    del ground  # and with it a genes × genes matrix

    progress.stage("Checking stability", _REPLICATES * len(best))
    parts = [np.flatnonzero(blocks.folds(_FOLDS) != fold) for fold in range(_REPLICATES)]
    replicate = partial(_replicate, data, {m: start for m, (start, _) in best.items()}, seed)
    replicates = zip(*workers.map(replicate, list(enumerate(parts))), strict=True)
    for (_, clustering), others in zip(best.values(), replicates, strict=True):
        found.append(_averaged(clustering, list(others), parts))
    return found
