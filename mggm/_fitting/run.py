"""From checked arrays to a fit: the step that `tl.fit` and `MixtureGGM` share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mggm._fitting.cluster_notes import cluster_notes
from mggm._fitting.diagnostics import data_notes, network_notes, shape_notes
from mggm._fitting.samples import copy_notes, stand_ins
from mggm._user import terms
from mggm._user.messages import TooLargeError, count, some, warn
from mggm._user.progress import progress_bar
from mggm.core.cohort.joint import common_scale
from mggm.core.design import Design
from mggm.core.factors.components import most_factors
from mggm.core.fit import find_labels, fit
from mggm.core.observation import Observation
from mggm.core.problem import Problem
from mggm.core.result import Fit
from mggm.core.runtime.memory import Footprint, available_memory
from mggm.core.runtime.parallel import serial_blas
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_CLUSTER_SIZE, Settings
from mggm.core.stats.least_squares import basis
from mggm.core.stats.scaling import usable_genes
from mggm.core.types import Bools, Floats

_SCALE_RANGE = 1e-140, 1e140
"""Beyond it, a precision overflows float64."""
_JOINING_ROUNDS = 2


@dataclass(frozen=True)
class Data:
    """Samples × genes with NaN for missing values, and what is known of them."""

    values: Floats
    genes: Sequence[str]
    samples: Sequence[str]
    design: Design
    observation: Observation
    group_names: Sequence[str] = ()
    cluster_genes: Bools | None = None


def check_memory(settings: Settings, n_samples: int, n_genes: int, counts: bool = False) -> None:
    """Call it before the data are made dense."""
    needed = Footprint.of(n_samples, n_genes, settings, counts).least
    if needed > (free := available_memory()):
        how = terms.argument("top_genes") + terms.phrase(
            f" of {terms.function('pp.prepare')}", shell=""
        )
        cure = f"fit fewer genes ({how}) or fewer samples"
        raise TooLargeError(
            f"a fit of {n_samples:,} samples × {n_genes:,} genes needs about "
            f"{needed / 2**30:,.1f} GiB of memory and {free / 2**30:,.1f} GiB is free; "
            + (f"leave out {terms.setting('all_scores', True)}, or " if settings.all_scores else "")
            + cure
        )


def run(data: Data, settings: Settings, n_jobs: int | None, progress: bool | None) -> Fit:
    """Fit, and warn of what is doubtful in the data and in the result."""
    n_samples, n_genes = data.values.shape
    footprint = Footprint.of(n_samples, n_genes, settings, data.observation.counts is not None)
    workers = Workers(n_jobs, footprint.tasks_at_once())
    with progress_bar(progress), serial_blas():
        if data.design.cohorts is not None:
            data = _joined(data, settings, workers)
        problem = _problem(data, settings, warns=True)
        found = fit(problem, workers)
    for note in [
        *cluster_notes(found, settings, data.group_names),
        *network_notes(found, settings),
    ]:
        warn(note)
    return found


def _joined(data: Data, settings: Settings, workers: Workers) -> Data:
    """The cohorts' scales depend on the clusters, and the clusters on the scales."""
    design, cohorts = data.design, data.design.strata
    labels = np.zeros_like(cohorts) if design.groups is None else design.groups
    adjusted = replace(design, covariates=design.nuisance)
    if (counts := data.observation.counts) is not None:
        counts = replace(counts, measured=data.values, cohorts=cohorts)
        data = replace(data, observation=replace(data.observation, counts=counts))
    for _ in range(_JOINING_ROUNDS if design.groups is None else 0):
        trial = replace(data, values=common_scale(data.values, cohorts, labels), design=adjusted)
        labels = find_labels(_problem(trial, settings), workers)
    return replace(data, values=common_scale(data.values, cohorts, labels))


def _problem(data: Data, settings: Settings, *, warns: bool = False) -> Problem:
    design, counts = data.design, data.observation.counts
    n_terms = basis(design.covariates).shape[1] - 1
    _check_covariates(len(data.values), n_terms, max(settings.numbers, default=1))
    values, missing, notes = stand_ins(data.values, data.genes, data.samples)
    _check_range(values, data.genes)
    genes = usable_genes(values, design.covariates)
    if genes.order.size < 2:
        raise ValueError(
            f"a network needs at least 2 genes that vary and differ, and there are "
            f"{genes.order.size} among the {len(data.genes):,} given; choose others"
        )
    if data.cluster_genes is not None and not data.cluster_genes[genes.order].any():
        raise ValueError(f"none of {terms.argument('cluster_genes')} varies; name others")
    _check_factors(settings.n_factors, genes.order.size, len(values) - n_terms)
    counts = counts if settings.method == "refined" else None
    observation = replace(data.observation, counts=counts)
    problem = Problem(
        values, genes.order, settings, design, observation, missing, data.cluster_genes
    )
    if warns:
        notes += data_notes(values, data.genes, genes)
        if counts is None:
            notes += shape_notes(values, data.genes, np.sort(genes.order))
        notes += copy_notes(problem, data.samples)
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
