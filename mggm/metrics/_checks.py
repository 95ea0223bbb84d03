"""Read the matrices and labels that the metrics compare."""

from typing import Any

import numpy as np
import pandas as pd

from mggm._user.matrices import Matrix, check_same_order, symmetric_matrix
from mggm.core.types import Bools, Floats, Ints


def gene_pairs(truth: Matrix, estimate: Matrix, name: str) -> tuple[Bools, Floats]:
    """For each pair of genes: whether it is a true edge, and the size of its estimate."""
    true = symmetric_matrix(truth, "truth", diagonal=False)
    found = symmetric_matrix(estimate, name, diagonal=False)
    if true.shape != found.shape:
        raise ValueError(
            f"truth has {len(true):,} genes and {name} has {len(found):,}; "
            "give both the same genes in the same order"
        )
    check_same_order(truth, estimate, f"truth and {name}")
    upper = ~np.tri(len(true), dtype=bool)
    return true[upper] != 0, np.abs(found[upper])


def label_codes(labels: Any, name: str) -> tuple[Ints, list[Any]]:
    """Number the distinct labels by first appearance; return the numbers and the labels."""
    if np.ndim(labels) != 1 or len(labels) == 0:
        raise ValueError(f"{name} must hold one cluster label for each sample")
    codes, distinct = pd.factorize(pd.Series(labels))
    if (codes < 0).any():
        raise ValueError(f"{name} has missing labels; leave those samples out of both clusterings")
    return codes.astype(np.int64), list(distinct.tolist())
