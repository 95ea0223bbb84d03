"""Correlations as products of columns."""

import numpy as np

from mggm.core.types import Floats


def unit_columns(centred: Floats) -> Floats:
    """Scale each column to length 1. One of zeros stays so."""
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(lengths > 0, lengths, np.inf))
