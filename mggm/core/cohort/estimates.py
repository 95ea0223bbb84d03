"""The partial correlations of given pairs in a cohort, with little asked of its size."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, special

from mggm.core.cohort.expectation import Expectation
from mggm.core.network.graph import Sets, unique_pairs
from mggm.core.runtime.parallel import check_stop
from mggm.core.types import Bools, Floats, Ints

_SAMPLES_PER_TERM = 8
"""For each of the four kinds of term: both genes' neighbours, and both cohorts' hidden directions.
Half of the degrees of freedom are then left at the worst."""
_MAX_TERMS = 50
_N_CONTROLS = 1000
_N_DRAWS = 4
"""Of the gaps, after as many rounds to settle."""


@dataclass(frozen=True)
class Estimates:
    """On Fisher's scale; NaN for a pair that too few samples have."""

    values: Floats
    errors: Floats
    n_samples: Ints
    inflation: float
    """What the errors were multiplied by, to fit the spread of pairs that are no edges."""


@dataclass(frozen=True)
class _Cohort:
    data: Floats
    """Genes × samples, with the gaps filled."""
    seen: Bools
    neighbours: Sets
    weights: Floats
    """Genes × hidden directions."""
    scores: Floats
    """`weights.T @ data`."""

    @classmethod
    def of(cls, values: Floats, expected: Expectation) -> Self:
        limit = min(len(values) // _SAMPLES_PER_TERM, _MAX_TERMS)
        data = np.ascontiguousarray(np.nan_to_num(values).T)
        known = expected.readings[:, :limit] * expected.units[:, None]
        weights = np.hstack([known, _own_directions(data, known)[:, :limit]])
        weights /= np.maximum(np.linalg.norm(weights, axis=0), np.finfo(float).tiny)
        return cls(data, ~np.isnan(values.T), expected.neighbours(limit), weights, weights.T @ data)

    def regress(self, genes: list[int], samples: Bools) -> tuple[Floats, int]:
        """All residuals of these genes on the rest, fitted on `samples`, and their freedom.

        The hidden directions are read from the other genes alone. Scores that held the genes
        themselves would link them negatively.
        """
        starts, members = self.neighbours.starts, self.neighbours.members
        near = np.setdiff1d(np.hstack([members[starts[g] : starts[g + 1]] for g in genes]), genes)
        own = self.data[genes]
        others = self.scores - self.weights[genes].T @ own
        design = np.vstack([np.ones(samples.size), self.data[near], others])
        used = design[:, samples]
        slopes, _, rank, _ = linalg.lstsq(
            used @ used.T, used @ own[:, samples].T, cond=1e-10, lapack_driver="gelsy"
        )
        return own - slopes.T @ design, int(samples.sum() - rank)

    def redrawn(self, rng: np.random.Generator) -> Self:
        """Draw each gene's gaps from its regression here, which owes the reference no slope."""
        new = replace(self, data=self.data.copy(), scores=self.scores.copy())
        for gene in np.flatnonzero(~self.seen.all(axis=1)).tolist():
            check_stop()
            seen = self.seen[gene]
            (residuals,), dof = new.regress([gene], seen)
            change = rng.standard_normal((~seen).sum())
            if dof > 2:
                change = change * np.sqrt((residuals[seen] ** 2).sum() / dof) - residuals[~seen]
            else:
                change -= new.data[gene, ~seen]
            new.data[gene, ~seen] += change
            new.scores[:, ~seen] += np.outer(self.weights[gene], change)
        return new

    def correlate(self, first: int, second: int) -> tuple[float, float]:
        """Fisher's z and its variance, from the samples that have both genes."""
        check_stop()
        both = self.seen[first] & self.seen[second]
        residuals, dof = self.regress([first, second], both)
        x, y = residuals[:, both]
        if dof <= 2 or min(x @ x, y @ y) < 1e-10 * dof:
            return np.nan, np.nan
        return fisher(x @ y / np.sqrt((x @ x) * (y @ y))).item(), 1 / (dof - 2)


def fisher(correlations: Floats) -> Floats:
    return np.asarray(np.arctanh(np.clip(correlations, -0.999, 0.999)))


def _own_directions(data: Floats, known: Floats) -> Floats:
    """The principal axes, beyond the `known` ones, that stand above Marchenko and Pastur's edge."""
    basis = linalg.orth(data.T @ known) if known.size else np.empty((data.shape[1], 0))
    residuals = data - data @ basis @ basis.T
    residuals /= np.maximum(residuals.std(axis=1, keepdims=True), 1e-6)
    axes, singular, _ = np.linalg.svd(residuals, full_matrices=False)
    return np.asarray(axes[:, singular > np.sqrt(data.shape).sum()])


def estimate(
    values: Floats, expected: Expectation, rows: Ints, columns: Ints, rng: np.random.Generator
) -> Estimates:
    """For standardised samples × genes, with NaN for gaps.

    Random pairs that are no edges go through the same steps. Related samples, heavy tails and
    factors that remain widen their spread, and the errors are widened to match.
    """
    n_genes, n_edges = values.shape[1], rows.size
    first, second = unique_pairs(n_genes, *rng.integers(n_genes, size=(2, _N_CONTROLS)))
    direct, indirect = expected.parts(first, second)
    control = (first != second) & (direct == 0)
    pairs = np.column_stack([np.r_[rows, first[control]], np.r_[columns, second[control]]]).tolist()

    cohort, draws = _Cohort.of(values, expected), []
    for step in range(-_N_DRAWS, _N_DRAWS) if np.isnan(values).any() else [0]:
        cohort = cohort.redrawn(rng)
        if step >= 0:
            draws.append(np.reshape([cohort.correlate(*pair) for pair in pairs], (-1, 2)))
    found, variances = np.mean(draws, axis=0).T
    null = (found[n_edges:] - fisher(indirect[control])) / np.sqrt(variances[n_edges:])
    null = np.abs(null[~np.isnan(null)])
    inflation = max(1.0, float(np.median(null) / special.ndtri(0.75))) if null.size else 1.0
    sizes = np.array([(cohort.seen[i] & cohort.seen[j]).sum() for i, j in pairs[:n_edges]], int)
    return Estimates(found[:n_edges], np.sqrt(variances[:n_edges]) * inflation, sizes, inflation)
