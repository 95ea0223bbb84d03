"""The average of the clusterings that subsamples lead to."""

import numpy as np

from mggm.core.stats.agreement import agreement
from mggm.core.types import Floats


def _aligned(memberships: Floats, reference: Floats) -> Floats:
    """Number the clusters as the reference does."""
    from scipy.optimize import linear_sum_assignment

    own, theirs = linear_sum_assignment(memberships @ reference.T, maximize=True)
    result = np.zeros(reference.shape)
    result[theirs] = memberships[own]
    return result


def consensus(reference: Floats, replicates: list[Floats]) -> tuple[Floats, float]:
    """The mean memberships, clusters × samples, and the replicates' mean agreement with them."""
    for _ in range(3):
        reference = np.mean([_aligned(one, reference) for one in replicates], axis=0)
    labels = reference.argmax(axis=0)
    stability = np.mean([agreement(labels, one.argmax(axis=0)) for one in replicates])
    return reference / reference.sum(axis=0), float(stability)
