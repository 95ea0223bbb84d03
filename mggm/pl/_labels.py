"""Where the names in a network go."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.text import Annotation, Text

from mggm.core.network.layout import NAME_SIZE
from mggm.core.types import Floats

_DIRECTIONS = np.exp(2j * np.pi * np.array([1, 3, 5, 7, 0, 4, 2, 6]) / 8)
_REACHES = (1, 2.2, 3.6, 5.5, 8)
"""How far a label may move from its gene, in half heights of its text."""
_TITLE_SIZES = (5, 10)
_PADDING = 0.8


class Arranger(Artist):
    """Places the names whenever the figure is drawn, since only then is its panel's size known.

    Each takes the place where it hides least, and one that would overprint another is left out.
    Lengths are in points, and a box is its centre and half its width and height.
    """

    zorder = -1

    def __init__(
        self,
        points: Floats,
        radii: Floats,
        names: Mapping[int, Annotation],
        titles: Sequence[tuple[Text, Text]],
    ) -> None:
        super().__init__()
        self._points, self._radii, self._names, self._titles = points, radii, names, titles
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        scale = 1 / renderer.points_to_pixels(1)

        def box(text: Text) -> Floats:
            text.set_visible(True)
            if isinstance(text, Annotation):
                text.update_positions(renderer)
            low, high = Text.get_window_extent(text, renderer).get_points() * scale
            return np.append((low + high) / 2, (high - low) / 2 + _PADDING)

        size = np.clip(NAME_SIZE[1] * max(ax.bbox.size) * scale / 3.6, *_TITLE_SIZES)
        for text in (text for pair in self._titles for text in pair):
            text.set_fontsize(size)
        taken, ids = np.empty((0, 4)), np.reshape([box(id_) for _, id_ in self._titles], (-1, 4))
        for number, (title, id_) in enumerate(self._titles):
            others = np.vstack([taken, np.delete(ids, number, axis=0)])
            fits = bool(title.get_text()) and not _meet(box(title)[None], others).any()
            shown = title if fits else None if _meet(ids[[number]], taken).any() else id_
            taken = taken if shown is None else np.vstack([taken, box(shown)])
            for text in (title, id_):
                text.set_visible(text is shown)

        points = ax.transData.transform(self._points) * scale
        dots = np.column_stack([points, 0.7 * self._radii, 0.7 * self._radii])
        importance = np.full(len(points), min(0.4, 200 / len(points)))
        importance[list(self._names)] = 20
        low, high = ax.bbox.get_points() * scale
        reaches = np.repeat(_REACHES, _DIRECTIONS.size)
        units = np.tile(np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag]), (len(_REACHES), 1))
        for gene, name in self._names.items():
            half = box(name)[2:]
            shifts = units * (self._radii[gene] + (reaches[:, None] - 0.8) * half[1])
            shifts += np.sign(units.round(6)) * half
            centres = points[gene] + shifts
            boxes = np.column_stack([centres, np.broadcast_to(half, centres.shape)])
            outside = np.maximum(low + half - centres, centres + half - high).clip(min=0)
            cost = _meet(boxes, dots) @ importance + reaches + 2 * outside.sum(axis=1)
            cost[_meet(boxes, taken).any(axis=1)] = np.inf
            name.set_visible(bool(np.isfinite(cost[best := cost.argmin()])))
            name.xyann = tuple(shifts[best])
            taken = np.vstack([taken, boxes[best]]) if name.get_visible() else taken


def _meet(first: Floats, second: Floats) -> Any:
    apart = np.abs(first[:, None, :2] - second[:, :2])
    return (apart < first[:, None, 2:] + second[:, 2:]).all(axis=2)
