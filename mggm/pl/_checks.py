"""How far to trust a fit: its power, its consensus over subsamples, and its tree."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData

from mggm import get
from mggm.pl._axes import SMALL, axes, literal, note, whole_numbers
from mggm.pl._colors import GREY, INK, PALE, cluster_colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def calibration(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot how often a planted edge was found, by its partial correlation.

    Parameters
    ----------
    adata
        After `mggm.tl.calibrate`.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. The caption gives the false share of the edges.
    """
    table = get.table(adata, "calibration", key=key).dropna(subset="power")
    ax = axes(ax)
    ax.axhline(0.8, color=GREY, linewidth=0.6, linestyle="--")
    ax.plot(table["partial_corr"], table["power"], "o-", color=INK, markersize=4, linewidth=1.2)
    ax.set(xlabel="Partial correlation of a planted edge", ylabel="Share found")
    ax.set(xlim=(0, None), ylim=(-0.03, 1.03))
    note(ax, get.table(adata, "calibration_summary", key=key)["caption"][0])
    return ax


def consensus(
    adata: AnnData, *, n_samples: int = 300, key: str = "mggm", ax: Axes | None = None
) -> Axes:
    """Plot how often each pair of samples shared a cluster, over the subsamples.

    Parameters
    ----------
    adata
        After `mggm.tl.resample`.
    n_samples
        Of more samples, this many are shown, from each cluster in proportion.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. Samples are in the order of the fit's clusters, the surest first.
    """
    cells = get.table(adata, "consensus_cells", key=key, n_samples=n_samples)
    size, colors = int(cells["row"].max()) + 1, cluster_colors(adata, key=key)
    ax = axes(ax, (4.8, 4.0))
    matrix = cells["consensus"].to_numpy().reshape(size, size)
    image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    spans = cells.groupby("cluster", sort=False)["row"].agg(["min", "max"])
    for name, (first, last) in spans.iterrows():
        ax.barh(
            (first + last) / 2, 0.03 * size, last - first + 1, -0.045 * size, color=colors[name]
        )
    ax.set_yticks(spans.mean(axis=1), [literal(name) for name in spans.index])
    ax.set(xticks=[], xlim=(-0.045 * size, size - 0.5), ylim=(size - 0.5, -0.5), ylabel="Cluster")
    ax.set_facecolor("none")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.6)
    bar.set_label("Share of runs in one cluster", fontsize=SMALL)
    bar.ax.tick_params(labelsize=SMALL)
    return ax


def tree(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot the tree of clusters, from the coarsest split to the finest that was looked at.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`, which found the clusters by its default method.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. The fit's clusters are in colour. No gap parts a dashed fork.
    """
    parts, colors = get.table(adata, "tree", key=key), cluster_colors(adata, key=key)
    ax = axes(ax, (5.6, 1.4 + 0.4 * max(parts["position"].max(), 2)))
    ax.axvline(adata.uns[key]["n_clusters"], color=PALE, linewidth=8, zorder=0)
    for part in parts.itertuples():
        color = colors.get(part.cluster, GREY)
        start = max(part.level - 0.5, 0.7)
        ax.hlines(
            part.position,
            start,
            part.last_level + 0.5,
            color,
            linewidth=2.5 if part.cluster else 1.2,
        )
        if part.parent >= 0:
            style: Any = "-" if part.separate else "--"
            ax.vlines(
                start, parts["position"][part.parent], part.position, GREY, style, linewidth=1.2
            )
        text = (
            f"{literal(part.cluster)}: {part.n_samples:,}"
            if part.cluster
            else f"{part.n_samples:,}"
        )
        weight = "bold" if part.cluster else "normal"
        ax.annotate(
            text,
            (start, part.position),
            (3, 3),
            textcoords="offset points",
            fontsize=SMALL,
            weight=weight,
        )
    ax.xaxis.set_major_locator(whole_numbers())
    ax.set(xlabel="Number of clusters", yticks=[], ylim=(np.max(parts["position"]) + 0.4, -0.6))
    ax.spines["left"].set_visible(False)
    note(ax, "Samples in each part; no gap parts a dashed fork")
    return ax
