"""How far estimated precision matrices are from the true ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mggm._user.matrices import Matrix, symmetric_matrix
from mggm.core.types import Floats
from mggm.metrics._clusters import Overlap


@dataclass(frozen=True)
class PrecisionLosses:
    """Means over the true clusters, with C the true precision matrix and Ĉ its estimate."""

    sl: float
    """Spectral loss: the largest singular value of Ĉ − C."""
    fl: float
    """Frobenius loss: the root of the sum of squares of Ĉ − C."""
    kl: float
    """tr(C⁻¹Ĉ) − log|C⁻¹Ĉ| − p; infinite if Ĉ is not positive definite."""


def precision_losses(
    true_precisions: Sequence[Matrix],
    precisions: Sequence[Matrix],
    *,
    true_labels: ArrayLike | None = None,
    labels: ArrayLike | None = None,
) -> PrecisionLosses:
    """Compute the paper's SL, FL and KL.

    Parameters
    ----------
    true_precisions, precisions
        One symmetric matrix for each cluster, dense or sparse.
    true_labels, labels
        Each sample's cluster as a position in those lists (0 or "0" for the first). With them,
        clusters are paired by `match_clusters`, and a true cluster left over is compared with the
        estimated one that holds most of its samples. Without them, the lists are paired in order.

    Returns
    -------
    The three losses, each a mean over the true clusters.
    """
    true = _matrices(true_precisions, "true_precisions")
    found = _matrices(precisions, "precisions")
    if len({matrix.shape for matrix in true + found}) > 1:
        raise ValueError("the precision matrices differ in size; give them all the same genes")
    if true_labels is not None and labels is not None:
        pairs = _matched_pairs(Overlap.of(true_labels, labels), len(true), len(found))
    elif true_labels is None and labels is None and len(true) == len(found):
        pairs = [(k, k) for k in range(len(true))]
    else:
        raise ValueError(
            f"can't pair {len(true)} true with {len(found)} estimated precision matrices; "
            "pass both true_labels and labels, or neither and two lists in the same order"
        )
    losses = np.mean([_losses(true[i], found[j]) for i, j in pairs], axis=0)
    return PrecisionLosses(*map(float, losses))


def _matrices(matrices: Sequence[Matrix], name: str) -> list[Floats]:
    if getattr(matrices, "ndim", 3) != 3 or len(matrices) == 0:
        raise ValueError(f"{name} must be a list of matrices; for one cluster, pass [matrix]")
    return [
        symmetric_matrix(matrix, f"{name}[{k}]", diagonal=True) for k, matrix in enumerate(matrices)
    ]


def _matched_pairs(overlap: Overlap, n_true: int, n_found: int) -> list[tuple[int, int]]:
    partners = overlap.counts.argmax(axis=1)
    rows, columns = overlap.matching()
    partners[rows] = columns
    true = _positions(overlap.true_names, n_true, "true_labels")
    found = _positions(overlap.names, n_found, "labels")
    return [(true[row], found[column]) for row, column in enumerate(partners)]


def _positions(names: list[Any], n_matrices: int, argument: str) -> list[int]:
    known = {form: k for k in range(n_matrices) for form in (k, str(k))}
    for name in names:
        if name not in known:
            raise ValueError(
                f"{argument} has the label {name!r}, which is not a position in a list of "
                f"{n_matrices} matrices; number the clusters from 0"
            )
    return [known[name] for name in names]


def _losses(true: Floats, estimate: Floats) -> tuple[float, float, float]:
    from scipy.linalg import eigvalsh

    try:
        ratios = eigvalsh(estimate, true)  # the eigenvalues of C⁻¹Ĉ
    except np.linalg.LinAlgError:
        raise ValueError(
            "a matrix in true_precisions is not positive definite; "
            "pass inverse covariance matrices, not graphs or partial correlations"
        ) from None
    errors = eigvalsh(estimate - true)
    kl = float(np.sum(ratios - np.log(ratios) - 1)) if ratios[0] > 0 else np.inf
    return float(np.abs(errors).max()), float(np.linalg.norm(errors)), kl
