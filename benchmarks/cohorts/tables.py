"""Each part's tables and figures, from its records by cohort and method."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.cohorts.plan import IMPUTERS, OURS, RANKERS
from benchmarks.common import plots
from benchmarks.common.cache import Record
from benchmarks.common.markdown import ABSENT, cell, estimate, table

Records = dict[str, dict[str, Record]]
Output = tuple[dict[str, str], dict[str, Figure]]
_LEVEL = 0.03
"""Average precisions within this share of each other count as level."""


def _mean(record: Record, name: str, digits: int = 3) -> str:
    return cell(*estimate(np.atleast_1d(record[name])), digits) if name in record else ABSENT


def _figure(rows: list[str], series: dict[str, list[float]], **axis: object) -> Figure:
    figure = Figure(figsize=(7.5, 1.1 + 0.24 * len(rows)), layout="constrained")
    plots.tidy(plots.dots(figure.subplots(), rows, series, plots.styles(list(series))), **axis)
    return plots.with_legend(figure)


def _listed(names: list[str]) -> str:
    return "; ".join(names) or "none"


def links(records: Records) -> Output:
    columns = {"`confidence`": (OURS, "ranking"), "score": (OURS, "scores")}
    columns |= {name: (name, "ranking") for name in RANKERS}
    labels, facts, areas = [], [], {column: [] for column in columns}
    for cohort, found in records.items():
        for kind, n_pairs in found[OURS]["pairs"].items():
            labels.append(f"{cohort}, {kind}")
            facts.append([f"{n_pairs:,}", found[OURS]["n_clusters"], found[OURS]["n_factors"]])
            for column, (method, name) in columns.items():
                areas[column].append(found.get(method, {}).get(name, {}).get(kind, np.nan))
    ratios = {name: np.divide(values, areas["elastic net"]) for name, values in areas.items()}
    lead = ratios["`confidence`"]
    rows = [
        [label, *facts[k], *(f"{values[k]:.4f}" for values in areas.values()), f"{lead[k]:.2f}"]
        for k, label in enumerate(labels)
    ]
    header = ["Cohort, links", "Known pairs", "Clusters", "Factors", *columns, "÷ elastic net"]
    behind = [f"{labels[k]} ({lead[k]:.2f})" for k in np.flatnonzero(lead < 1 - _LEVEL)]
    verdict = (
        f"Of {lead.size} comparisons, `confidence` is ahead of the elastic net in "
        f"{np.sum(lead > 1 + _LEVEL)} and within {_LEVEL:.0%} of it in "
        f"{np.sum(np.abs(lead - 1) <= _LEVEL)}. Behind: {_listed(behind)}."
    )
    shown = {name: ratios[name] for name in columns if name != "elastic net"}
    figure = _figure(labels, shown, xlabel="Average precision ÷ the elastic net's")
    figure.axes[0].set_xscale("log", base=2)
    figure.axes[0].xaxis.set_major_formatter("{x:.2g}")
    figure.axes[0].axvline(1, color=plots.GREY, linewidth=1, zorder=0)
    return {"links": table(header, rows), "links-verdict": verdict}, {"study-links": figure}


def signs(records: Records) -> Output:
    selected, top, sentences = [], [], []
    for cohort, found in records.items():
        # A split with no edges has no share.
        ours = {name: [x for x in row if x == x] for name, row in found[OURS].items()}
        counts = [_mean(ours, name, 0) for name in ("n_factors", "edges")]
        selected.append([cohort, *counts, _mean(ours, "changed"), _mean(ours, "plain_changed")])
        sentences.append(
            f"In {cohort}, {np.mean(ours['changed']):.1%} of {np.mean(ours['edges']):,.0f} edges "
            f"have the other sign in held-out samples, or {np.mean(ours['plain_changed']):.1%} if "
            "those are not adjusted for factors."
        )
        for method, one in found.items():
            top.append([cohort, method, _mean(one, "top_changed"), _mean(one, "top_strength")])
    return {
        "signs": table(["Cohort", "Factors", "Edges", "Other sign", "Unadjusted"], selected),
        "signs-top": table(["Cohort", "Method", "Other sign", "Held-out strength"], top),
        "signs-verdict": " ".join(sentences),
    }, {}


def steadiness(records: Records) -> Output:
    (found,) = records.values()
    networks, clusters = [], []
    for method, one in found.items():
        if "lost" in one:
            changes = [_mean(one, "lost"), _mean(one, "hubs_kept", 1)]
            hubs = [", ".join(one["hubs"]), _mean(one, "artefact", 2)]
            networks.append([method, f"{one['edges']:,}", *changes, *hubs])
        if "ari" in one:
            clusters.append([method, _mean(one, "ari"), _mean(one, "basal")])
    ours = found[OURS]
    verdict = (
        f"Without one tumour, {np.mean(ours['lost']):.1%} of the edges go, "
        f"{np.mean(ours['hubs_kept']):.1f} of the ten top hubs stay, and the clusters have an ARI "
        f"of {np.mean(ours['ari']):.2f} with those of the full fit."
    )
    header = ["Method", "Edges", "Share lost", "Top 10 hubs kept", "Top five hubs", "Artefact"]
    return {
        "steady-networks": table(header, networks),
        "steady-clusters": table(["Method", "ARI with the full fit", "Basal Jaccard"], clusters),
        "steady-verdict": verdict,
    }, {}


def imputation(records: Records) -> Output:
    methods = [OURS, *IMPUTERS]
    rows = [
        [cohort, f"{found[OURS]['gaps']:.0%}", *(_mean(found.get(m, {}), "error") for m in methods)]
        for cohort, found in records.items()
    ]
    return {"imputation": table(["Cohort", "Its own gaps", *methods], rows)}, {}
