"""Estimates with intervals, a row per dot, for the forest plots."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.names import labels_by_id
from mggm._genes.symbols import texts
from mggm._store.slots import is_fit, stored_fit
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import integer
from mggm._user.messages import UnknownKeyError
from mggm.get._asked import Genes
from mggm.get._edges import edges
from mggm.get._table import table as read

_Z = 1.96
_PANELS = {"cluster": "Clusters", "covariate": "Covariates", "activity": "Activities (per SD)"}


@register("hazard_forest")
def hazard_forest(adata: AnnData, key: str, *, n_top: int = 6) -> pd.DataFrame:
    """All clusters and covariates, and of the scores those with the smallest p-values."""
    table = read(adata, "hazard_ratios", key=key).dropna(subset="hazard_ratio")
    if (table["kind"] == "module").any():
        table = table[table["kind"] != "factor"].copy()
    names = labels_by_id(adata, key) if is_fit(adata.uns.get(key)) else {}
    table["panel"] = texts(_PANELS.get(kind, "Programmes (per SD)") for kind in table["kind"])
    ranks = table.groupby("panel")["pvalue"].rank(method="first")
    table = table[table["kind"].isin(["cluster", "covariate"]) | (ranks <= integer("n_top", n_top))]
    labels = []
    for row in table.itertuples():
        if row.kind == "cluster":
            labels.append(f"{names.get(('cluster', row.level), row.level)} against {row.against}")
        elif row.level:
            labels.append(f"{row.term} {row.level} against {row.against}")
        else:
            labels.append(names.get((row.kind, row.term), row.term))
    ends = {"value": table["hazard_ratio"], "low": table["ci_low"], "high": table["ci_high"]}
    return pd.DataFrame({"panel": table["panel"], "label": texts(labels), **ends})


@register("cohorts")
def cohorts(adata: AnnData, key: str) -> pd.DataFrame:
    """What each cohort of a joint fit brought, and how often it has the edges' sign."""
    stored = stored_fit(adata, key)
    if "cohorts" not in stored:
        raise UnknownKeyError(
            f"the fit {key!r} is of one cohort; join several with {terms.function('pp.merge')}, or "
            f"name their column in {terms.keyword('cohort')}"
        )
    names, table, rows = texts(np.ravel(stored["cohorts"])), edges(adata, key=key), []
    own = adata.obs[stored["params"]["cohort"]].astype(str)
    for name, n_genes in zip(names, np.ravel(stored["cohort_genes"]), strict=True):
        estimates = table[f"partial_corr_{name}"].dropna()
        same = (estimates * table["score"][estimates.index] > 0).mean()
        row = {"cohort": name, "n_samples": int((own == name).sum()), "n_genes": int(n_genes)}
        sizes = adata.obs[key][own == name].value_counts(sort=False).add_prefix("cluster_")
        rows.append(row | {"n_edges": estimates.size, "same_sign": same, **sizes})
    return pd.DataFrame(rows)


@register("cohort_forest")
def cohort_forest(
    adata: AnnData, key: str, *, genes: Genes = None, n_edges: int = 6
) -> pd.DataFrame:
    """The strongest edges, or those of some genes, in each cohort and in all."""
    names = cohorts(adata, key)["cohort"]
    table = edges(adata, key=key, genes=genes, plain=genes is not None)
    rows = []
    for _, edge in table[: integer("n_edges", n_edges)].iterrows():
        ends = (edge.get(f"{end}_symbol") or edge[end] for end in ("source", "target"))
        test = "" if np.isnan(q := edge["cohort_qvalue"]) else f" (q = {q:.2g})"
        panel = " and ".join(ends) + test
        for name in names:
            value, reach = edge[f"partial_corr_{name}"], _Z * edge[f"se_{name}"]
            rows.append(
                (panel, name, value, *np.tanh(np.arctanh(value) + np.array([-reach, reach])))
            )
        rows.append((panel, "all together", edge["partial_corr"], edge["ci_low"], edge["ci_high"]))
    return pd.DataFrame(rows, columns=["panel", "label", "value", "low", "high"])
