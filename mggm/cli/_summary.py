"""The results that a command prints."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from mggm._genes.symbols import gene_labels
from mggm._store.slots import stored_fit
from mggm._user.messages import count

_N_HUBS, _N_MODULES = 10, 5


def fit(adata: AnnData, key: str) -> str:
    stored = stored_fit(adata, key)
    n_factors = int(stored.get("n_factors", 0))
    factors = f" {count(n_factors, 'hidden factor')}," if n_factors else ""
    return (
        f"{count(int(stored['n_clusters']), 'cluster')},{factors} and "
        f"{count(len(stored['edges']), 'edge')} at an FDR of {stored['params']['fdr']:g}"
    )


def sizes(adata: AnnData, key: str) -> str:
    found = adata.obs[key].value_counts(sort=False).items()
    lines = [f"  cluster {name}: {count(size, 'sample')}" for name, size in found]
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
    network, labels = abs(mggm.get.adjacency(adata, key=key)), gene_labels(adata)
    links, strength = np.diff(network.indptr), np.ravel(network.sum(axis=1))
    top = [
        f"{labels[j]} ({links[j]})" for j in np.lexsort((-strength, -links))[:_N_HUBS] if links[j]
    ]
    return f"\nTop hubs (links): {', '.join(top)}" if top else ""


def modules(adata: AnnData, key: str) -> str:
    table = mggm.get.table(adata, "modules", key=key)
    lines = [
        f"  {row['module']}, {count(row['n_genes'], 'gene')}: {row['name'] or row['hubs']}"
        for row in table.head(_N_MODULES).to_dict("records")
    ]
    heading = (
        f"\n{count(len(table), 'module')}{', of which the largest' * (len(table) > _N_MODULES)}:"
    )
    return "\n".join([heading, *lines]) if lines else ""


def log_rank(what: str, result: Mapping[str, Any]) -> str:
    return f"\n{what}: log-rank p = {result['pvalue']:.3g}" if result["df"] else ""


def replication(result: Mapping[str, Any]) -> str:
    lines = [f"\n{result['n_tested']:,} of {count(result['n_edges'], 'edge')} could be tested."]
    if np.isfinite(result["share"]):
        lines.append(
            f"An estimated {result['share']:.0%} of them hold (95% interval "
            f"{result['share_lower']:.0%} to {result['share_upper']:.0%})."
        )
    for part, name in (("table", "Edges"), ("clusters", "Clusters")):
        found = result[part]["status"].value_counts(sort=False).items()
        lines.append(
            f"  {name} by status: {', '.join(f'{status} {n:,}' for status, n in found if n)}"
        )
    return "\n".join(lines)
