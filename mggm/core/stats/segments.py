"""Copy number is nearly the same along a segment, so a segment is one variable."""

import numpy as np

from mggm.core.moments import Moments
from mggm.core.stats.least_squares import centred
from mggm.core.types import Floats, Ints, Singles

_ALIKE = 0.7
"""Above this correlation, two features share half of their variance. Finer segments follow each
other so closely that they pass for hidden factors, and hide each other's links."""
_JUDGED = 200
_FEWEST_SAMPLES = 20
"""Among fewer, some feature follows any other that closely by chance."""


def _unit_rows(values: Floats) -> tuple[Singles, Floats]:
    rows = np.nan_to_num(centred(values)).T
    sizes = np.linalg.norm(rows, axis=1)
    return (rows / np.maximum(sizes, 1e-300)[:, None]).astype(np.float32), sizes


def segments(values: Floats) -> Ints:
    """For each column, the one that stands for it: the most variable that it follows so closely."""
    unit, sizes = _unit_rows(values)
    left, leaders = np.argsort(-sizes, kind="stable"), np.arange(sizes.size)
    while left.size:
        members = unit[left] @ unit[left[0]] >= _ALIKE
        members[0] = True
        leaders[left[members]], left = left[0], left[~members]
    return leaders


def segment_means(values: Floats, leaders: Ints) -> Floats:
    """The values, with each segment's mean in the column that stands for it."""
    means = Moments.of(values.T, leaders, leaders.size).observed_means.T
    return np.where(leaders == np.arange(leaders.size), means, values)


def comes_in_segments(values: Floats) -> bool:
    """Whether most columns are exact copies of another, as genes on one segment are."""
    if len(values) < _FEWEST_SAMPLES:
        return False
    unit, sizes = _unit_rows(values)
    unit = unit[sizes > 0]
    correlations = unit[:: max(1, len(unit) // _JUDGED)] @ unit.T
    return bool(unit.size and np.median((correlations > 0.999).sum(axis=1)) > 1)
