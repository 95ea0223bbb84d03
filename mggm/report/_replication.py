"""The report on whether another cohort's fit holds in this one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from mggm import pl
from mggm._store.slots import is_fit
from mggm.report import _survival
from mggm.report._analyses import Analysed

SUFFIX = "_replication"
_N_HUBS = 12


def keys(adata: AnnData) -> list[str]:
    """The keys under which `mggm.tl.replicate` has written."""
    found = (name for name, entry in adata.uns.items() if _is_replication(name, entry))
    return [name.removesuffix(SUFFIX) for name in found]


def _is_replication(name: object, entry: object) -> bool:
    return str(name).endswith(SUFFIX) and isinstance(entry, Mapping) and "n_tested" in entry


def describe(
    cohort: Analysed, time: str | None, event: str | None, unit: str | None
) -> dict[str, Any] | None:
    adata, key = cohort.adata, cohort.key
    if cohort.table("replication") is None:
        return None
    result = adata.uns[key + SUFFIX]
    predicted = key in adata.obs and not is_fit(adata.uns.get(key))  # else a later fit replaced it
    return {
        **result,
        "key": key,
        "figure": cohort.figure("the plot of the replication", pl.replication, (6.2, 4.2)),
        "verdict": _verdict(result),
        "hubs": [row for row in cohort.rows("replication_hubs") if row["tested"]][:_N_HUBS],
        "clusters": cohort.rows("replication_clusters"),
        "modules": cohort.rows("replication_modules"),
        "n_outliers": int(np.sum(adata.obs.get(f"{key}_outlier", 0))),
        "survival": _survival.by_cluster(cohort, time, event, unit) if predicted else None,
    }


def _verdict(result: Mapping[str, Any]) -> str:
    if np.isnan(result["share"]):
        return "The share of the edges that hold could not be estimated."
    return (
        f"An estimated {result['share']:.0%} of the tested edges hold (95% interval "
        f"{result['share_lower']:.0%} to {result['share_upper']:.0%})."
    )
