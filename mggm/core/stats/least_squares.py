"""Taking terms out of values by least squares. A gene is fitted in the samples that have it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mggm.core.runtime.parallel import blocks
from mggm.core.types import Bools, Floats, Ints

ROUNDING = 1e-12
"""A sum of squares below this share of the one that it came from is rounding error."""
_BATCH_VALUES = 2**22


def centred(values: Floats) -> Floats:
    """Exactly zero for a constant column, which subtracting its mean would not give."""
    shifted = np.subtract(values, np.fmax.reduce(values, axis=0), dtype=np.float64)
    seen = ~np.isnan(shifted)
    return np.asarray(shifted - np.sum(shifted, 0, where=seen) / np.maximum(seen.sum(axis=0), 1))


def unit_terms(terms: Floats) -> tuple[Floats, Floats]:
    """Centred columns of length 1 or 0, and what each was divided by."""
    terms = centred(terms)
    lengths = np.linalg.norm(terms, axis=0)
    lengths[lengths == 0] = np.inf
    return terms / lengths, lengths


def basis(terms: Floats) -> Floats:
    """Orthonormal columns that span an intercept and the terms."""
    left, singular, _ = np.linalg.svd(unit_terms(terms)[0], full_matrices=False)
    return np.column_stack(
        [np.full(len(terms), len(terms) ** -0.5), left[:, singular**2 > ROUNDING]]
    )


def projection(terms: Floats) -> tuple[Floats, Ints]:
    """The pseudo-inverse and rank of batches × samples × terms, whose lengths are 1 or less."""
    inverse, rank = pseudo_inverse(terms.mT @ terms)
    return inverse @ terms.mT, rank


def pseudo_inverse(products: Floats, least: float = ROUNDING) -> tuple[Floats, Ints]:
    """And the rank, of batches of such terms' cross-products."""
    variances, axes = np.linalg.eigh(products)
    kept = variances > least
    return axes / np.where(kept, variances, np.inf)[..., None, :] @ axes.mT, kept.sum(axis=-1)


def fitted(terms: Floats, inverse: Floats, rows: Floats) -> Floats:
    """Genes × samples as the terms fit them, given their `projection`: one for all, or each's."""
    return times(terms, times(inverse, rows))


def times(matrices: Floats, rows: Floats) -> Floats:
    """Apply one matrix to all rows, or to each its own."""
    return rows @ matrices[0].T if len(matrices) == 1 else (matrices @ rows[..., None])[..., 0]


def batches(values: Floats, n_terms: int) -> Iterator[tuple[Any, Floats, Bools]]:
    """Columns of samples × genes; their values as rows, with 0 for NaN; and which were seen.

    Complete genes share one row of the last, so that they share the work on the terms.
    """
    absent = np.isnan(values)
    lacking, n_samples = absent.any(axis=0), len(values)
    for genes, shared in ((np.flatnonzero(~lacking), True), (np.flatnonzero(lacking), False)):
        for part in blocks(genes.size, _BATCH_VALUES // (n_samples * (n_terms + 1))):
            rows = np.nan_to_num(centred(values[:, genes[part]]).T)
            seen = np.ones((1, n_samples), bool) if shared else ~absent[:, genes[part]].T
            yield genes[part], rows, seen


def residuals(values: Floats, terms: Floats) -> Floats:
    """Samples × genes, less an intercept and the terms. A missing value's residual is 0."""
    whole, result = basis(terms), np.empty(values.shape)
    for genes, rows, seen in batches(values, whole.shape[1]):
        own = whole * seen[..., None]
        result[:, genes] = (rows - fitted(own, projection(own)[0], rows)).T
    return result


def adjusted(values: Floats, terms: Floats, kept: Floats) -> Floats:
    """Subtract the effects that `terms` have given the `kept` ones, and leave the means.

    What the kept terms determine of the others can't be told from them, and is left to them.
    """
    if not terms.size:
        return values
    terms, given, result = unit_terms(terms)[0], basis(kept), np.array(values, dtype=np.float64)
    for genes, rows, seen in batches(values, terms.shape[1] + given.shape[1]):
        free, others = terms * seen[..., None], given * seen[..., None]
        free -= others @ (projection(others)[0] @ free)
        result[:, genes] -= terms @ times(projection(free)[0], rows).T
    return result
