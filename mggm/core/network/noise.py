"""Conditioning on genes that are measured with noise.

A plain regression on a noisy gene removes only part of what its true level explains, and the rest
passes for an edge. So the slopes are those of the covariance less the noise (Fuller 1987,
*Measurement Error Models*), and the residuals carry the noise that those slopes bring in.
A family is a gene's set followed by the gene, and `root` is L⁻¹ of its corrected correlations.
"""

import numpy as np

from mggm.core.runtime.jit import subroutine
from mggm.core.runtime.linalg import inverse_root
from mggm.core.types import Floats

_LEAST_PIVOT = 2e-5
_BISECTIONS = 10
_RESERVE = 6.0
"""Fuller's α, in degrees of freedom. The slope on a barely counted gene then has finite moments."""


@subroutine
def removable(block: Floats, noise: Floats, dof: float) -> float:
    """The share of a family's noise to remove: a little less than leaves a covariance matrix."""
    size, share, step = len(noise), 0.0, 1.0
    root = np.empty((size, size))
    for _ in range(_BISECTIONS):
        for a in range(size):
            block[a, a] = 1 - (share + step) * noise[a]
        inverse_root(block, size, root)
        holds = True
        for a in range(size):
            holds &= root[a, a] ** -2 > _LEAST_PIVOT
            block[a, a] = 1
        share, step = share + step * holds, step / 2
        if share == 1:
            break
    return max(share - _RESERVE / dof, 0.0)


@subroutine
def noise_left(root: Floats, noise: Floats, whitened: Floats) -> Floats:
    """What the members' noise adds to the residuals of genes with these `whitened` products."""
    size, width = len(root) - 1, whitened.shape[1]
    result, slope = np.empty(width), np.empty(width)
    for b in range(width):
        result[b] = 0
    for a in range(size):
        for b in range(width):
            slope[b] = 0
        for row in range(a, size):
            for b in range(width):
                slope[b] += root[row, a] * whitened[row, b]
        for b in range(width):
            result[b] += noise[a] * slope[b] ** 2
    return result


@subroutine
def noise_left_without(root: Floats, noise: Floats, member: int) -> tuple[float, float]:
    """The same for the gene and for one member, when both are regressed on the others."""
    size = len(root) - 1
    within = of_gene = of_member = 0.0
    for row in range(member, size):
        within += root[row, member] ** 2
    for a in range(size):
        shared = 0.0
        for row in range(max(a, member), size):
            shared += root[row, a] * root[row, member] / within
        if a != member:
            of_member += noise[a] * shared**2
            of_gene += noise[a] * (root[size, a] - shared * root[size, member]) ** 2
    return of_gene / root[size, size] ** 2, of_member
