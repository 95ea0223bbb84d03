"""A fit of a checked array, with the checks and notes that `tl.fit` and `MixtureGGM` share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mggm._fitting.diagnostics import data_notes, result_notes
from mggm._fitting.samples import copy_notes, stand_ins
from mggm._user.messages import TooLargeError, count, some, warn
from mggm._user.progress import progress_bar
from mggm.core.fit import fit
from mggm.core.mixture.factors import most_factors
from mggm.core.problem import Problem
from mggm.core.result import Result
from mggm.core.runtime.memory import Footprint, available_memory
from mggm.core.runtime.parallel import serial_blas
from mggm.core.runtime.workers import Workers
from mggm.core.settings import MIN_CLUSTER_SIZE, Settings
from mggm.core.stats.scaling import usable_genes
from mggm.core.types import Floats, Ints

_SCALE_RANGE = 1e-140, 1e140
"""Beyond it, a precision overflows float64."""


@dataclass(frozen=True)
class Groups:
    labels: Ints
    names: list[str]


@dataclass(frozen=True)
class Request:
    settings: Settings
    numbers: list[int]
    """The numbers of clusters to try."""
    seed: int
    n_jobs: int | None
    progress: bool | None
    groups: Groups | None = None
    blocks: Ints | None = None
    """Each sample's block, numbered from 0."""

    def check_memory(self, n_samples: int, n_genes: int) -> None:
        """Call it before the data are made dense."""
        needed = Footprint.of(n_samples, n_genes, self.numbers[-1], self.settings).least
        if needed > (free := available_memory()):
            cure = "fit fewer genes (mask_var, or mggm.pp.filter_genes) or fewer samples"
            raise TooLargeError(
                f"a fit of {n_samples:,} samples × {n_genes:,} genes needs about "
                f"{needed / 2**30:,.1f} GiB of memory and {free / 2**30:,.1f} GiB is free; "
                + ("set all_scores=False, or " if self.settings.all_scores else "")
                + cure
            )


@dataclass(frozen=True)
class Outcome:
    result: Result
    clusters: list[str]
    notes: list[str]


def run(
    request: Request,
    values: Floats,
    names: Sequence[str],
    covariates: Floats,
    sample_names: Sequence[str],
) -> Outcome:
    groups, numbers = request.groups, request.numbers
    _check_covariates(covariates, numbers[-1])
    values, missing, notes = stand_ins(values, names, sample_names)
    _check_range(values, names)
    with serial_blas():
        genes = usable_genes(values, covariates)
    if genes.order.size < 2:
        raise ValueError(
            f"a network needs at least 2 genes that vary and differ, and there are "
            f"{genes.order.size} among the {len(names):,} given; choose others, or another layer"
        )
    _check_factors(request.settings.n_factors, genes.order.size, len(values) - covariates.shape[1])
    blocks = np.arange(len(values)) if request.blocks is None else request.blocks
    problem = Problem(
        values, genes.order, covariates, request.settings, request.seed, blocks, missing
    )
    with serial_blas():
        notes += [*data_notes(values, names, genes), *copy_notes(problem, sample_names)]
    for note in notes:
        warn(note)
    footprint = Footprint.of(len(values), genes.order.size, numbers[-1], request.settings)
    workers = Workers(request.n_jobs, footprint.tasks_at_once())
    with progress_bar(request.progress), serial_blas():
        found = fit(problem, numbers, groups.labels if groups else None, workers)
        result = Result.of(problem, found, numbers)
    clusters = groups.names if groups else [str(k) for k in range(len(result.precisions))]
    for note in result_notes(result, request.settings, clusters):
        warn(note)
        notes.append(note)
    return Outcome(result, clusters, notes)


def _check_covariates(covariates: Floats, n_clusters: int) -> None:
    n_samples, n_terms = covariates.shape
    if n_terms and n_samples - n_terms < MIN_CLUSTER_SIZE * n_clusters:
        raise ValueError(
            f"too few samples: the covariates use up {n_terms} of the {n_samples}, which leaves "
            f"too few for {count(n_clusters, 'cluster')}; use fewer covariates or levels"
        )


def _check_factors(n_factors: int | None, n_genes: int, n_samples: int) -> None:
    if n_factors and n_factors > (most := most_factors(n_genes, n_samples - 1)):
        raise ValueError(
            f"n_factors={n_factors} is too many to tell from noise in {count(n_genes, 'gene')} and "
            f"{count(n_samples, 'sample')}; use {most} or fewer, or 'auto'"
        )


def _check_range(values: Floats, names: Sequence[str]) -> None:
    sizes = np.maximum(values.max(axis=0), -values.min(axis=0))
    extreme = np.flatnonzero((sizes > _SCALE_RANGE[1]) | ((sizes > 0) & (sizes < _SCALE_RANGE[0])))
    if extreme.size:
        raise ValueError(
            f"{count(extreme.size, 'gene has', 'genes have')} values too large or too small to "
            f"square ({some(names[j] for j in extreme.tolist())}); rescale them or take logarithms"
        )
