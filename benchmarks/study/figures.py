"""The figures of docs/study.md."""

from matplotlib.figure import Figure

from benchmarks.study import settings
from benchmarks.study.runner import Results
from benchmarks.study.scoring import RECALLS
from benchmarks.study.tables import NAMES, RANKERS, ranking_measure
from mggm._user.palette import palette
from mggm.pl._axes import LABEL, SMALL, axes, note
from mggm.pl._colors import GREY

_COLORS = dict(zip(reversed(RANKERS), palette(len(RANKERS)), strict=True))
_CURVE_GENES = 200


def _style(method: str) -> dict[str, str]:
    return {"color": _COLORS[method], "label": NAMES[method].replace("`", "")}


def _with_legend(figure: Figure) -> Figure:
    lines, labels = figure.axes[0].get_legend_handles_labels()
    place = {"loc": "outside lower center", "ncols": len(lines), "frameon": False}
    figure.legend(lines, labels, fontsize=LABEL, **place)
    return figure


def bic(results: Results) -> Figure:
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    for ax, ((true, _), setting) in zip(figure.subplots(1, 4), settings.BIC.items(), strict=True):
        axes(ax).axvline(true, color=GREY, linestyle=":", label="true M")
        for method in ("penalized", "paper"):
            scores = results.values(setting, method, "bic").mean(axis=0) / 1000
            ax.plot(settings.BIC_CANDIDATES, scores, "o-", markersize=3, **_style(method))
            best = settings.BIC_CANDIDATES[scores.argmin()]
            ax.plot(best, scores.min(), "o", markersize=9, fillstyle="none", color=_COLORS[method])
        ax.set(xlabel="Number of clusters", xticks=settings.BIC_CANDIDATES)
        note(ax, setting.label)
    figure.axes[0].set_ylabel("Mean BIC (thousands)")
    return _with_legend(figure)


def precision_recall(results: Results) -> Figure:
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    shown = [setting for (_, p, _), setting in settings.EXAMPLES.items() if p == _CURVE_GENES]
    for ax, setting in zip(
        figure.subplots(2, 3, sharex=True, sharey=True).flat, shown, strict=True
    ):
        for method in RANKERS:
            curves = results.values(setting, method, ranking_measure(method, "curve"))
            ax.plot(RECALLS, curves.mean(axis=0), linewidth=1.3, **_style(method))
        axes(ax).set(xlabel="Recall", ylabel="Mean precision")
        ax.set_title(setting.label, loc="left", fontsize=SMALL)
        ax.label_outer()
    return _with_legend(figure)
