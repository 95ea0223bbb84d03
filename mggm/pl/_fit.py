"""Plots of how a fit went: the choice of the number of clusters, and convergence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData

from mggm._adata.slots import stored_fit
from mggm._user.arguments import choice
from mggm.pl._axes import LABEL, SMALL, axes, note, whole_numbers
from mggm.pl._colors import ACCENT, GREY, INK, PALE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CRITERIA = {
    "score": "Predictive log-likelihood (higher is better)",
    "bic": "BIC (lower is better)",
    "aic": "AIC (lower is better)",
    "stability": "Stability (ARI between refits)",
    "log_likelihood": "Log-likelihood",
    "n_edges": "Edges",
}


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
        the one that the method chooses by. The score comes with its standard error, and with the
        stability of the clusters under each number.
    key
        The fit.
    ax
        Where to draw. By default, in a new figure.

    Returns
    -------
    The axes.
    """
    table = stored_fit(adata, key)["selection"].sort_values("n_clusters")
    if criterion is None:
        criterion = "score" if table["score"].notna().any() else "bic"
    values = table[choice("criterion", criterion, _CRITERIA)].to_numpy(np.float64)
    if not np.isfinite(values).any():
        known = [repr(name) for name in _CRITERIA if np.isfinite(table[name].to_numpy(float)).any()]
        raise ValueError(f"this fit has no {criterion}; set criterion to {' or '.join(known)}")
    values = np.where(np.isfinite(values), values, np.nan)
    sizes, chosen = table["n_clusters"].to_numpy(), table["selected"].to_numpy(bool)

    ax = axes(ax)
    ax.plot(sizes, values, "o-", color=INK, markersize=4, linewidth=1.2)
    ticks, caption = [str(size) for size in sizes], "Number of clusters"
    if criterion == "score":
        errors = np.nan_to_num(table["score_se"].to_numpy(np.float64), posinf=0)
        ax.vlines(sizes, values - errors, values + errors, color=INK, linewidth=0.8)
        if table["stability"][sizes > 1].notna().any():
            agreement = table["stability"].where(sizes > 1)
            ticks = [
                tick if np.isnan(ari) else f"{tick}\n({ari:.2f})"
                for tick, ari in zip(ticks, agreement, strict=True)
            ]
            caption += " (stability, ARI)"
    ring = {"markersize": 11, "markerfacecolor": "none", "markeredgewidth": 1.6}
    ax.plot(sizes[chosen], values[chosen], "o", color=ACCENT)[0].set(**ring)
    ax.set_xticks(sizes, ticks)
    ax.set(xlabel=caption, ylabel=_CRITERIA[criterion].replace(" (higher", "\n(higher"))
    ax.margins(0.08)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    note(ax, "The chosen number is ringed")
    return ax


def trace(adata: AnnData, *, key: str = "mggm", ax: Axes | None = None) -> Axes:
    """Plot the log-likelihood at each iteration, and how many samples changed cluster.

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
    stored = stored_fit(adata, key)
    table = stored["trace"]
    ax = axes(ax)
    ax.set(xlabel="Iteration", ylabel="Log-likelihood")
    if table.empty:
        note(ax, "No iterations: the clusters were known")
        ax.set(xticks=[], yticks=[])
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
    verdict = "Converged" if stored["converged"] else "Not converged"
    note(ax, verdict + ("; burn-in shaded" if burn_in.size else ""))
    return ax
