"""The refined method's search for clusters: several kinds of start, judged by held-out score."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mggm.core.mixture.clustering import Clustering, agreement
from mggm.core.mixture.em import Samples, State, run_em
from mggm.core.mixture.selection import clearly_better
from mggm.core.mixture.starts import Views
from mggm.core.network.correlations import by_falling_size
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import run_tasks, thread_count
from mggm.core.stats.gaussians import normalise
from mggm.core.stats.scaling import indicators
from mggm.core.types import Ints, Singles

_FIRST_STEPS = 6
_LATER_STEPS = 40
_FINALISTS = 2
"""Besides the first start, which always goes on."""
_HOPELESS = 3.0
"""A start this many standard errors behind the leader does not."""
_REPLICATES = 2
_FOLDS = 5
_SEARCH_SAMPLES = 4000
"""Of more samples, this many are searched; EM then goes on with all."""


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


def _distinct(labelings: dict[int, Ints]) -> list[int]:
    """The first start of each that differ."""
    firsts: dict[bytes, int] = {}
    for start, labels in labelings.items():
        firsts.setdefault(by_falling_size(labels)[0].tobytes(), start)
    return list(firsts.values())


def _best(
    ground: _Ground, n_clusters: int, n_init: int, seed: int, n_jobs: int | None
) -> tuple[int, Clustering]:
    """The winning start, and where it led."""
    streams = np.random.default_rng([seed, n_clusters]).spawn(n_init)
    labels = {k: ground.views.start(k, n_clusters, rng) for k, rng in enumerate(streams)}
    starts = _distinct(labels)
    progress.stage(f"Finding {n_clusters} clusters", len(starts) + _FINALISTS + 1)
    run = partial(run_tasks, n_jobs=n_jobs, done=progress.advance)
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
    data: Singles,
    winners: dict[int, tuple[int, Ints]],
    seed: int,
    fold: int,
    threads: int,
) -> list[float]:
    """Repeat each winning start without one fold; how well does it agree with the whole?"""
    part = np.flatnonzero(_shuffled(data.shape[1]) % _FOLDS != fold)
    rng = np.random.default_rng([seed, 0, fold])
    ground = _Ground.of(_centred(data, part), max(winners), threads)
    agreements = []
    for n_clusters, (start, labels) in winners.items():
        state = _set_out(ground.samples, ground.views.start(start, n_clusters, rng), threads)
        agreements.append(agreement(labels[part], _go_on(ground.samples, state, threads).labels))
        progress.advance()
    return agreements


def _shuffled(n_samples: int) -> Ints:
    """The same for every seed: which samples are set aside should not sway the result."""
    return np.random.default_rng(0).permutation(n_samples)


def _centred(data: Singles, samples: Ints) -> Singles:
    part = np.take(data, samples, axis=1)
    part -= part.mean(axis=1, keepdims=True)
    return part


def search(
    data: Singles, numbers: list[int], n_init: int, seed: int, n_jobs: int | None, at_once: int
) -> list[Clustering]:
    """The best clustering into each number of clusters."""
    threads = thread_count(n_jobs)
    if numbers == [1]:
        return [given_labels(data, np.zeros(data.shape[1], dtype=np.int64), threads)]
    if data.shape[1] > _SEARCH_SAMPLES:
        part = np.flatnonzero(_shuffled(data.shape[1]) < _SEARCH_SAMPLES)
        found = search(_centred(data, part), numbers, n_init, seed, n_jobs, at_once)
        progress.stage("Assigning all samples", len(found))
        return run_tasks(partial(resume, Samples(data)), found, n_jobs, done=progress.advance)

    progress.stage("Choosing starts", 1)
    ground = _Ground.of(data, numbers[-1], threads)
    found = [replace(_clustering(ground.pooled), stability=1.0)] if numbers[0] == 1 else []
    best = {m: _best(ground, m, n_init, seed, n_jobs) for m in numbers if m > 1}
    del ground  # and with it a genes × genes matrix

    progress.stage("Checking stability", _REPLICATES * len(best))
    winners = {m: (start, clustering.labels) for m, (start, clustering) in best.items()}
    replicate = partial(_replicate, data, winners, seed)
    agreements = np.mean(run_tasks(replicate, range(_REPLICATES), n_jobs, at_once=at_once), 0)
    for (_, clustering), stability in zip(best.values(), agreements, strict=True):
        found.append(replace(clustering, stability=float(stability)))
    return found
