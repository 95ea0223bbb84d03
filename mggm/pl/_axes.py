"""What all plots share: their axes, their lettering and the results that they draw."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.slots import stored_fit
from mggm._user.messages import UnknownKeyError, unknown_key
from mggm.core.types import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.ticker import Locator

SMALL = 8
"""Points, for legends and notes."""
LABEL = 9
COLUMN = (4.2, 3.1)
"""Inches: a panel that can be shrunk to one column of a journal."""


def axes(ax: Axes | None, size: tuple[float, float] = COLUMN) -> Axes:
    """Return the user's axes or new ones, without a frame. No global setting is changed."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(visible=False)
    ax.tick_params(labelsize=SMALL)
    ax.xaxis.label.set_size(LABEL)  # type: ignore[attr-defined]
    ax.yaxis.label.set_size(LABEL)  # type: ignore[attr-defined]
    return ax


def whole_numbers() -> Locator:
    from matplotlib.ticker import MaxNLocator

    return MaxNLocator(nbins=7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def literal(text: object) -> str:
    """Keep matplotlib from reading a name as a formula."""
    return str(text).replace("$", r"\$")


def note(ax: Axes, text: str) -> None:
    """Write above the plot's left corner, leaving the centre free for the user's title."""
    ax.set_title(text, loc="left", fontsize=SMALL)


def stored_result(adata: AnnData, key: str, name: str) -> dict[str, Any]:
    result: dict[str, Any] | None = stored_fit(adata, key).get(name)
    if result is None:
        raise UnknownKeyError(f"the fit under key={key!r} has no {name}; run mggm.tl.{name} first")
    return result


def gene_positions(names: pd.Index, genes: object, where: str) -> Ints:
    """Find the argument `genes`, one name or several, among `names`. A repeated name finds all."""
    asked = [genes] if isinstance(genes, str) else genes
    if not isinstance(asked, Collection) or not len(asked):
        raise ValueError(f"genes must be a gene's name or a list of names, not {genes!r}")
    positions = []
    for gene in dict.fromkeys(map(str, asked)):
        if gene not in names:
            raise unknown_key("genes", gene, where, names)
        positions.append(np.flatnonzero(names == gene))
    return np.concatenate(positions)
