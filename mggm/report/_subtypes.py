"""The report on the clusters: what they are, how they look, and how their number was chosen."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mggm import pl
from mggm._genes.symbols import gene_labels, texts
from mggm._store.slots import Slots
from mggm.report._analyses import Analysed

_SURE = 0.9
_N_MARKERS = 8
_N_SETS = 2
_N_BARS = 2
_MAX_LEVELS = 8
_HEATMAP_GENES = 36
_CRITERIA = {"stability": "Stability", "bic": "BIC", "aic": "AIC"}
"""One is shown only if every number of clusters has it."""


def describe(fit: Analysed, clinical: dict[str, Any] | None) -> dict[str, Any]:
    colors = pl.cluster_colors(fit.adata, key=fit.key)
    unsure = np.asarray(fit.adata.obsm[Slots(fit.key).proba]).max(axis=1) < _SURE
    rows = [
        fit.named("cluster", name := row["cluster"])
        | row
        | {
            "unsure": int(unsure[fit.adata.obs[fit.key].astype(str) == name].sum()),
            "color": colors[name],
            "high": _markers(fit, name, "up"),
            "low": _markers(fit, name, "down"),
            "sets": fit.best_sets("cluster", name, _N_SETS),
        }
        for row in fit.rows("clusters")
        if row["n_samples"]
    ]
    crossing: dict[str, list[str]] = {}
    for row in fit.rows("crossing"):
        crossing.setdefault(row["column"], []).append(row["gene"])
    bars = [
        card["name"]
        for card in (clinical["shown"] if clinical else [])
        if card["is_counts"] and card["rows"][0][0]["qvalue"] <= 0.05
        if len(card["rows"]) <= _MAX_LEVELS
    ]
    drawn = {"annotations": bars[:_N_BARS], "n_genes": _HEATMAP_GENES}
    return {
        "rows": rows,
        "crossing": {column: _labels(fit, genes) for column, genes in crossing.items()},
        "map": fit.figure("the map", pl.samples, (5.2, 4)),
        "heatmap": fit.figure("the heatmap", pl.heatmap, (6.3, 5.2), **drawn),
        **_selection(fit),
    }


def _markers(fit: Analysed, cluster: str, direction: str) -> list[str]:
    if (table := fit.table("markers", "markers")) is None:
        return []
    table = table[table["significant"] & (table["cluster"] == cluster)]
    table = table[table["direction"] == direction].sort_values("effect", key=abs, ascending=False)
    return _labels(fit, table["gene"][:_N_MARKERS])


def _labels(fit: Analysed, genes: Iterable[str]) -> list[str]:
    labels = dict(zip(texts(fit.adata.var_names), gene_labels(fit.adata), strict=True))
    return [labels[gene] for gene in genes]


def _selection(fit: Analysed) -> dict[str, Any]:
    tried = sorted(fit.rows("selection", complete=False), key=lambda row: row["n_clusters"])
    tree = None
    if np.size(fit.stored.get("split_kinds", ())) > 1:
        tree = fit.figure("the tree", pl.tree, (5.6, 3.3))
    elif len(tried) > 1:
        tree = fit.figure("the plot of the criterion", pl.selection, (4.6, 3.3))
    columns = {
        name: heading
        for name, heading in _CRITERIA.items()
        if not any(np.isnan(row[name]) for row in tried)
    }
    levels = [row["note"] for row in fit.rows("levels")]
    return {"tried": tried, "columns": columns, "tree": tree, "levels": levels}
