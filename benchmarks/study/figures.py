"""The figures of the study's pages."""

from collections.abc import Callable

from matplotlib.figure import Figure

from benchmarks.common import plots
from benchmarks.study import settings
from benchmarks.study.plan import RANKERS
from benchmarks.study.results import Results
from benchmarks.study.scoring import FDR, RECALLS
from benchmarks.study.tables import NAMES

_AXES = {"fdr": "False discovery rate", "recall": "Recall", "auc": "Average precision"}
_AXES |= {"ari": "Clusters (ARI)"}
_UNIT = (-0.03, 1.03)


def _styles(methods: list[str]) -> dict[str, dict[str, str]]:
    styles = plots.styles([NAMES[method] for method in methods])
    return dict(zip(methods, styles.values(), strict=True))


_PAPER_STYLES = _styles(RANKERS[::-1])


def _dots(results: Results, panels: dict[str, list[str]]) -> Figure:
    """A panel for each measure, with these methods on each setting where they ran."""
    rows = results.settings
    figure = Figure(figsize=(9, 1.1 + 0.24 * len(rows)), layout="constrained")
    styles = _styles(list(dict.fromkeys(one for methods in panels.values() for one in methods)))
    axes = figure.subplots(1, len(panels), sharey=True)
    for ax, (measure, methods) in zip(axes, panels.items(), strict=True):
        series = {
            method: [
                results.mean(row, method, measure) if (row, method) in results.rows else None
                for row in rows
            ]
            for method in methods
        }
        plots.dots(ax, [row.label for row in rows], series, styles)
        plots.tidy(ax, xlabel=_AXES[measure], ylim=(0.5 - len(rows), 0.5))
        if measure == "fdr":
            ax.axvline(FDR, color=plots.GREY, linestyle=":", zorder=0)
    return plots.with_legend(figure)


def hard(results: Results) -> Figure:
    networks = ["refined", "paper", "huge-mb-given"]
    clusters = ["refined", "paper", "kmeans", "mclust"]
    return _dots(results, {"fdr": networks, "auc": networks, "ari": clusters})


def gaps(results: Results) -> Figure:
    methods = ["refined-random", "refined-low", "refined-filled"]
    return _dots(results, {"fdr": methods, "recall": methods})


def blocks(results: Results) -> Figure:
    methods = ["refined-block", "refined"]
    return _dots(results, {"fdr": methods, "recall": methods})


def factors(results: Results) -> Figure:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    styles = _styles(["refined", "refined-no-factors", "huge-mb-given", "kmeans"])
    grid = figure.subplots(2, 3, sharex=True)
    for axes, kind in zip(grid, settings.FACTOR_KINDS, strict=True):
        rows = [settings.FACTORS["random", kind, count] for count in settings.FACTOR_COUNTS]
        for ax, measure in zip(axes, ("fdr", "auc", "ari"), strict=True):
            for method, style in styles.items():
                if measure in results.of(rows[0], method):
                    means = [results.mean(row, method, measure) for row in rows]
                    order = 3 if method == "refined" else 2
                    ax.plot(settings.FACTOR_COUNTS, means, markersize=4, zorder=order, **style)
            axis = {"xlabel": f"Hidden factors, {kind}", "xticks": settings.FACTOR_COUNTS}
            plots.tidy(ax, ylabel=_AXES[measure], ylim=_UNIT, **axis)
        axes[0].axhline(FDR, color=plots.GREY, linestyle=":", zorder=0)
    return plots.with_legend(figure)


def bic(results: Results) -> Figure:
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    for ax, ((true, _), setting) in zip(figure.subplots(1, 4), settings.BIC.items(), strict=True):
        ax.axvline(true, color=plots.GREY, linestyle=":", label="true M")
        for method in ("penalized", "paper"):
            scores = [score / 1000 for score in results.of(setting, method)["line"]]
            style = _PAPER_STYLES[method] | {"marker": "o"}
            ax.plot(settings.BIC_CANDIDATES, scores, markersize=3, **style)
            best = settings.BIC_CANDIDATES[scores.index(min(scores))]
            ax.plot(best, min(scores), "o", markersize=9, fillstyle="none", color=style["color"])
        plots.tidy(ax, setting.label, xlabel="Number of clusters", xticks=settings.BIC_CANDIDATES)
    figure.axes[0].set_ylabel("Mean BIC (thousands)")
    return plots.with_legend(figure)


def precision_recall(results: Results) -> Figure:
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True).flat
    for ax, setting in zip(axes, results.settings, strict=True):
        for method in RANKERS:
            style = _PAPER_STYLES[method] | {"marker": ""}
            ax.plot(RECALLS, results.of(setting, method)["line"], linewidth=1.3, **style)
        plots.tidy(ax, setting.label, xlabel="Recall", ylabel="Mean precision").label_outer()
    return plots.with_legend(figure)


BY_PART: dict[str, Callable[[Results], Figure]] = {
    "factors": factors,
    "blocks": blocks,
    "gaps": gaps,
    "hard": hard,
    "curves": precision_recall,
    "bic": bic,
}
