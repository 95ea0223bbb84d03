"""The input checks that the comparison methods share."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from mggm._user.arguments import integer
from mggm._user.messages import count, some
from mggm.core.types import Floats

# Fisher's z needs more than three samples, and no method here says anything of use with fewer.
MIN_SAMPLES = 4


def samples_by_genes(X: ArrayLike) -> Floats:
    """Copy the input into a float64 array in which every gene is finite and varies."""
    if hasattr(X, "obs_names"):
        raise TypeError("the comparison methods work on arrays; pass adata.X or adata.to_df()")
    matrix = np.asanyarray(X.toarray() if sparse.issparse(X) else X)  # type: ignore[union-attr]
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2:
        raise ValueError(
            "X must be a matrix of real numbers, samples × genes, "
            f"not shape {matrix.shape} and type {matrix.dtype}"
        )
    if len(matrix) < MIN_SAMPLES or matrix.shape[1] < 2:
        raise ValueError(
            f"X has {count(len(matrix), 'sample')} (rows) and {count(matrix.shape[1], 'gene')}; "
            f"a network needs at least {MIN_SAMPLES} and 2"
        )
    values = np.ascontiguousarray(np.ma.filled(matrix.astype(np.float64), np.nan))
    names = X.columns if isinstance(X, pd.DataFrame) else range(values.shape[1])
    for fault, found in [
        ("has missing or infinite values", ~np.isfinite(values).all(axis=0)),
        ("is constant", (values == values[0]).all(axis=0)),
    ]:
        if found.any():
            raise ValueError(
                f"X {fault} in {count(int(found.sum()), 'column')} "
                f"({some(names[j] for j in np.flatnonzero(found))}); drop those genes"
            )
    return values


def cluster_count(n_clusters: object, n_samples: int) -> int:
    number = integer("n_clusters", n_clusters)
    if number * MIN_SAMPLES > n_samples:
        raise ValueError(
            f"n_clusters={number} is too many for {n_samples} samples; "
            f"use at most {n_samples // MIN_SAMPLES}"
        )
    return number


def falling_penalties(penalties: ArrayLike | None) -> Floats | None:
    if penalties is None:
        return None
    values = np.atleast_1d(penalties)
    numbers = values.dtype.kind in "iuf" and values.ndim == 1 and values.size > 0
    if not numbers or not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(
            "penalties must be one or more numbers above 0, on the scale of a correlation, "
            f"such as [0.4, 0.2, 0.1], not {penalties!r}"
        )
    return np.unique(values.astype(np.float64))[::-1]
