"""Genes that one cohort of a joint fit did not measure."""

import numpy as np
from scipy import sparse

from mggm.core.network.graph import Sets
from mggm.core.types import Bools, Ints

_LIKELY = 0.5


def bridged(sets: Sets, lacking: Bools, rows: Ints, columns: Ints) -> Bools:
    """The pairs that a path through one or two lacking genes joins.

    The cohort can't condition on those, so there the pair is dependent even without an edge.
    """
    if not rows.size:
        return np.zeros(0, dtype=bool)
    firm = sets.inclusion > _LIKELY
    ends = sets.owners[firm], sets.members[firm]
    links = sparse.csr_matrix((np.ones(firm.sum()), ends), shape=(lacking.size,) * 2)
    links = (links + links.T)[:, lacking]
    paths = (links + links @ links[lacking]) @ links.T
    return np.asarray(np.ravel(paths[rows, columns]) > 0)
