"""Each cluster's precision matrix, given the graph."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mggm.core.network.correlations import Cluster
from mggm.core.network.graph import Network, Sets, symmetric
from mggm.core.runtime.jit import kernel
from mggm.core.runtime.linalg import smallest_eigenvalue, solve
from mggm.core.runtime.parallel import blocks, check_stop, map_blocks
from mggm.core.settings import EXACT_LIMIT
from mggm.core.stats.gaussians import Mixture
from mggm.core.types import Floats, Ints, Singles

MAX_WORK = 3e8
"""The exact estimate's limit on the sum of cubed degrees: a sweep solves a system per gene."""

_TOLERANCE = 1e-4
"""The length of the largest change to a row of correlations at which the iteration stops."""
_PIECE = 200
_RUN = 32
_MAX_STRIDE = 1.7
_MAX_SWEEPS = 200
_RIDGES = (1e-6, 1e-3, 0.03, 0.3, 3.0)
"""Added to the correlations' diagonal: the next is tried if the result is not positive definite."""
_CROWDED_RIDGE = 0.1
"""For a gene with as many neighbours as half the samples, where the estimate may not exist."""
_MIN_EIGENVALUE = 0.01
_MIN_DEVIATION = 1e-3
"""In overall deviations, for a gene that is constant in every cluster."""


@dataclass(frozen=True)
class Recovery:
    precisions: list[sparse.csr_matrix]
    density: Mixture
    """The Gaussian mixture with these precisions, or with the nodewise estimator a near one."""
    estimator: str
    dof: float
    """What all samples are worth for a correlation."""


@dataclass(frozen=True)
class _Blend:
    """A covariance matrix that is a weighted sum of the clusters', as correlations."""

    clusters: list[Cluster]
    loadings: Floats
    """Clusters × genes: the correlation of i and j is Σ_k loadings[k, i] loadings[k, j] r_kij."""
    deviation: Floats
    dof: float

    def dense(self, genes: Ints, correlations: list[Singles]) -> Floats:
        """Among some genes, from each cluster's `correlations` among them."""
        result, loadings = np.zeros((genes.size,) * 2), self.loadings[:, genes]
        for part in blocks(genes.size, _RUN):
            for own, loading in zip(correlations, loadings, strict=True):
                result[part] += own[part] * loading * loading[part, None]
        return result

    def unit(self) -> Singles:
        loadings = self.loadings.astype(np.float32)
        return np.hstack([c.unit * loadings[k][:, None] for k, c in enumerate(self.clusters)])


def _blend(clusters: list[Cluster], k: int, pseudo_samples: float) -> _Blend:
    sizes = np.array([cluster.size for cluster in clusters], dtype=float)
    deviations = np.array([cluster.deviation for cluster in clusters])
    borrowed = 1 / (1 + sizes[k] / pseudo_samples) if pseudo_samples else 0.0
    shares = borrowed * sizes / sizes.sum()
    shares[k] += 1 - borrowed
    loadings = np.sqrt(shares)[:, None] * deviations
    deviation = np.linalg.norm(loadings, axis=0)
    loadings /= np.where(deviation > 0, deviation, np.inf)
    pooled = np.sqrt(sizes @ deviations**2 / sizes.sum())
    deviation = np.where(deviation > 0, deviation, np.where(pooled > 0, pooled, _MIN_DEVIATION))
    dof = min(clusters[k].dof + pseudo_samples, sum(cluster.dof for cluster in clusters))
    return _Blend(clusters, loadings, deviation, dof)


@kernel
def _sweep(
    fitted: Floats,
    targets: Floats,
    starts: Ints,
    members: Ints,
    slopes: Floats,
    block: Floats,
    stride: float,
) -> float:
    """One pass of Algorithm 17.1 of Hastie, Tibshirani and Friedman (2009); returns the change.

    Each update is lengthened by `stride`. Below 2 it still raises the determinant. Columns are
    slow to write, so those of a run of genes are written together, and before that on demand.
    """
    n_genes, change = len(fitted), 0.0
    row = np.empty(n_genes)
    for gene in range(n_genes):
        near, first = members[starts[gene] : starts[gene + 1]], gene - gene % _RUN
        for a in range(len(near)):
            for j in range(first, gene):
                fitted[near[a], j] = fitted[j, near[a]]
        slope = slopes[starts[gene] : starts[gene + 1]]
        for a in range(len(near)):
            slope[a] = targets[starts[gene] + a]
            for b in range(a + 1):
                block[a, b] = fitted[near[a], near[b]]
        solve(block, len(near), slope)
        for j in range(n_genes):
            row[j] = -fitted[gene, j]
        for a in range(len(near)):
            weight, source = slope[a], fitted[near[a]]
            for j in range(n_genes):
                row[j] += weight * source[j]
        row[gene], squares = 0, 0.0
        for j in range(n_genes):
            squares += row[j] * row[j]
            row[j] = fitted[gene, j] + stride * row[j]
        change = max(change, squares)
        for j in range(n_genes):
            fitted[gene, j] = row[j]
        for j in range(first, min(first + _RUN, n_genes)):
            fitted[j, gene] = row[j]
        if gene == first + _RUN - 1 or gene == n_genes - 1:
            for j in range(n_genes):
                for a in range(first, gene + 1):
                    fitted[j, a] = fitted[a, j]
    return math.sqrt(change)


def _complete(fitted: Floats, targets: Floats, sets: Sets) -> Floats:
    """Sweep until the entries off the graph settle; returns each gene's slopes."""
    slopes, block = np.empty(sets.members.size), np.empty((sets.sizes.max(),) * 2)
    stride, changes = 1.0, []
    for sweep in range(1, _MAX_SWEEPS):
        check_stop()
        changes.append(_sweep(fitted, targets, sets.starts, sets.members, slopes, block, stride))
        if not changes[-1] > _TOLERANCE:
            break
        if sweep % 4 == 0:  # Young's rule for over-relaxation, from the rate so far
            rate = math.sqrt(changes[-1] / changes[-3])
            plain_rate = min((rate + stride - 1) ** 2 / (rate * stride**2), 1)
            stride = min(max(stride, 2 / (1 + math.sqrt(1 - plain_rate))), _MAX_STRIDE)
    return slopes


def _regression_matrix(sets: Sets, slopes: Floats) -> sparse.csr_matrix:
    """I − B, where row i of B holds gene i's slopes."""
    n_genes = sets.starts.size - 1
    negated = sparse.csr_matrix((-slopes, sets.members, sets.starts), shape=(n_genes, n_genes))
    return sparse.identity(n_genes, format="csr") + negated


def _pieces(graph: sparse.csr_matrix) -> list[Ints]:
    """The genes, in pieces that no edge joins. Small components share a piece."""
    labels = csgraph.connected_components(graph, directed=False)[1]
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    return np.split(order, starts[np.unique(starts // _PIECE, return_index=True)[1]][1:])


def _exact(
    blends: list[_Blend], graph: sparse.csr_matrix, pieces: list[Ints], sets: Sets, threads: int
) -> list[tuple[sparse.csr_matrix, sparse.csr_matrix, float]]:
    """For each blend its precision matrix, the same as its density's, and the log determinant."""
    crowding, back = (
        [_crowding(sets, blend.dof) for blend in blends],
        np.argsort(np.concatenate(pieces)),
    )

    def estimates(genes: Ints) -> list[tuple[sparse.csr_matrix, float]]:
        correlations = map_blocks(lambda cluster: cluster.among(genes), blends[0].clusters, threads)
        links = Sets.of(
            genes.size, *(ends.astype(np.int64) for ends in graph[genes][:, genes].nonzero())
        )
        return map_blocks(
            lambda k: _piece(blends[k].dense(genes, correlations), links, crowding[k][genes]),
            range(len(blends)),
            threads,
        )

    result = []
    for found in zip(*map_blocks(estimates, pieces, threads), strict=True):
        whole = sparse.block_diag([matrix for matrix, _ in found], format="csr")[back][:, back]
        result.append((whole, whole, sum(log_determinant for _, log_determinant in found)))
    return result


def _crowding(sets: Sets, dof: float) -> Floats:
    crowded, result = np.flatnonzero(sets.sizes >= dof / 2), np.zeros(sets.sizes.size)
    result[crowded] = result[sets.members[np.isin(sets.owners, crowded)]] = _CROWDED_RIDGE
    return result


def _piece(correlations: Floats, sets: Sets, crowding: Floats) -> tuple[sparse.csr_matrix, float]:
    owners = sets.owners
    for ridge in _RIDGES:
        fitted = correlations.copy()
        np.fill_diagonal(fitted, 1 + ridge + crowding)
        targets = fitted[owners, sets.members]
        slopes = _complete(fitted, targets, sets)
        left = fitted.diagonal() - np.bincount(owners, slopes * targets, minlength=len(fitted))
        if not (left > 0).all():
            continue
        rows = sparse.diags(1 / left) @ _regression_matrix(sets, slopes)
        precision = ((rows + rows.T) / 2).tocsr()
        try:
            root = np.linalg.cholesky(precision.toarray())
        except np.linalg.LinAlgError:
            continue
        return precision, 2 * float(np.log(root.diagonal()).sum())
    raise FloatingPointError("no precision matrix fits this graph; use a smaller fdr")


@kernel
def _regress(
    unit: Singles,
    first: int,
    last: int,
    starts: Ints,
    members: Ints,
    ridges: Floats,
    slopes: Floats,
    left: Floats,
) -> None:
    for gene in range(first, last):
        size, ridge = starts[gene + 1] - starts[gene], ridges[gene]
        family = np.empty((size + 1, unit.shape[1]), dtype=np.float32)
        for a in range(size + 1):
            source = unit[members[starts[gene] + a] if a < size else gene]
            for i in range(len(source)):
                family[a, i] = source[i]
        products = np.dot(family, family.T)
        block, slope = np.empty((size, size)), slopes[starts[gene] : starts[gene + 1]]
        for a in range(size):
            for b in range(a):
                block[a, b] = products[a, b]
            block[a, a], slope[a] = 1 + ridge, products[size, a]
        solve(block, size, slope)
        explained = 0.0
        for a in range(size):
            explained += slope[a] * products[size, a]
        left[gene] = max(1 + ridge - explained, ridge)


def _regressions(unit: Singles, sets: Sets, ridges: Floats) -> tuple[sparse.csr_matrix, Floats]:
    slopes, left = np.empty(sets.members.size), np.empty(len(unit))
    for part in blocks(len(unit), 256):
        check_stop()
        _regress(unit, part.start, part.stop, sets.starts, sets.members, ridges, slopes, left)
    return _regression_matrix(sets, slopes), left


def _nodewise(blend: _Blend, sets: Sets) -> tuple[sparse.csr_matrix, sparse.csr_matrix, float]:
    """A precision matrix from each gene's regression on its neighbours, and a density.

    That matrix's determinant is out of reach, so the density regresses each gene on its
    neighbours of higher degree only, which gives a triangular factor.
    """
    unit, ridges = blend.unit(), _RIDGES[1] + _crowding(sets, blend.dof)
    rows, left = _regressions(unit, sets, ridges)
    root = sparse.diags(1 / np.sqrt(left))
    scaled = root @ rows @ sparse.diags(np.sqrt(left))
    scaled = ((scaled + scaled.T) / 2).tocsr()
    lift = max(0.0, _MIN_EIGENVALUE - round(smallest_eigenvalue(scaled), 3))
    precision = root @ (scaled + lift * sparse.identity(len(unit))) @ root / (1 + lift)

    ranks = np.argsort(np.argsort(-sets.sizes, kind="stable"))
    earlier = ranks[sets.members] < ranks[sets.owners]
    parents = Sets.of(len(unit), sets.owners[earlier], sets.members[earlier])
    rows, left = _regressions(unit, parents, ridges)
    return (
        (precision + precision.T) / 2,
        sparse.diags(1 / np.sqrt(left)) @ rows,
        -float(np.log(left).sum()),
    )


def rescaled(matrix: sparse.csr_matrix, rows: Floats, columns: Floats) -> sparse.csr_matrix:
    """diag(rows) @ matrix @ diag(columns). With equal vectors, symmetry is kept exactly."""
    result = sparse.csr_matrix(matrix, copy=True)
    result.data *= np.repeat(rows, np.diff(result.indptr)) * columns[result.indices]
    return result


def recover(
    clusters: list[Cluster],
    network: Network,
    pseudo_samples: float,
    threads: int,
    max_work: float = MAX_WORK,
) -> Recovery:
    """Each covariance is first blended with `pseudo_samples` of the pooled one: ∞ pools fully."""
    n_genes = len(clusters[0].unit)
    ends = network.rows, network.columns
    sets = Sets.of(n_genes, np.concatenate(ends), np.concatenate(ends[::-1]))
    graph = symmetric(n_genes, *ends, np.ones(network.rows.size))
    pieces = _pieces(graph)
    exact = max(map(len, pieces)) <= EXACT_LIMIT and (sets.sizes**3.0).sum() <= max_work

    copies = len(clusters) if math.isinf(pseudo_samples) else 1
    blends = [_blend(clusters, k, pseudo_samples) for k in range(len(clusters) // copies)]
    if exact:
        found = _exact(blends, graph, pieces, sets, threads)
    else:
        found = map_blocks(lambda blend: _nodewise(blend, sets), blends, threads)
    estimates = []
    for blend, (precision, factor, log_determinant) in zip(blends, found, strict=True):
        units = 1 / blend.deviation
        precision = rescaled(precision, units, units)
        matrix = precision if exact else rescaled(factor, np.ones(n_genes), units)
        estimates += [(precision, matrix, log_determinant + 2 * np.log(units).sum())] * copies
    precisions, matrices, log_determinants = map(list, zip(*estimates, strict=True))
    sizes = np.array([cluster.size for cluster in clusters])
    means = np.array([cluster.mean for cluster in clusters])
    density = Mixture(sizes / sizes.sum(), means, matrices, np.array(log_determinants), not exact)
    dof = sum(max(cluster.dof, 0) for cluster in clusters)
    return Recovery(precisions, density, "exact" if exact else "nodewise", dof)
