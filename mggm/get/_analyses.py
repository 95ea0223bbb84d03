"""The stored tables of the later analyses, brought up to date with the object."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.gene_tests import anova_table, by_position, current_markers, current_table
from mggm._analysis.hazards import hazard_table
from mggm._analysis.survival import compare_survival
from mggm._genes.symbols import gene_columns, texts
from mggm._store.fitted import Fitted
from mggm._store.labels import cluster_names
from mggm._store.slots import stored_fit
from mggm._store.stamp import check_samples, follow_genes, stored_result
from mggm._user import terms
from mggm._user.messages import MggmWarning, UnknownKeyError
from mggm.get._registry import register


def _named(adata: AnnData, table: pd.DataFrame) -> pd.DataFrame:
    """Turn a column `gene` of positions into the genes' names and symbols."""
    at = table.columns.get_loc("gene")
    genes = pd.DataFrame(gene_columns(adata, table["gene"]), table.index)
    return pd.concat([table.iloc[:, :at], genes, table.iloc[:, at + 1 :]], axis=1)


@register("hubs")
def _hubs(adata: AnnData, key: str) -> pd.DataFrame:
    result = stored_result(adata, key, "hubs", "hubs")
    check_samples(adata, key, result, "hubs")
    places = follow_genes(adata, key, result, result["table"]["gene"], "hubs")
    return _named(adata, result["table"].assign(gene=places)[places >= 0])


@register("heterogeneity")
def _heterogeneity(adata: AnnData, key: str) -> pd.DataFrame:
    if "heterogeneity" in stored_fit(adata, key):
        return _named(adata, current_table(adata, key, "heterogeneity", anova_table))
    return _named(adata, by_position(Fitted.read(adata, key), anova_table))


@register("markers")
def _markers(adata: AnnData, key: str) -> pd.DataFrame:
    table = current_markers(adata, key)
    table = table.assign(cluster=texts(cluster_names(adata, key))[table["cluster"]])
    signs = [table["effect"] > 0, table["effect"] < 0]
    table.insert(2, "direction", texts(np.select(signs, ["up", "down"], "")))
    return _named(adata, table)


@register("survival")
def _survival(adata: AnnData, key: str) -> pd.DataFrame:
    """Always computed afresh: it is quick, and the labels need not be a fit's."""
    entry = adata.uns.get(key)
    if not isinstance(entry, Mapping) or "survival" not in entry:
        raise UnknownKeyError(
            f"there is no survival under {terms.setting('key', key)}; run "
            f"{terms.function('tl.survival')} first"
        )
    params: dict[str, Any] = {"strata": None, **entry["survival"]["params"]}
    params.pop("covariates", None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MggmWarning)  # tl.survival has said who is left out
        result = compare_survival(adata, key=key, **params)
    return result["table"].assign(**{name: result[name] for name in ("statistic", "df", "pvalue")})


@register("hazard_ratios")
def hazard_ratios(adata: AnnData, key: str) -> pd.DataFrame:
    """Afresh, like the test, so that it follows renaming and has the later scores too."""
    _survival(adata, key)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MggmWarning)
        return hazard_table(adata, key, adata.uns[key]["survival"]["params"])
