"""Who regulates a gene: ridge regression on the regulators, or on their known targets."""

import numpy as np
from scipy import sparse, special

from mggm.core.types import Floats, Ints

_RIDGE = 1.0
"""Added to the predictors' correlation matrix."""
_SHUFFLES = 200
_PART = 0.5


def influences(predictors: Floats, genes: Floats, weights: Floats, own: Ints) -> Floats:
    """Genes × regulators: each regulator's weighted sum of a gene's slopes, in units of chance.

    Columns of `predictors` and `genes` are centred and of length 1. `weights` is predictors ×
    regulators, and `own` gives each gene's place among the predictors, or −1: no gene predicts
    itself. Chance is what as many of the gene's slopes would sum to, picked blindly.
    """
    if len(predictors) < predictors.shape[1]:
        squares, left = np.linalg.eigh(predictors @ predictors.T)
        axes = predictors.T @ left / np.sqrt(np.maximum(squares, 1e-12))
    else:
        squares, axes = np.linalg.eigh(predictors.T @ predictors)
    slopes = (predictors @ axes).T @ genes / (squares + _RIDGE)[:, None]
    # Without predictor k, the slopes of gene k are the others' over 1 less its own.
    itself = np.where(own >= 0, np.einsum("ja,aj->j", axes[own], slopes), 0)
    taken = np.where(own[:, None] >= 0, weights[own], 0)
    sums = slopes.T @ (axes.T @ weights) - itself[:, None] * taken
    spread = np.sqrt(np.maximum((slopes**2).sum(axis=0) - itself**2, 1e-30) / len(weights))
    lengths = np.sqrt(np.maximum((weights**2).sum(axis=0) - taken**2, 0))
    return np.asarray(sums / spread[:, None] / np.where(lengths > 1e-6, lengths, np.inf))


def anchored(genes: Floats, weights: Floats, levels: Floats) -> Floats:
    """Weigh each known link by how its gene follows the regulator's own `levels`, beyond chance.

    Most links of a prior come from other tissues. Where the levels tell nothing, all count alike.
    """
    return np.asarray(
        weights * np.maximum(np.sign(weights) * (genes.T @ levels), len(genes) ** -0.5)
    )


def signed(targets: Floats, weights: Floats) -> Floats:
    """Give each NaN weight the sign with which its gene follows the regulator's other targets."""
    result = weights.copy()
    for column in result.T:
        if (unknown := np.isnan(column)).any():
            members = np.flatnonzero(unknown | (column != 0))
            lead = np.linalg.eigh(targets[:, members].T @ targets[:, members])[1][:, -1]
            known = np.nan_to_num(column[members])
            lead *= np.sign(lead @ known if known.any() else lead.sum()) or 1
            column[members] = np.where(unknown[members], np.where(lead < 0, -1, 1), known)
    return result


def coherence(genes: Floats, prior: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The mean correlation of each regulator's targets, by their signs, and its p-value.

    The null is as many genes picked blindly among all known targets, which correlate more than
    other genes do; or among all genes, if the regulator has a large part of those. Unknown signs
    count as 1.
    """
    tall = len(genes) > genes.shape[1]  # then any root of the correlations is quicker
    root = np.asarray(np.linalg.qr(genes, mode="r") if tall else genes).T.copy()
    weights, (means, pvalues) = np.nan_to_num(prior, nan=1), np.empty((2, prior.shape[1]))
    pools = np.flatnonzero(weights.any(axis=1)), np.arange(len(weights))
    known, anywhere = (rng.permuted(np.tile(pool, (_SHUFFLES, 1)), axis=1) for pool in pools)
    for k, column in enumerate(weights.T):
        members = np.flatnonzero(column)
        picks = known if members.size <= _PART * known.shape[1] else anywhere
        own, sets = column[members], np.vstack([members, picks[:, : members.size]])
        entries = np.tile(own, len(sets)), sets.ravel(), np.arange(0, sets.size + 1, own.size)
        sums = sparse.csr_array(entries, shape=(len(sets), len(root))) @ root
        variances = (sums**2).sum(axis=1)
        means[k] = (variances[0] - own @ own) / max(np.abs(own).sum() ** 2 - own @ own, 1e-12)
        logs = np.log(np.maximum(variances, 1e-12))  # nearly normal, with a longer upper tail
        upper = np.sqrt(2 * np.mean(np.maximum(logs[1:] - np.median(logs[1:]), 0) ** 2)) + 1e-12
        pvalues[k] = special.ndtr((np.median(logs[1:]) - logs[0]) / upper)
    return means, pvalues


def target_scores(profiles: Floats, weights: Floats) -> Floats:
    """Profiles × regulators: how far each one's targets lie above the other genes, as a z-score."""
    unit = profiles - profiles.mean(axis=1, keepdims=True)
    unit /= np.maximum(unit.std(axis=1, keepdims=True), 1e-300)
    centred = weights - weights.mean(axis=0)
    return np.asarray(unit @ centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300))
