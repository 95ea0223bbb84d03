"""Is there a valley among points on a line?

Skewed, flat and heavy-tailed humps all have a density f for which f^(−1/2) is convex. So two
stretches of the line set a floor for the density between them, and a valley is a stretch that
holds fewer points than that floor.
"""

from dataclasses import dataclass

import numpy as np

from mggm.core.settings import MIN_CLUSTER_SIZE
from mggm.core.types import Floats


@dataclass(frozen=True)
class Valley:
    evidence: float = 0.0
    """The log-likelihood ratio against one hump."""
    place: float = 0.0


def find_valley(line: Floats, near: float) -> Valley:
    """The clearest valley that holds the place `near`."""
    points = np.sort(line)
    below = int(np.searchsorted(points, near))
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
    place = near + (edge_r[j] - edge[i, 0]) / 2
    return Valley(float(ratios[i, j]), float(place))


def _sides(distances: Floats, tie: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Ways to end the valley and take a side beyond it, given the rising distances of the points.

    For each: the points left in the valley, its reach, and the side's spacings and length.
    """
    ladder = 2 ** np.arange(int(np.log2(distances.size)) + 1) - 1
    most = distances.size - 1
    ends = np.unique(np.r_[ladder, most // 2, 3 * most // 4, most - most // 8])
    first, last = np.nonzero(ends - ends[:, None] >= MIN_CLUSTER_SIZE - 1)
    first, last = ends[first], ends[last]
    lengths = distances[last] - distances[first] + tie * (last - first)
    return first.astype(float), distances[first], (last - first).astype(float), lengths
