"""Ranks, without the wait for `scipy.stats`."""

from typing import Any

import numpy as np

from mggm.core.runtime.parallel import blocks
from mggm.core.types import Floats

_BLOCK_VALUES = 2**19


def ranks(values: Any, weights: Floats | None = None) -> Floats:
    """Within each column, from 1. Ties share their mean rank, and NaN stays.

    A sample with a weight stands for that many that are tied.
    """
    table = np.reshape(values, (len(values), -1)).T
    weights = np.ones(len(values)) if weights is None else weights
    result = np.empty(table.shape)
    for part in blocks(len(table), _BLOCK_VALUES // max(len(values), 1)):
        rows = np.array(table[part], dtype=np.float64, order="C")
        order = np.argsort(np.where(np.isnan(rows), np.inf, rows), axis=1)
        ordered, own = np.take_along_axis(rows, order, axis=1), weights[order]
        own[absent := np.isnan(ordered)] = 0
        ordered[absent], through = np.inf, own.cumsum(axis=1)
        steps = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
        below = np.maximum.accumulate(np.where(steps[:, :-1], through - own, 0), axis=1)
        above = np.minimum.accumulate(np.where(steps[:, 1:], through, np.inf)[:, ::-1], axis=1)
        means = np.where(absent, np.nan, (below + above[:, ::-1] + 1) / 2)
        np.put_along_axis(result[part], order, means, axis=1)
    return np.asarray(result.T.reshape(np.shape(values)))
