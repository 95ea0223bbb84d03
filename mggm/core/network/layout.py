"""Where the genes of a network go in a drawing."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mggm.core.types import Floats, Ints

_ITERATIONS = 150
_STRONGEST = 2
_SPREADING_ROUNDS = 60
_SPACING = 0.85
"""The least distance between genes, where a typical gene's nearest is at one."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_DENSITY = 2.4
"""Genes in a disc per square of its radius, which leaves them about one apart."""
_PLACES = 5000
"""How many places are tried for each disc."""
_FILL = 0.66
"""About the share of the picture that packed discs and their names cover."""
N_NAMED = 24
"""Discs with room for a name; more names don't fit on a page."""
NAME_SIZE = (0.17, 0.052)
"""The width and height of that room, as shares of the picture's side."""


@dataclass(frozen=True)
class Discs:
    """Genes in groups that don't overlap."""

    points: Floats
    centres: Floats
    radii: Floats


def positions(weights: sparse.csr_array, seed: int) -> Floats:
    """Lay out each connected part, and pack the parts in rows, largest first."""
    from scipy.sparse.csgraph import connected_components

    parts = connected_components(weights, directed=False)[1]
    members = sorted((np.flatnonzero(parts == part) for part in np.unique(parts)), key=len)[::-1]
    shapes = [_part(weights[genes][:, genes], seed) for genes in members]
    sizes = np.array([shape.max(axis=0) for shape in shapes]) + 1.5
    widths = sizes[:, 0].max() + np.linspace(0, 1.5, 25) * np.sqrt(sizes.prod(axis=1).sum())
    packings = (_in_rows(sizes, width) for width in widths)
    corners = min(packings, key=lambda corners: (corners + sizes).max())  # the smallest square
    placed = np.empty((len(parts), 2))
    for genes, shape, corner in zip(members, shapes, corners, strict=True):
        placed[genes] = (shape + corner) * np.array([1, -1])
    return placed


def _in_rows(sizes: Floats, width: float) -> Floats:
    corners = np.empty_like(sizes)
    x = top = row_height = 0.0
    for corner, size in zip(corners, sizes, strict=True):
        if x + size[0] > width:
            x, top, row_height = 0.0, top + row_height, 0.0
        corner[:] = x, top
        x, row_height = x + size[0], max(row_height, size[1])
    return corners


def positions_in_discs(weights: sparse.csr_array, groups: Ints, seed: int) -> Discs:
    """Give each of the groups 0, 1, … a disc, near those that it is most tied to.

    The first `N_NAMED` have room for a name above them.
    """
    members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    shapes = [_disc(weights[genes][:, genes], seed) for genes in members]
    radii = np.array([np.linalg.norm(shape, axis=1).max() + 0.7 for shape in shapes])
    belongs = sparse.csr_array((np.ones(groups.size), (groups, np.arange(groups.size))))
    centres = _pack(radii, (belongs @ weights @ belongs.T).toarray())
    points = np.empty((groups.size, 2))
    for genes, shape, centre in zip(members, shapes, centres, strict=True):
        points[genes] = shape + centre
    return Discs(points, centres, radii)


def _disc(weights: sparse.csr_array, seed: int) -> Floats:
    """Keep each gene's direction and its rank in distance from the centre, and fill a disc."""
    n_genes = weights.shape[0]
    if n_genes <= 2 or not weights.nnz:
        return _sunflower(n_genes, np.sqrt(n_genes / _DENSITY))
    points = _unfolded(weights, seed)
    x, y = (points - np.median(points, axis=0)).T
    radii = np.sqrt((np.argsort(np.argsort(np.hypot(x, y))) + 0.5) / _DENSITY)
    angles = 2 * np.pi * np.argsort(np.argsort(np.arctan2(y, x))) / n_genes
    points = _spread(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.asarray(points - (points.min(axis=0) + points.max(axis=0)) / 2)


def _sunflower(n_points: int, radius: float) -> Floats:
    """Spread points evenly over a disc, from its centre outwards."""
    steps = np.arange(n_points)
    points = radius * np.sqrt(steps / n_points) * np.exp(1j * steps * _GOLDEN_ANGLE)
    return np.column_stack([points.real, points.imag])


def _pack(radii: Floats, ties: Floats) -> Floats:
    """Put each disc in turn at the free place that is nearest to the middle and to its ties."""
    from scipy.spatial.distance import cdist

    width, height = NAME_SIZE
    names = min(len(radii), N_NAMED) * width * height
    side = np.sqrt(np.pi * np.sum((radii + 0.5) ** 2) / (_FILL - 1.3 * names))
    places = _sunflower(_PLACES, 0.8 * side)
    # A name is kept free as a row of small circles.
    along = np.linspace(-1, 1, 4) * (width - height) * side / 2
    centres, taken, room = np.zeros((len(radii), 2)), np.empty((0, 2)), np.empty(0)
    for number, radius in enumerate(radii):
        parts, sizes = np.zeros((1, 2)), np.array([radius + 0.008 * side])
        if number < N_NAMED:
            above = np.full(along.size, radius + height * side / 2)
            parts = np.vstack([parts, np.column_stack([along, above])])
            sizes = np.r_[sizes, np.full(along.size, 0.55 * height * side)]
        while True:
            free = places
            for part, size in zip(parts, sizes, strict=True):
                free = free[(cdist(free + part, taken) >= room + size).all(axis=1)]
            if len(free):
                break
            places = places * 1.3
        pull = ties[number, :number] / max(ties[number, :number].sum(), 1e-12)
        cost = np.linalg.norm(free, ord=4, axis=1) + 0.3 * cdist(free, centres[:number]) @ pull
        centres[number] = free[cost.argmin()]
        taken, room = np.vstack([taken, centres[number] + parts]), np.r_[room, sizes]
    return centres


def _unfolded(weights: sparse.csr_array, seed: int) -> Floats:
    from scipy.sparse.csgraph import shortest_path

    lengths = _backbone(weights)
    # Capped at the width of a disc that holds all the genes, a long chain curls up.
    width = 1.3 * np.sqrt(len(lengths)) * np.median(lengths[lengths > 0])
    return _least_stress(width * np.tanh(shortest_path(lengths, directed=False) / width), seed)


def _part(weights: sparse.csr_array, seed: int) -> Floats:
    from scipy.spatial import KDTree

    n_genes = weights.shape[0]
    if n_genes <= 2:
        return np.column_stack([np.arange(n_genes) * 1.5, np.zeros(n_genes)])
    points = _unfolded(weights, seed)
    nearest = KDTree(points).query(points, k=2)[0][:, 1]
    points = _spread(points / max(float(np.median(nearest)), 1e-9))
    points = points - points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # the long side across
    return np.asarray(points - points.min(axis=0))


def _backbone(weights: sparse.csr_array) -> Floats:
    """Return the lengths of the edges that shape the layout, and zero for other pairs.

    With all its edges, a dense network is a few steps across and lays out as a ball. So only each
    gene's strongest count, and a spanning tree that holds them together.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    strengths = weights.toarray()
    kept = minimum_spanning_tree(-strengths).toarray() != 0
    strongest = np.argsort(-strengths, axis=1, kind="stable")[:, :_STRONGEST]
    np.put_along_axis(kept, strongest, values=True, axis=1)
    kept = (kept | kept.T) & (strengths > 0)
    room = kept.sum(axis=1) ** 0.5  # a hub's neighbours need a wider circle
    return np.asarray(kept * (room[:, None] + room))


def _least_stress(distances: Floats, seed: int) -> Floats:
    """Match distances in the plane to those in the graph, near ones most (Kamada and Kawai).

    Starts from classical scaling. Each round moves a gene to the weighted mean of the places
    where the others want it.
    """
    from scipy.spatial.distance import cdist

    products = distances**2 - (distances**2).mean(axis=0)
    products = (products.mean(axis=1, keepdims=True) - products) / 2
    # All of them: asked for two alone, LAPACK may give none where they tie, as a star's do.
    variances, directions = np.linalg.eigh(products)
    points = directions[:, -2:] * np.sqrt(variances[-2:].clip(min=0))
    points += np.random.default_rng(seed).normal(size=points.shape)
    inverse = 1 / np.where(distances > 0, distances, np.inf)
    pull = inverse**2
    total = pull.sum(axis=1, keepdims=True)
    for _ in range(_ITERATIONS):
        push = inverse / np.maximum(cdist(points, points), 1e-9)
        points = ((pull - push) @ points + push.sum(axis=1, keepdims=True) * points) / total
    return np.asarray(points)


def _spread(points: Floats) -> Floats:
    from scipy.spatial import KDTree

    for _ in range(_SPREADING_ROUNDS):
        first, second = KDTree(points).query_pairs(0.97 * _SPACING, output_type="ndarray").T
        if not first.size:
            break
        gaps = points[first] - points[second]
        lengths = np.maximum(np.linalg.norm(gaps, axis=1, keepdims=True), 1e-9)
        pushes = gaps / lengths * (_SPACING - lengths) / 3
        np.add.at(points, first, pushes)
        np.add.at(points, second, -pushes)
    return points
