"""Small groups of genes: a hub and its spokes, or a module, can pass for a factor."""

import math

import numpy as np

from mggm.core.factors.components import rotated
from mggm.core.factors.whitener import MIN_NOISE, Residual, choose_parents, families, regress
from mggm.core.types import Floats

GROUP = 40
"""A factor of more genes stays one. Its best gene may stand in for it so well that no data could
tell it from a hub, and the wrong guess would then cost that many false edges."""
_ROUGH_STEPS = 15


def without_groups(residual: Residual, loadings: Floats, dof: float) -> Floats:
    """Give back to the network each factor of a few genes that their own links explain as well."""
    loadings, old = rotated(loadings, _ROUGH_STEPS), residual.loadings
    noise = residual.matrix.diagonal() + (old**2).sum(axis=1) - (loadings**2).sum(axis=1)
    # However many the samples, factors leak into each other by about 1 / √genes.
    dof = min(dof, 4 * len(loadings) + loadings.shape[1])
    errors = np.sqrt(np.maximum(noise, MIN_NOISE) / dof)[:, None]
    chance = math.sqrt(2 * math.log(len(loadings)))
    for k in range(loadings.shape[1])[::-1]:
        squares = loadings[:, k] ** 2
        if squares.sum() ** 2 > GROUP * (squares @ squares):
            continue
        turned = _localised(loadings, errors, k)
        genes = np.flatnonzero(np.abs(turned[:, k]) > chance * errors[:, 0])
        if genes.size > GROUP:
            continue
        others = np.delete(turned, k, axis=1)
        covariance = residual.matrix[np.ix_(genes, genes)] + old[genes] @ old[genes].T
        covariance -= others[genes] @ others[genes].T
        left = dof - others.shape[1]
        if genes.size > 1 and factor_evidence(covariance, turned[genes, k], left) < 0:
            loadings = others
    return loadings


def _localised(loadings: Floats, errors: Floats, k: int) -> Floats:
    """The same LLᵀ, turned so that factor k does as little as it can beyond its leading genes."""
    beyond = (loadings / errors)[np.argsort(-np.abs(loadings[:, k]))[GROUP:]]
    identity = np.eye(loadings.shape[1])
    axis = np.linalg.solve(beyond.T @ beyond + len(loadings) * identity, identity[k])
    mirror = axis / np.linalg.norm(axis) + identity[k]
    return np.asarray(loadings - np.outer(loadings @ mirror, mirror) * 2 / (mirror @ mirror))


def factor_evidence(covariance: Floats, loading: Floats, dof: float) -> float:
    """What a factor beside a network gains in BIC over a network alone, among these genes."""
    root, n_slopes = _network(covariance, dof)
    alone = dof * _misfit(root, covariance) + math.log(dof) * n_slopes
    for _ in range(2):
        root, n_slopes = _network(covariance - np.outer(loading, loading), dof)
        variances, vectors = np.linalg.eigh(root @ covariance @ root.T)
        top = max(variances[-1], 1.0)
        loading = np.linalg.solve(root, vectors[:, -1]) * math.sqrt(top - 1)
    misfit = _misfit(root, covariance) - (top - 1 - math.log(top))
    return float(alone - dof * misfit - math.log(dof) * (n_slopes + len(covariance)))


def _network(covariance: Floats, dof: float) -> tuple[Floats, int]:
    """The whitener, dense, and its number of slopes."""
    parents = choose_parents(covariance.astype(np.float32), dof, 1)
    family, root = families(parents), np.eye(len(parents))
    slopes, noise = regress(covariance, parents)
    np.subtract.at(root, (family[:, -1:], family[:, :-1]), slopes)
    return root / np.sqrt(noise)[:, None], int((parents >= 0).sum())


def _misfit(root: Floats, covariance: Floats) -> float:
    """−2 log-likelihood for each sample, up to a constant."""
    return float(((root @ covariance) * root).sum() - 2 * np.log(root.diagonal()).sum())
