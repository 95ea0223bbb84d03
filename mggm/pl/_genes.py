"""Plots of per-gene results: hub stability and the ANOVA histogram."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from mggm import get
from mggm._store.slots import stored_fit
from mggm.pl._axes import SMALL, axes, literal, note, whole_numbers
from mggm.pl._colors import ACCENT, GREY, INK, PALE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL = 0.05
_BINS = 30


def hubs(adata: AnnData, *, n_genes: int = 10, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot the top hubs' links in each fold, and in how many folds each was a hub.

    Parameters
    ----------
    adata
        Analysed by `mggm.tl.hubs`.
    n_genes
        How many rows of the hub table to show.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes. Bars are the mean over folds with its standard deviation, and dots are the folds.
    """
    folds = get.table(adata, "hub_folds", key=key, n_genes=n_genes)
    table, n_folds = folds[folds["fold"] == 0], folds["fold"].nunique()
    rows = np.arange(len(table))

    ax = axes(ax, (4.2, 1.1 + 0.22 * max(len(table), 4)))
    ax.barh(rows, table["mean_links"], height=0.72, color=PALE)
    ax.errorbar(table["mean_links"], rows, xerr=table["sd_links"], fmt="none", color=GREY, lw=1)
    heights = rows[:, None] + np.linspace(-0.24, 0.24, n_folds)
    ax.scatter(folds["links"], heights.ravel(), s=8, color=INK, linewidths=0, zorder=3)
    ax.set_yticks(rows, [literal(gene) for gene in table["label"]], style="italic")
    ax.set(xlabel="Links (mean ± SD; a dot per fold)", ylim=(len(table) - 0.4, -0.6))
    ax.set_xlim(0, max(ax.get_xlim()[1], 1))
    ax.xaxis.set_major_locator(whole_numbers())
    ax.tick_params(axis="y", length=0)

    side = ax.secondary_yaxis("right")
    side.set_ticks(rows, [f"{frequency}/{n_folds}" for frequency in table["frequency"]])
    side.tick_params(length=0, labelsize=SMALL, labelcolor=ACCENT)
    side.spines["right"].set_visible(False)
    top = table["n_top"].max()
    ax.set_title(f"Folds in the top {top}", loc="right", fontsize=SMALL, color=ACCENT)
    return ax


def heterogeneity(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot the histogram of the genes' ANOVA p-values across clusters, on a log scale.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. The result of `mggm.tl.heterogeneity` is used if it is there.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes.
    """
    table = get.table(adata, "heterogeneity", key=key).dropna()
    evidence, threshold = -table["log10_pvalue"].to_numpy(), -np.log10(_LEVEL)

    ax = axes(ax)
    span = (0, evidence.max(initial=2 * threshold))
    ax.hist(evidence, bins=_BINS, range=span, color=GREY, edgecolor="white", linewidth=0.4)
    ax.axvline(threshold, color=ACCENT, linestyle="--", linewidth=1, label=f"p = {_LEVEL}")
    ax.set(xlabel="−log$_{10}$ p, ANOVA across clusters", ylabel="Genes")
    ax.yaxis.set_major_locator(whole_numbers())
    ax.legend(frameon=False, fontsize=SMALL)
    found = int((table["qvalue"] <= _LEVEL).sum())
    caveat = "" if "groups" in stored_fit(adata, key)["params"] else " (descriptive only)"
    note(ax, f"{found:,} of {len(table):,} genes at q ≤ {_LEVEL}{caveat}")
    return ax
