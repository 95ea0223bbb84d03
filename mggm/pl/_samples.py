"""Plots of the samples: their map, and how their clusters split."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._input.values import obs_column
from mggm._user import terms
from mggm._user.messages import count
from mggm.pl._axes import SMALL, axes, dot, legend_beside, literal, note, wrapped
from mggm.pl._colors import ACCENT, INK, PALE, cluster_colors, is_measurement, shade_by_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CATEGORIES = 24
_VECTOR_DOTS = 2000
"""More samples are drawn as a bitmap, or a PDF of them would be slow to open."""
_BAR = 0.07
"""Half the width of a cluster in `splits`, where the numbers of clusters are one apart."""


def samples(
    adata: AnnData,
    *,
    color: str | None = None,
    basis: str | None = None,
    key: str = "mggm",
    ax: Axes | None = None,
) -> Axes:
    """Plot a map of the samples, and ring those whose cluster is in doubt.

    The axes are two of the first ten principal components of the fitted genes, after the fit's
    covariates: those along which the clusters differ most. Clusters that differ in other
    directions overlap on it.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    color
        What to colour by instead of the clusters: an `obs` column, a programme such as `"M1"`, a
        gene, or a regulator's activity as `"ESR1 activity"`.
    basis
        Use these coordinates from `obsm`, such as `"X_umap"`.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. A ringed sample is in its cluster with a probability below 0.9.
    """
    table = get.table(adata, "sample_map", key=key, basis=basis, color=color)
    name = key if color is None else color
    if "value" in table:
        column, colors = table["value"].rename(table["value_label"][0]), {}
    else:
        column = obs_column(adata, name, "color")
        colors = {} if is_measurement(column) and name != key else cluster_colors(adata, key=name)
    if len(colors) > _MAX_CATEGORIES and name != key:
        raise ValueError(
            f"{terms.setting('color', name)} has {len(colors):,} categories, too many to tell "
            "apart; merge the rare ones"
        )

    ax = axes(ax, (5.8, 3.8))
    area, doubtful = float(np.clip(9000 / len(table), 1.5, 28)), table[table["doubtful"]]
    style: dict[str, Any] = {"rasterized": len(table) > _VECTOR_DOTS}
    dots = ax.scatter(table["x"], table["y"], area, linewidths=0, **style)
    handles = []
    if colors:
        labels = column.astype("category").array
        dots.set_facecolor(np.array([*colors.values(), PALE])[labels.codes].tolist())
        sizes = np.bincount(labels.codes + 1, minlength=len(colors) + 1)
        about = (
            dict(zip(table["cluster"], table["cluster_name"], strict=True)) if name == key else {}
        )
        entries = zip(["Not known", *colors], [PALE, *colors.values()], sizes, strict=True)
        handles = [dot(_entry(text, n, about.get(text)), shade) for text, shade, n in entries if n]
    else:
        shade_by_value(ax, dots, column)
    rings: dict[str, Any] = {"facecolors": "none", "edgecolors": INK, "linewidths": 0.6}
    ax.scatter(doubtful["x"], doubtful["y"], 2.2 * area + 4, **rings, **style)
    if handles:
        legend_beside(ax, handles, "Cluster" if name == key else literal(name))
    if len(doubtful):
        note(ax, f"Ringed: {count(len(doubtful), 'sample')} whose cluster is in doubt")
    ax.set(xlabel=literal(table["x_label"][0]), ylabel=literal(table["y_label"][0]))
    ax.set(xticks=[], yticks=[])
    return ax


def _entry(label: str, size: int, name: str | None) -> str:
    """A label that the user chose needs no name under it."""
    named = f"\n{wrapped(name, 20)}" if name and label.isdigit() else ""
    return f"{wrapped(label, 24)} ({size:,}){named}"


def splits(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot how the samples move between clusters as the number of clusters grows.

    A real subtype stays together from column to column. Bands that cross and mix are a continuum
    that each number of clusters cuts in another place.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit` with `n_clusters="auto"` or several numbers.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. Samples keep the colour of their cluster in the chosen fit.
    """
    from matplotlib.collections import PolyCollection

    bands, colors = get.table(adata, "splits", key=key), cluster_colors(adata, key=key)
    numbers = np.union1d(bands["n_clusters"], bands["next_n_clusters"])
    ax = axes(ax, (max(2.2 + 0.7 * numbers.size, 4.2), 3.4))
    along = np.linspace(0, 1, 16)
    shapes = []
    for band in bands.itertuples():
        x = np.searchsorted(numbers, band.n_clusters) + _BAR + (1 - 2 * _BAR) * along
        y = band.start + (band.next_start - band.start) * along**2 * (3 - 2 * along)
        shapes.append(np.column_stack([np.r_[x, x[::-1]], np.r_[y, y[::-1] + band.n_samples]]))
    shades = bands["fitted_cluster"].map(colors).tolist()
    ax.add_collection(PolyCollection(shapes, facecolors=shades, linewidths=0, alpha=0.65))

    last = bands[bands["next_n_clusters"] == numbers[-1]]
    last = last.assign(
        n_clusters=numbers[-1], cluster=last["next_cluster"], start=last["next_start"]
    )
    clusters = pd.concat([bands, last]).groupby(["n_clusters", "cluster"], as_index=False)
    bars = clusters.agg({"start": "min", "n_samples": "sum"})
    chosen = bars["n_clusters"] == bands["selected_n_clusters"][0]
    places = np.searchsorted(numbers, bars["n_clusters"])
    ax.bar(places, bars["n_samples"], 2 * _BAR, bars["start"], color=np.where(chosen, ACCENT, INK))
    ticks = [f"{n}\n(chosen)" if n == bands["selected_n_clusters"][0] else str(n) for n in numbers]
    ax.set_xticks(np.arange(numbers.size), ticks, fontsize=SMALL)
    ax.set(xlabel="Number of clusters", ylabel="Samples", yticks=[])
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    legend_beside(ax, [dot(wrapped(name, 24), shade) for name, shade in colors.items()], "Cluster")
    return ax
