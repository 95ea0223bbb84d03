"""EM for the sparse density, in which every sample is judged by the fit without it."""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from mggm.core.clusters.density import Density, Structure, fit_density
from mggm.core.estimate import Step
from mggm.core.network.forward import MAX_PARENTS, Correlations, select_parents
from mggm.core.runtime.linalg import gram_matrix, row_products
from mggm.core.stats.gaussians import log_kernel, normalise, tail_weights
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints, Singles

_EVEN_PRIOR = 0.05
"""Added to each cluster's share. Clusters that overlap don't determine their own sizes, and would
drift until one was empty; clusters that are apart don't feel it."""
_FIRST_STEPS, _LATER_STEPS = 6, 40
_MIN_MEMBERS = 0.5
_SETTLED = 2e-3
"""The mean change of a sample's memberships at which EM stops."""
_TAILS_SETTLED = 0.05
"""And that of the logarithm of its weight."""


class Genes:
    """Standardised genes × samples, with a Gram matrix that all starts share."""

    def __init__(self, data: Singles) -> None:
        self.data = data
        self._gram: Singles | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Genes"], tuple[Singles]]:
        return Genes, (self.data,)  # a worker computes the matrix faster than it could receive it

    def structure(self, memberships: Floats, threads: int) -> Structure:
        """Choose the genes' order and parents from the correlations within these clusters."""
        with self._lock:
            if self._gram is None:
                self._gram = gram_matrix(self.data, threads)
        sizes = memberships.sum(axis=1)
        between = row_products(memberships, self.data) / np.sqrt(sizes)[:, None]
        dof = self.data.shape[1] - sizes.size
        limit = max(1, min(MAX_PARENTS, dof // 5))
        correlations = Correlations.of(self._gram, between)
        return Structure.of(*select_parents(correlations, dof, limit, threads))


@dataclass(frozen=True)
class State:
    memberships: Floats
    tails: Floats
    df: float
    density: Density
    held_out: Floats
    trace: tuple[Step, ...]
    settled: bool

    @property
    def score(self) -> float:
        return float(self.held_out.sum())

    @property
    def labels(self) -> Ints:
        return np.asarray(self.memberships.argmax(axis=0))


def _expect(data: Singles, density: Density, threads: int) -> tuple[Floats, Floats, Floats, float]:
    """The memberships, held-out log densities, tail weights and degrees of freedom."""
    n_genes, n_samples = data.shape
    distances, log_variances = density.held_out(data, threads)
    sizes = density.terms.size[:, None].astype(np.float64)
    others = np.maximum(sizes - np.minimum(density.weights, 1), 0) + _EVEN_PRIOR * n_samples
    base = np.log(others / others.sum(axis=0)) - log_variances / 2
    base -= density.structure.cost / n_samples
    nearest = distances[density.weights.argmax(axis=0), np.arange(n_samples)]
    df = tail_weights(np.maximum(nearest, 1e-12), n_genes)[1]
    tails = np.ones(distances.shape) if math.isinf(df) else (df + n_genes) / (df + distances)
    return *normalise(base + log_kernel(distances, n_genes, df)), tails, df


def run_em(
    data: Singles,
    structure: Structure,
    start: State | Floats,
    max_steps: int,
    threads: int,
    *,
    fixed: bool = False,
) -> State:
    """Iterate from memberships or an earlier state. With `fixed`, memberships stay as given."""
    if isinstance(start, State):
        memberships, tails = start.memberships, start.tails
        trace = [replace(step, burn_in=True) for step in start.trace]
    else:
        memberships, tails, trace = start, np.ones(start.shape), []
    before = np.zeros(memberships.shape)
    for _ in range(max_steps):
        density = fit_density(data, structure, memberships, tails, threads)
        new, held_out, new_tails, df = _expect(data, density, threads)
        change = np.zeros(new.shape) if fixed else new - memberships
        # All samples move at once, so two can swap places for ever: halve a step that undoes one.
        new = memberships + change * np.where((change * before).sum(axis=0) < -0.01, 0.5, 1)
        moved = int((new.argmax(axis=0) != memberships.argmax(axis=0)).sum())
        trace.append(Step(float(held_out.sum()), moved, burn_in=False))
        drift = (memberships * np.abs(np.log(new_tails / tails))).sum(axis=0).mean()
        settled = np.abs(change).sum(axis=0).mean() < _SETTLED
        alive = new.sum(axis=1) >= _MIN_MEMBERS
        memberships, tails, before = new[alive], new_tails[alive], change[alive]
        if not alive.all():
            memberships = (memberships + 1e-300) / (memberships + 1e-300).sum(axis=0)
        elif settled and drift < _TAILS_SETTLED:
            break
    if not alive.all():
        density = fit_density(data, structure, memberships, tails, threads)
    return State(memberships, tails, df, density, held_out, tuple(trace), bool(settled))


def from_labels(genes: Genes, labels: Ints, threads: int, *, fixed: bool = False) -> State:
    """A few steps. With `fixed`, only the density moves."""
    memberships = indicators(labels)
    structure = genes.structure(memberships, threads)
    return run_em(genes.data, structure, memberships, _FIRST_STEPS, threads, fixed=fixed)


def to_the_end(genes: Genes, state: State, threads: int) -> State:
    structure = genes.structure(state.memberships, threads)
    return run_em(genes.data, structure, state, _LATER_STEPS, threads)
