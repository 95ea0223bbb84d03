"""A cut through a continuum, where fewest neighbours are parted."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from mggm.core.settings import MIN_CLUSTER_SIZE
from mggm.core.types import Floats, Ints

_NEIGHBOURS = 15
_EVEN = 0.05
"""The weight that joins all samples alike, so that a few strays don't make the cheapest cut."""


def cut(components: Floats) -> Ints:
    """Spectral bisection of shared nearest neighbours, among samples × components.

    Only a sample's direction from the centre counts: its distance follows purity and depth more
    than kind. One component has no directions, and is cut as it is.
    """
    if components.shape[1] < 2:
        return _two_means(components[:, 0])
    lengths = np.linalg.norm(components, axis=1, keepdims=True) + 1e-12
    points, size = (components / lengths).astype(np.float32), len(components)
    count = min(_NEIGHBOURS, max(3, size // 4))
    nearest = np.argpartition(-points @ points.T, count - 1, axis=1)[:, :count]
    entries = np.ones(nearest.size), nearest.ravel(), np.arange(size + 1) * count
    graph = sparse.csr_matrix(entries, shape=(size, size))
    shared = graph @ graph.T
    shared.data /= 2 * count - shared.data
    even = _EVEN * shared.sum() / size**2
    roots = np.sqrt(np.ravel(shared.sum(axis=1)) + even * size)

    def walk(vector: Floats) -> Floats:
        """A step of the normalised walk, without the part that all samples share."""
        spread = shared @ (vector / roots) + even * (vector / roots).sum()
        return np.asarray(spread / roots - roots * (roots @ vector) / (roots @ roots))

    operator = LinearOperator((size, size), walk, dtype=np.float64)
    vector = eigsh(operator, k=1, which="LA", v0=components[:, 0] + 1e-9, tol=1e-6)[1][:, 0]
    return _two_means(np.arctan(vector / roots * np.linalg.norm(roots)))


def _two_means(line: Floats) -> Ints:
    order, below = np.argsort(line, kind="stable"), np.arange(1, line.size)
    between = np.cumsum(line[order] - line.mean())[:-1] ** 2 / (below * below[::-1])
    between[np.minimum(below, below[::-1]) < min(MIN_CLUSTER_SIZE, line.size // 2)] = -1
    return np.asarray(order.argsort() > between.argmax(), np.int64)
