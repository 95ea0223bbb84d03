"""Partial correlations of a gene with many partners, from one factorisation of its set."""

import math
from dataclasses import dataclass

import numpy as np

from mggm.core.network.correlations import Cluster
from mggm.core.network.graph import Sets
from mggm.core.network.noise import noise_left, noise_left_without, removable
from mggm.core.runtime.jit import kernel, subroutine
from mggm.core.runtime.linalg import inverse_root
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

_EXHAUSTED = 2e-5
"""With less variance left, a residual is float32 rounding and says nothing."""
_CHUNK = 256
_BLOCK = 128


@dataclass(frozen=True)
class Partials:
    """For each (gene, partner): both given the gene's set, less the partner."""

    correlation: Singles
    gene_variance: Singles
    partner_variance: Singles
    dof: Singles
    """n − |S| − 2, or 0 where this cluster can't test the pair."""


@subroutine
def _products(unit: Singles, gram: Singles, rows: Ints, columns: Ints) -> Floats:
    result = np.empty((len(rows), len(columns)))
    if gram.size:
        for a in range(len(rows)):
            for b in range(len(columns)):
                result[a, b] = gram[rows[a], columns[b]]
        return result
    picked = np.empty((len(rows) + len(columns), unit.shape[1]), dtype=np.float32)
    for a in range(len(picked)):
        gene = rows[a] if a < len(rows) else columns[a - len(rows)]
        for i in range(unit.shape[1]):
            picked[a, i] = unit[gene, i]
    product = np.empty((len(rows), len(columns)), dtype=np.float32)
    np.dot(picked[: len(rows)], picked[len(rows) :].T, product)
    for a in range(len(rows)):
        for b in range(len(columns)):
            result[a, b] = product[a, b]
    return result


@subroutine
def _factorise(
    block: Floats, inclusion: Floats, noise: Floats | None, dof: float
) -> tuple[Floats, Floats]:
    """L⁻¹ for the set followed by its gene, and the ridge that weakens each doubtful member.

    A ridge of (1 − f) / f times a member's residual variance scales its slope by f. Any `noise`
    is cut down to the part that was removed.
    """
    size = len(inclusion)
    root, ridge = np.empty((size + 1, size + 1)), np.empty(size)
    doubtful = False
    for a in range(size):
        block[a, a], ridge[a] = 1, 0  # also for a member that is constant in this cluster
        doubtful |= inclusion[a] < 1
    block[size, size] = 1
    if noise is not None and size:
        share = removable(block, noise, dof)
        for a in range(size):
            noise[a] *= share
            block[a, a] -= noise[a]
    if doubtful:
        inverse_root(block, size, root)
        for a in range(size):
            precision = 0.0
            for b in range(a, size):
                precision += root[b, a] ** 2
            ridge[a] = (1 / inclusion[a] - 1) / precision
            block[a, a] += ridge[a]
    inverse_root(block, size + 1, root)
    return root, ridge


@subroutine
def _whiten(root: Floats, products: Floats) -> Floats:
    """Overwrite `products` with L⁻¹ products; returns the variance that the set leaves of each."""
    size, width = len(products) - 1, products.shape[1]
    unexplained = np.empty(width)
    for b in range(width):
        unexplained[b] = 1
    for row in range(size, -1, -1):
        line, own = products[row], root[row, row]
        for b in range(width):
            line[b] *= own
        for a in range(row):
            source, weight = products[a], root[row, a]
            for b in range(width):
                line[b] += weight * source[b]
        for b in range(width * (row < size)):
            unexplained[b] -= line[b] * line[b]
    return unexplained


@kernel
def _partials(
    unit: Singles,
    gram: Singles,
    dof: float,
    noises: Floats | None,
    genes: Ints,
    set_starts: Ints,
    members: Ints,
    inclusions: Floats,
    starts: Ints,
    partners: Ints,
    correlations: Singles,
    gene_variances: Singles,
    partner_variances: Singles,
    dofs: Singles,
    place: Ints,
) -> None:
    for gene in genes:
        size = set_starts[gene + 1] - set_starts[gene]
        if size >= dof:
            continue
        inclusion = inclusions[set_starts[gene] : set_starts[gene + 1]]
        family, left = np.empty(size + 1, dtype=np.int64), dof - 1
        family[size] = gene
        for a in range(size):
            family[a] = members[set_starts[gene] + a]
            place[family[a]] = a
            left -= inclusion[a]
        block = _products(unit, gram, family, family)
        if noises is None:  # numba compiles only the branch that a signature takes
            root, ridge = _factorise(block, inclusion, None, dof)
        else:
            noise = np.empty(size + 1)
            for a in range(size + 1):
                noise[a] = noises[family[a]]
            root, ridge = _factorise(block, inclusion, noise, dof)
        own = root[size, size]
        unexplained_own = 1 / own**2
        if noises is not None:
            for a in range(size):
                unexplained_own += noise[a] * (root[size, a] / own) ** 2
        for first in range(starts[gene], starts[gene + 1], _CHUNK):
            chunk = partners[first : min(first + _CHUNK, starts[gene + 1])]
            loadings = _products(unit, gram, family, chunk)
            unexplained = _whiten(root, loadings)
            if noises is not None:
                added = noise_left(root, noise, loadings)
                for b in range(len(added)):
                    unexplained[b] += added[b]
            for b in range(len(chunk)):
                a = place[chunk[b]]
                if a < 0:
                    covariance, freed = loadings[size, b] / own, 0.0
                    gene_variance, partner_variance = unexplained_own, unexplained[b]
                else:  # a member: invert the pair's 2 × 2 block of the precision matrix
                    within = 0.0
                    for row in range(a, size):
                        within += root[row, a] ** 2
                    covariance, freed = -root[size, a] / (own * within), inclusion[a]
                    gene_variance = (within + root[size, a] ** 2) / (own**2 * within)
                    partner_variance = 1 / within - ridge[a]
                    if noises is not None:
                        of_gene, of_member = noise_left_without(root, noise, a)
                        gene_variance += of_gene
                        partner_variance += of_member + noise[a]
                if min(gene_variance, partner_variance) > _EXHAUSTED:
                    correlations[first + b] = covariance / math.sqrt(
                        gene_variance * partner_variance
                    )
                    gene_variances[first + b] = gene_variance
                    partner_variances[first + b] = partner_variance
                    dofs[first + b] = left + freed
        for a in range(size):
            place[family[a]] = -1


def partial_correlations(cluster: Cluster, sets: Sets, partners: Sets, threads: int) -> Partials:
    """The results line up with `partners.members`."""
    found = Partials(*np.zeros((4, partners.members.size), dtype=np.float32))
    out = found.correlation, found.gene_variance, found.partner_variance, found.dof
    genes = np.flatnonzero((partners.sizes > 0) & cluster.varies)
    unit, gram, dof, noise = cluster.unit, cluster.gram, cluster.dof, cluster.noise
    lists = sets.starts, sets.members, sets.inclusion, partners.starts, partners.members, *out
    map_blocks(
        lambda part: _partials(unit, gram, dof, noise, genes[part], *lists, np.full(len(unit), -1)),
        blocks(genes.size, _BLOCK),
        threads,
    )
    found.dof[~cluster.varies[partners.members]] = 0
    np.clip(found.correlation, -0.999999, 0.999999, out=found.correlation)
    return found
