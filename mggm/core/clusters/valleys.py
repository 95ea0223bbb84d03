"""Is there a valley among points on a line?

Skewed, flat and heavy-tailed modes all have a density f for which f^(−1/2) is convex. So two
stretches of the line set a floor for the density between them, and a valley is a stretch that
holds fewer points than that floor.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mggm.core.settings import MIN_CLUSTER_SIZE
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Valley:
    evidence: float = 0.0
    """The log-likelihood ratio against one mode."""
    place: float = 0.0


def find_valley(line: Floats, share: float) -> Valley:
    """The clearest valley that holds the place with this `share` of the points above it."""
    points = np.sort(line)
    below = min(max(round((1 - share) * points.size), 1), points.size - 1)
    near = float(points[below - 1] + points[below]) / 2
    if min(below, points.size - below) < MIN_CLUSTER_SIZE:
        return Valley(place=near)
    tie = 1e-3 * (points[-1] - points[0]) / points.size
    left = [x[:, None] for x in _sides(near - points[:below][::-1], tie)]
    right = _sides(points[below:] - near, tie)
    (skipped, edge, count, length), (skipped_r, edge_r, count_r, length_r) = left, right

    inside, width = skipped + skipped_r + 1, edge + edge_r + tie
    toward_right = (length + width) / (length + 2 * width + length_r)
    part = (1 - toward_right) * (length / count) ** 0.5
    part_r = toward_right * (length_r / count_r) ** 0.5
    floor = (part + part_r) ** -2
    # The floor is as sure as a count of this size would be, by the delta method.
    worth = (part + part_r) ** 2 / (part**2 / count + part_r**2 / count_r)
    density, pooled = inside / width, (inside + worth) / (width + worth / floor)
    ratios = inside * np.log(density / pooled) + worth * np.log(floor / pooled)
    ratios[density >= floor] = 0

    i, j = np.unravel_index(ratios.argmax(), ratios.shape)
    # The stretch may hold a low mode, so the border goes where its points are sparsest.
    stretch = points[below - 1 - int(skipped[i, 0]) : below + 1 + int(skipped_r[j])]
    lag = max(stretch.size // 4, 1)
    first = int((stretch[lag:] - stretch[:-lag]).argmax())
    return Valley(float(ratios[i, j]), float(stretch[first] + stretch[first + lag]) / 2)


def _sides(distances: Floats, tie: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Ways to end the valley and take a side beyond it, given the rising distances of the points.

    For each: the points left in the valley, its reach, and the side's spacings and length.
    """
    first, last = _stretches(distances.size)
    lengths = distances[last] - distances[first] + tie * (last - first)
    return first.astype(float), distances[first], (last - first).astype(float), lengths


@cache
def _stretches(size: int) -> tuple[Ints, Ints]:
    ladder, most = 2 ** np.arange(int(np.log2(size)) + 1) - 1, size - 1
    ends = np.unique(np.r_[ladder, most // 2, 3 * most // 4, most - most // 8])
    first, last = np.nonzero(ends - ends[:, None] >= MIN_CLUSTER_SIZE - 1)
    return ends[first], ends[last]
