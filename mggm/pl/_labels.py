"""Where the names of genes go."""

import numpy as np

from mggm.core.types import Floats, Ints

_DIRECTIONS = np.exp(2j * np.pi * np.array([1, 3, 5, 7, 0, 4, 2, 6]) / 8)
_REACHES = (1, 2.2, 3.6, 5.5, 8)
"""How far a label may move from its gene, in half heights of its text."""


def label_offsets(
    points: Floats, radii: Floats, labelled: Ints, sizes: Floats, fixed: Floats
) -> Floats:
    """Place each label in turn where it hides least. All lengths are in one unit, as is the result.

    `sizes` holds each label's width and height; the offsets lead from a gene to its label's centre.
    `fixed` holds the centre, width and height of each text that is there already.
    """
    offsets, halves = np.zeros((labelled.size, 2)), sizes / 2
    low, high = points.min(axis=0), points.max(axis=0)
    units = np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag])
    importance = np.where(
        np.isin(np.arange(len(points)), labelled), 20, min(0.4, 200 / len(points))
    )
    for number, gene in enumerate(labelled):
        half = halves[number]
        reaches = np.repeat(_REACHES, len(units))[:, None]
        directions = np.tile(units, (len(_REACHES), 1))
        shifts = directions * (radii[gene] + (reaches - 0.8) * half[1])
        shifts += np.sign(directions.round(6)) * half
        centres = points[gene] + shifts

        taken = np.vstack([fixed[:, :2], points[labelled[:number]] + offsets[:number]])
        rooms = np.vstack([fixed[:, 2:] / 2, halves[:number]])
        clashes = (np.abs(centres[:, None] - taken) < half + rooms).all(axis=2)
        hidden = (np.abs(centres[:, None] - points) < half + 0.7 * radii[:, None]).all(axis=2)
        outside = np.maximum(low - centres, centres - high).clip(min=0).sum(axis=1) / half[1]
        cost = 100 * clashes.sum(axis=1) + hidden @ importance + reaches[:, 0] + 0.5 * outside
        offsets[number] = shifts[cost.argmin()]
    return offsets
