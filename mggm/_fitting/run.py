"""From checked arrays to a fit: the step that `tl.fit` and `MixtureGGM` share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mggm._fitting.cluster_notes import cluster_notes
from mggm._fitting.diagnostics import data_notes, network_notes, shape_notes
from mggm._fitting.room import Room
from mggm._fitting.samples import copy_notes, stand_ins
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm.core.cohort.joint import common_scale
from mggm.core.design import Design
from mggm.core.factors.components import most_factors
from mggm.core.fit import find_labels, fit
from mggm.core.observation import Observation
from mggm.core.population import Population
from mggm.core.problem import Problem
from mggm.core.result import Fit
from mggm.core.runtime.memory import Size
from mggm.core.runtime.parallel import map_blocks, serial_blas
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_CLUSTER_SIZE, SEARCH_SAMPLES, Settings
from mggm.core.source import Source
from mggm.core.stats.least_squares import basis
from mggm.core.stats.scaling import usable_genes
from mggm.core.stream.subsample import subsample
from mggm.core.types import Bools, Floats

_SCALE_RANGE = 1e-140, 1e140
"""Beyond it, a precision overflows float64."""
_JOINING_ROUNDS = 2


@dataclass(frozen=True)
class Data:
    """Samples × genes with NaN for missing values, and what is known of them."""

    source: Source
    genes: Sequence[str]
    samples: Sequence[str]
    design: Design
    observation: Observation
    check: Callable[[Floats], None]
    """Refuses values that are not finite, in the caller's words."""
    group_names: Sequence[str] = ()
    cluster_genes: Bools | None = None


@dataclass(frozen=True)
class _Held:
    """The samples that are in memory: all, or a subsample of the `population`."""

    values: Floats
    samples: Sequence[str]
    design: Design
    observation: Observation
    population: Population | None = None


def run(data: Data, settings: Settings, n_jobs: int | None) -> Fit:
    """Fit, and warn of what is doubtful in the data and in the result."""
    room = Room.of(_size(data, settings), n_jobs)
    workers = room.workers()
    with serial_blas():
        held = _held(data, room, workers.threads)
        if data.design.cohorts is not None:
            held = _joined(data, held, settings, workers)
        found = fit(_problem(data, held, settings, workers.threads, warns=True), workers)
    for note in [
        *cluster_notes(found, settings, data.group_names),
        *network_notes(found, settings),
    ]:
        warn(note)
    return found


def _size(data: Data, settings: Settings) -> Size:
    design, counts = data.design, data.observation.counts is not None
    n_blocks = design.blocks.count if design.blocks.related else 1
    source, n_terms = data.source, design.covariates.shape[1]
    return Size(*source.shape, settings, counts, n_terms, n_blocks, source.width, source.row_bytes)


def _held(data: Data, room: Room, threads: int) -> _Held:
    design, observation = data.design, data.observation
    if not room.size.is_streamed:
        held = _Held(data.source.read(threads), data.samples, design, observation)
    else:
        everyone, values = subsample(
            data.source, design, observation.counts, SEARCH_SAMPLES, threads
        )
        everyone = replace(everyone, threads_for=room.threads)
        rows, names = everyone.rows, [data.samples[i] for i in everyone.rows.tolist()]
        held = _Held(values, names, design.take(rows), observation.take(rows), everyone)
    data.check(held.values)
    return held


def _joined(data: Data, held: _Held, settings: Settings, workers: Workers) -> _Held:
    """The cohorts' scales depend on the clusters, and the clusters on the scales."""
    design, cohorts = held.design, held.design.strata
    labels = np.zeros_like(cohorts) if design.groups is None else design.groups
    adjusted = replace(design, covariates=design.nuisance)
    if (counts := held.observation.counts) is not None:
        counts = replace(counts, measured=held.values, cohorts=cohorts)
        held = replace(held, observation=replace(held.observation, counts=counts))
    for _ in range(_JOINING_ROUNDS if design.groups is None else 0):
        trial = replace(held, values=common_scale(held.values, cohorts, labels), design=adjusted)
        labels = find_labels(_problem(data, trial, settings, workers.threads), workers)
    return replace(held, values=common_scale(held.values, cohorts, labels))


def _problem(
    data: Data, held: _Held, settings: Settings, threads: int, *, warns: bool = False
) -> Problem:
    design, counts, named = held.design, held.observation.counts, data.cluster_genes
    n_terms = basis(design.covariates).shape[1] - 1
    _check_covariates(len(held.values), n_terms, max(settings.numbers, default=1))
    values, missing, notes = stand_ins(held.values, data.genes, held.samples)
    _check_range(values, data.genes)
    genes = usable_genes(values, design.covariates, threads)
    if genes.order.size < 2:
        raise ValueError(
            f"a network needs at least 2 genes that vary and differ, and there are "
            f"{genes.order.size} among the {len(data.genes):,} given; choose others"
        )
    if named is not None and not named[genes.order].any():
        raise ValueError(f"none of {terms.argument('cluster_genes')} varies; name others")
    _check_factors(settings.n_factors, genes.order.size, len(values) - n_terms)
    counts = counts if settings.method == "refined" else None
    observation = replace(held.observation, counts=counts)
    problem = Problem(
        values, genes.order, settings, design, observation, missing, named, held.population
    )
    if warns:
        notes += data_notes(values, data.genes, genes)
        checks = [shape_notes(values, data.genes, np.sort(genes.order))] * (counts is None)
        checks.append(copy_notes(problem, held.samples, threads))
        notes += [note for found in map_blocks(list, checks, threads) for note in found]
        for note in notes:
            warn(note)
    return problem


def _check_covariates(n_samples: int, n_terms: int, n_clusters: int) -> None:
    if n_terms and n_samples - n_terms < MIN_CLUSTER_SIZE * n_clusters:
        raise ValueError(
            f"too few samples: the covariates use up {n_terms} of the {n_samples}, which leaves "
            f"too few for {count(n_clusters, 'cluster')}; use fewer covariates or levels"
        )


def _check_factors(n_factors: int | None, n_genes: int, n_samples: int) -> None:
    if n_factors and n_factors > (most := most_factors(n_genes, n_samples - 1)):
        raise ValueError(
            f"{terms.setting('n_factors', n_factors)} is too many to tell from noise in "
            f"{count(n_genes, 'gene')} and {count(n_samples, 'sample')}; use {most} or fewer, or "
            f"{terms.literal('auto')}"
        )


def _check_range(values: Floats, names: Sequence[str]) -> None:
    sizes = np.maximum(values.max(axis=0), -values.min(axis=0))
    extreme = np.flatnonzero((sizes > _SCALE_RANGE[1]) | ((sizes > 0) & (sizes < _SCALE_RANGE[0])))
    if extreme.size:
        raise ValueError(
            f"{count(extreme.size, 'gene has', 'genes have')} values too large or too small to "
            f"square ({some(names[j] for j in extreme.tolist())}); rescale them or take logarithms"
        )
