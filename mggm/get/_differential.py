"""The tables of what differs between groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import pair_symbols, texts
from mggm._store.labels import cluster_names
from mggm._store.modules import Modules
from mggm._store.slots import stored_fit
from mggm._store.stamp import StaleError, check_samples, follow_genes, stored_result
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.messages import count

_EDGES, _MODULES = "differential_edges", "differential_modules"


def _result(adata: AnnData, key: str, name: str) -> Mapping[str, Any]:
    result = stored_result(adata, key, name, name)
    check_samples(adata, key, result, name)
    return result


def _named(adata: AnnData, key: str, result: Mapping[str, Any], *prefixes: str) -> pd.DataFrame:
    """The table, with its groups' names in place of their positions."""
    known = "groups" in result["params"]
    names = enumerate(texts(np.ravel(result["groups"])) if known else cluster_names(adata, key))
    renamed = {f"{prefix}_{k}": f"{prefix}_{name}" for k, name in names for prefix in prefixes}
    return result["table"].rename(columns=renamed)


def _compared(result: Mapping[str, Any]) -> dict[str, Any]:
    """Early releases did not store the counts."""
    counts = {name: result.get(name, np.nan) for name in ("n_groups", "n_samples", "n_blocks")}
    params = result["params"]
    return {"groups": str(params.get("groups", "clusters")), **counts, "fdr": params["fdr"]}


@register(_EDGES)
def _edges(adata: AnnData, key: str) -> pd.DataFrame:
    result = _result(adata, key, _EDGES)
    table, names = _named(adata, key, result, "partial_corr"), texts(adata.var_names)
    rows, columns = (
        follow_genes(adata, key, result, table[end], _EDGES) for end in ("source", "target")
    )
    kept = (rows >= 0) & (columns >= 0)
    rows, columns = rows[kept], columns[kept]
    table = table[kept].astype({"family": str} if "family" in table else {})
    return table.assign(
        source=names[rows], target=names[columns], **pair_symbols(adata, rows, columns)
    )


@register("differential_summary")
def _summary(adata: AnnData, key: str) -> pd.DataFrame:
    result = _result(adata, key, _EDGES)
    table = result["table"]
    reach = table.get("detectable", pd.Series(np.nan, table.index))
    linked = table.get("family", pd.Series("", table.index)) == "linked"
    among, elsewhere = (reach[some].dropna().median() for some in (linked, ~linked))
    n_found = int(table["significant"].sum())
    sizes = [
        f"{size:.2f} in {where}"
        for size, where in ((among, "a clearly linked pair"), (elsewhere, "any other pair"))
        if not np.isnan(size)
    ]
    note = f"{count(n_found, 'pair differs', 'pairs differ')}."
    if sizes:
        seen = ", and of ".join(sizes)
        note += f" There was 80% power for a difference in partial correlation of {seen}."
    counts = {"n_pairs": len(table), "n_linked": int(linked.sum()), "n_significant": n_found}
    power = {"detectable": among, "detectable_elsewhere": elsewhere, "note": note}
    return pd.DataFrame([_compared(result) | counts | power])


@register(_MODULES)
def _modules(adata: AnnData, key: str) -> pd.DataFrame:
    result = _result(adata, key, _MODULES)
    table = _named(adata, key, result, "correlation", "ci_low", "ci_high").astype({"module": str})
    if "labels" in result:
        names = Modules.read(adata, key).names
        now = stored_fit(adata, key)["modules"]["genes"]["label"]
        if len(names) != len(table) or not np.array_equal(now, np.ravel(result["labels"])):
            raise StaleError(
                f"{terms.function('tl.' + _MODULES)} ran on other modules than these; run it again"
            )
        table["module"] = texts(names)
    return table.sort_values("pvalue", kind="stable")


@register("differential_network")
def _network(adata: AnnData, key: str) -> pd.DataFrame:
    result = _result(adata, key, _MODULES)
    names = "n_edges", "statistic", "difference", "pvalue"
    return pd.DataFrame([_compared(result) | {name: result["network"][name] for name in names}])
