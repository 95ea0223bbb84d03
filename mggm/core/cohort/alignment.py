"""Carry a mixture to another platform.

There, a standardised gene is taken to be √a times what the reference's platform would show, plus
independent noise of variance 1 − a. The cohort gives a, its fidelity, by maximum likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

from mggm.core.cohort.assignment import Assignment, absent_genes, assign
from mggm.core.cohort.marginal import factorise
from mggm.core.stats.gaussians import Mixture, log_kernel, normalise
from mggm.core.stats.least_squares import ROUNDING, adjusted, centred
from mggm.core.stats.scaling import indicators
from mggm.core.types import Bools, Floats, Ints

_MAX_GENES = 2000
"""Noise makes the precision matrices dense. Further genes are integrated out."""
_TINY = 1e-6
_FIDELITIES = np.linspace(1, 0.02, 50)


@dataclass(frozen=True)
class Alignment:
    assignment: Assignment
    fidelity: float
    separation: float
    """The cohort's variance between clusters over the reference's, on the axis where it is least.

    NaN if the clusters overlap on every axis, so that their absence would not show.
    """


def own_scale(values: Floats, covariates: Floats, labels: Ints | None = None) -> Floats:
    """Remove the covariates' effects, within `labels`, and give each gene mean 0 and variance 1.

    Missing values stay, and a gene that does not vary becomes missing.
    """
    members = covariates[:, :0] if labels is None else indicators(labels).T
    values = centred(values)
    left = centred(adjusted(values, covariates, members))
    squares, n_seen = np.nansum(left**2, axis=0), (~np.isnan(left)).sum(axis=0)
    varies = squares > ROUNDING * np.nansum(values**2, axis=0)
    return np.asarray(left / np.sqrt(np.where(varies, squares, np.nan) / np.maximum(n_seen, 1)))


def upper_parts(gaps: Bools) -> tuple[Floats, Floats]:
    """The mean and SD of what is seen of standard normal genes, if their gaps are the lowest."""
    share = np.clip(gaps.mean(axis=0), _TINY, 1 - _TINY)
    cut = special.ndtri(share)
    mean = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) / (1 - share)
    return mean, np.sqrt(1 + mean * (cut - mean))


def _with_low_gaps(values: Floats) -> Floats:
    """Rescale genes from `own_scale` whose gaps are below detection, and put their mean there."""
    gaps = np.isnan(values)
    mean, spread = upper_parts(gaps)
    below = -mean * (~gaps).sum(axis=0) / np.maximum(gaps.sum(axis=0), 1)
    return np.where(gaps & ~absent_genes(values), below, mean + spread * values)


def align(mixture: Mixture, values: Floats, *, low_gaps: bool = False) -> Alignment:
    """Assign samples × genes from `own_scale`."""
    values = _with_low_gaps(values) if low_gaps else values
    genes = _most_telling(mixture, np.flatnonzero(~absent_genes(values)))
    values, means = values[:, genes], mixture.means[:, genes]
    loadings = mixture.all_loadings[genes]
    covariances = [_covariance(mixture, k, genes) for k in range(len(means))]
    filled = np.nan_to_num(values)
    filled /= filled.std(axis=0)
    fidelity = _fidelity(mixture, means, covariances, loadings, filled)
    noisy = [fidelity * matrix + (1 - fidelity) * np.eye(genes.size) for matrix in covariances]
    carried = Mixture(
        mixture.weights,
        means * np.sqrt(fidelity),
        [sparse.csr_matrix(np.linalg.inv(matrix)) for matrix in noisy],
        np.array([-np.linalg.slogdet(matrix)[1] for matrix in noisy]),
        factored=False,
        df=mixture.df,
        loadings=loadings * np.sqrt(fidelity),
    )
    return Alignment(assign(carried, values), fidelity, _separation(carried, noisy, filled))


def _most_telling(mixture: Mixture, present: Ints) -> Ints:
    between = mixture.weights @ (mixture.means - mixture.weights @ mixture.means) ** 2
    return np.sort(present[np.argsort(-between[present], kind="stable")[:_MAX_GENES]])


def _covariance(mixture: Mixture, k: int, genes: Ints) -> Floats:
    """K⁻¹ among these genes. A triangular factor is far cheaper to solve with than K."""
    solver = factorise(mixture.matrices[k])
    chosen = sparse.identity(mixture.means.shape[1], format="csc")[:, genes].toarray()
    solved = np.asarray(solver.solve(chosen, trans="T"))
    return solved.T @ solved if mixture.factored else solved[genes]


def _fidelity(
    mixture: Mixture, means: Floats, covariances: list[Floats], loadings: Floats, values: Floats
) -> float:
    log_joint = np.empty((len(means), _FIDELITIES.size, len(values)))
    for k, covariance in enumerate(covariances):
        variances, axes = np.linalg.eigh(covariance + loadings @ loadings.T)
        rotated, centre = values @ axes, means[k] @ axes
        for step, fidelity in enumerate(_FIDELITIES):
            noisy = fidelity * variances + 1 - fidelity
            distances = (rotated - np.sqrt(fidelity) * centre) ** 2 @ (1 / noisy)
            constant = np.log(mixture.weights[k]) - np.log(noisy).sum() / 2
            log_joint[k, step] = constant + log_kernel(distances, centre.size, mixture.df)
    return float(_FIDELITIES[normalise(log_joint)[1].sum(axis=1).argmax()])


def _separation(mixture: Mixture, covariances: list[Floats], values: Floats) -> float:
    """Compare variances along Fisher's axes, which have variance 1 within clusters."""
    weights, loadings = mixture.weights, mixture.all_loadings
    within = sum(weight * matrix for weight, matrix in zip(weights, covariances, strict=True))
    offsets = (mixture.means - weights @ mixture.means).T * np.sqrt(weights)
    pulled = linalg.solve(within + loadings @ loadings.T, offsets, assume_a="pos")
    between, rotation = np.linalg.eigh(offsets.T @ pulled)
    distinct = between > 1
    if not distinct.any():
        return np.nan
    axes = pulled @ rotation[:, distinct] / between[distinct]
    excess = np.atleast_2d(np.cov(values @ axes, rowvar=False)) - np.diag(1 / between[distinct])
    return float(np.linalg.eigvalsh(excess)[0])
