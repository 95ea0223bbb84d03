"""Plots of how a fit went: the choice of the number of clusters, and convergence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from mggm import get
from mggm._store.slots import stored_fit
from mggm.pl._axes import LABEL, SMALL, axes, note, whole_numbers
from mggm.pl._colors import ACCENT, GREY, INK, PALE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def selection(
    adata: AnnData, *, criterion: str | None = None, key: str = "mggm", ax: Axes | None = None
) -> Axes:
    """Plot the criterion for each number of clusters that was tried, and mark the chosen one.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    criterion
        `"score"`, `"stability"`, `"bic"`, `"aic"`, `"log_likelihood"` or `"n_edges"`. By default
        BIC for the paper's method, which chooses by it, and otherwise the score. That is a guide
        only, and comes with its standard error and the stability of the clusters.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes.
    """
    table = get.table(adata, "criterion", key=key, criterion=criterion)
    sizes, values, chosen = (table[name].to_numpy() for name in ("n_clusters", "value", "selected"))

    ax = axes(ax)
    ax.plot(sizes, values, "o-", color=INK, markersize=4, linewidth=1.2)
    errors = table["error"].fillna(0)
    ax.vlines(sizes, values - errors, values + errors, color=INK, linewidth=0.8)
    ticks = [
        str(size) if np.isnan(ari) else f"{size}\n({ari:.2f})"
        for size, ari in zip(sizes, table["stability"], strict=True)
    ]
    caption = "Number of clusters" + (" (stability, ARI)" * bool(table["stability"].notna().any()))
    ring = {"markersize": 11, "markerfacecolor": "none", "markeredgewidth": 1.6}
    ax.plot(sizes[chosen], values[chosen], "o", color=ACCENT)[0].set(**ring)
    ax.set_xticks(sizes, ticks)
    ax.set(xlabel=caption, ylabel=table["title"][0].replace(" (higher", "\n(higher"))
    ax.margins(0.08)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    note(ax, "The chosen number is ringed")
    return ax


def trace(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot the log-likelihood at each iteration, and how many samples changed cluster.

    It is for `method="paper"`, whose chain has to settle. The default method mostly needs no
    iteration once its tree is grown: see `tree`.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes of the log-likelihood. Any burn-in is shaded.
    """
    table = get.table(adata, "trace", key=key)
    ax = axes(ax)
    ax.set(xlabel="Iteration", ylabel="Log-likelihood")
    if len(table) < 2:
        note(ax, get.table(adata, "trace_note", key=key)["note"][0])
        ax.set_axis_off()
        return ax

    iterations = table["iteration"].to_numpy()
    if (burn_in := iterations[table["burn_in"].to_numpy(bool)]).size:
        start, end = burn_in.min() - 0.5, burn_in.max() + 0.5
        ax.axvspan(start, end, color=PALE, alpha=0.5, linewidth=0)
    ax.plot(iterations, table["log_likelihood"], "o-", color=INK, markersize=3, linewidth=1.2)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.xaxis.set_major_locator(whole_numbers())
    ax.set_xlim(iterations.min() - 0.5, iterations.max() + 0.5)

    moves = ax.twinx()
    moves.plot(iterations, table["n_changed"], "s--", color=ACCENT, markersize=3, linewidth=0.9)
    most = max(float(table["n_changed"].max()), 1)
    moves.set_ylim(-0.04 * most, 1.05 * most)
    moves.set_ylabel("Samples that changed cluster (dashed)", color=ACCENT, fontsize=LABEL)
    moves.yaxis.set_major_locator(whole_numbers())
    moves.tick_params(labelsize=SMALL, colors=ACCENT)
    moves.grid(visible=False)
    moves.spines[["top", "left", "bottom"]].set_visible(False)
    moves.spines["right"].set_color(GREY)
    verdict = "Converged" if stored_fit(adata, key)["converged"] else "Not converged"
    note(ax, verdict + ("; burn-in shaded" if burn_in.size else ""))
    return ax
