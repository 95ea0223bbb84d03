"""The results that a command prints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from mggm._genes.symbols import gene_labels
from mggm._store.slots import is_fit, stored_fit
from mggm._user.messages import count

_N_HUBS, _N_PROGRAMMES = 10, 12


def fit(adata: AnnData, key: str) -> str:
    stored = stored_fit(adata, key)
    return (
        f"{count(int(stored['n_clusters']), 'cluster')} and "
        f"{count(len(stored['edges']), 'edge')} at an FDR of {stored['params']['fdr']:g}"
    )


def sizes(adata: AnnData, key: str) -> str:
    found = adata.obs[key].value_counts(sort=False).items()
    lines = [f"  cluster {name}: {count(size, 'sample')}" for name, size in found]
    if len(lines) > 1 and "cluster_separate" in adata.uns.get(key, {}):
        rated = mggm.get.table(adata, "clusters", key=key).itertuples()
        lines = [
            f"{line} ({row.separation}, stability {row.stability:.2f})"
            for line, row in zip(lines, rated, strict=True)
        ]
    if is_fit(adata.uns.get(key)):
        if len(lines) == 1 and str(adata.uns[key]["params"]["n_clusters"]) == "auto":
            lines.append("  the samples are one population: no subtypes were found")
        levels = mggm.get.table(adata, "levels", key=key).itertuples()
        lines += [f"  {row.level}: {row.note}" for row in levels]
    if n_outliers := int(np.sum(adata.obs.get(f"{key}_outlier", 0))):
        lines.append(f"  of these, {count(n_outliers, 'sample fits', 'samples fit')} no cluster")
    return "\n".join(lines)


def subtypes(adata: AnnData, key: str) -> str:
    from sklearn.metrics import adjusted_rand_score

    table = pd.crosstab(adata.obs[key].rename("Cluster"), adata.obs["pam50"].rename(None))
    agreement = adjusted_rand_score(adata.obs["pam50"], adata.obs[key])
    heading = f"\nClusters against PAM50 subtypes (adjusted Rand index {agreement:.2f}):"
    return f"{heading}\n{table.reset_index().to_string(index=False)}"


def hubs(adata: AnnData, key: str) -> str:
    edges = mggm.get.edges(adata, key=key, plain=False)
    ends = edges.melt(["partial_corr"], ["source", "target"], value_name="gene")
    links = ends["partial_corr"].abs().groupby(ends["gene"]).agg(["size", "sum"])
    labels = dict(zip(adata.var_names, gene_labels(adata), strict=True))
    top = [
        f"{labels[g]} ({n})" for g, n in links.nlargest(_N_HUBS, ["size", "sum"])["size"].items()
    ]
    return f"\nTop hubs (links): {', '.join(top)}" if top else ""


def modules(adata: AnnData, key: str) -> str:
    table = mggm.get.table(adata, "programmes", key=key)
    lines = [
        f"  {row.label} ({row.genes})" if row.basis == "gene set" else f"  {row.label}"
        for row in table.head(_N_PROGRAMMES).itertuples()
    ]
    first = ", of which the first" * (len(table) > _N_PROGRAMMES)
    return "\n".join([f"\n{count(len(table), 'programme')}{first}:", *lines]) if lines else ""


def log_rank(what: str, result: Mapping[str, Any]) -> str:
    return f"\n{what}: log-rank p = {result['pvalue']:.3g}" if result["df"] else ""


def replication(result: Mapping[str, Any]) -> str:
    lines = [f"\n{result['n_tested']:,} of {count(result['n_edges'], 'edge')} could be tested."]
    if np.isfinite(result["share"]):
        lines.append(
            f"An estimated {result['share']:.0%} of them hold (95% interval "
            f"{result['share_lower']:.0%} to {result['share_upper']:.0%})."
        )
    for part, name in (("table", "Edges"), ("clusters", "Clusters"), ("modules", "Modules")):
        if result[part].empty:
            continue
        found = result[part]["status"].value_counts(sort=False).items()
        lines.append(
            f"  {name} by status: {', '.join(f'{status} {n:,}' for status, n in found if n)}"
        )
    return "\n".join(lines)
