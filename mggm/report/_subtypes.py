"""The report on the clusters: what they are, how they look, and how their number was chosen."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mggm import get, pl
from mggm._store.slots import Slots
from mggm.report._analyses import Analysed
from mggm.report._clinical import Comparisons
from mggm.report._format import picture

_SURE = 0.9
_N_MARKERS = 8
_N_BARS = 2
_MAX_LEVELS = 8
_HEATMAP_GENES = 36
_CRITERIA = {
    "score": ("Score", 0),
    "score_se": ("SE", 0),
    "stability": ("Stability", 2),
    "bic": ("BIC", 0),
    "aic": ("AIC", 0),
    "n_edges": ("Edges", 0),
}
"""Each with its heading and decimals. One is shown only if every number of clusters has it."""


def clusters(fit: Analysed, labels: pd.Series) -> list[dict[str, Any]]:
    colors = pl.cluster_colors(fit.adata, key=fit.key)
    certainty = np.asarray(fit.adata.obsm[Slots(fit.key).proba]).max(axis=1)
    rows, rated = [], {row["cluster"]: row for row in fit.rows("clusters")}
    for name in labels.cat.categories:
        members = (labels == name).to_numpy()
        rows.append(
            {
                **fit.named("cluster", str(name)),
                "stability": rated.get(str(name), {}).get("stability", np.nan),
                "separation": rated.get(str(name), {}).get("separation", ""),
                "size": int(members.sum()),
                "unsure": int((certainty[members] < _SURE).sum()),
                "color": colors[str(name)],
                "high": _markers(fit, str(name), "up"),
                "low": _markers(fit, str(name), "down"),
                "sets": fit.best_sets("cluster", str(name)),
            }
        )
    return rows


def _markers(fit: Analysed, cluster: str, direction: str) -> list[str]:
    if (table := fit.table("markers", "markers")) is None:
        return []
    table = table[table["significant"] & (table["cluster"] == cluster)]
    table = table[table["direction"] == direction].sort_values("effect", key=abs, ascending=False)
    symbols = table.get("symbol", table["gene"])
    return list(symbols.where(symbols != "", table["gene"])[:_N_MARKERS])


def pictures(fit: Analysed, clinical: Comparisons) -> dict[str, str | None]:
    linked = [item for item in clinical.shown if item.qvalue <= 0.05 and item.is_counts]
    bars = [item.name for item in linked if len(item.table) <= _MAX_LEVELS][:_N_BARS]
    heatmap = partial(pl.heatmap, fit.adata, annotations=bars, n_genes=_HEATMAP_GENES, key=fit.key)
    samples = partial(pl.samples, fit.adata, key=fit.key)
    return {
        "map": fit.attempt("the map", partial(picture, samples, (5.2, 4))),
        "heatmap": fit.attempt("the heatmap", partial(picture, heatmap, (6.3, 5.2))),
    }


def selection(fit: Analysed) -> dict[str, Any]:
    tried = get.table(fit.adata, "selection", key=fit.key, complete=False).sort_values("n_clusters")
    rows = tried.to_dict("records")
    figure = splits = None
    if np.size(fit.stored.get("split_kinds", ())) > 1:
        draw = partial(pl.tree, fit.adata, key=fit.key)
        splits = fit.attempt("the tree", partial(picture, draw, (5.6, 3.3)))
    elif len(rows) > 1:
        figure = picture(partial(pl.selection, fit.adata, key=fit.key), (4.6, 3.3))
        if f"{fit.key}_splits" in fit.adata.obsm:
            draw = partial(pl.splits, fit.adata, key=fit.key)
            splits = fit.attempt("how clusters split", partial(picture, draw, (6, 3.3)))
    names = _CRITERIA if len(rows) > 1 else ("stability", "bic", "aic", "n_edges")
    columns = [(name, *_CRITERIA[name]) for name in names if tried[name].notna().all()]
    levels = list(get.table(fit.adata, "levels", key=fit.key)["note"])
    return {"rows": rows, "columns": columns, "figure": figure, "splits": splits, "levels": levels}
