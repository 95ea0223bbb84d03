"""The tables of a second cohort, and of held-out patients."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from anndata import AnnData

from mggm._store.stamp import StaleError, check_samples, stored_result
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.messages import UnknownKeyError

_SUMMARY = (
    *("share", "share_lower", "share_upper", "strength", "inflation", "ari"),
    *("n_edges", "n_tested", "n_genes", "n_shared_genes", "n_samples"),
)


def _replication(adata: AnnData, key: str) -> Mapping[str, Any]:
    result: Mapping[str, Any] | None = adata.uns.get(f"{key}_replication")
    if result is None:
        raise UnknownKeyError(
            f"there is no replication under {terms.setting('key', key)}; run "
            f"{terms.function('tl.replicate')} first, and pass the new cohort"
        )
    if int(result["n_samples"]) != adata.n_obs:
        raise StaleError(
            f"{terms.function('tl.replicate')} ran on {int(result['n_samples']):,} samples, not "
            f"these {adata.n_obs:,}; run it again, or use the object that it ran on"
        )
    return result


def _plain(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    return table.astype(dict.fromkeys((*names, "status"), str))


@register("replication")
def _edges(adata: AnnData, key: str) -> pd.DataFrame:
    """Genes go by the reference's names, since the new cohort may lack them."""
    return _plain(_replication(adata, key)["table"], "source", "target")


@register("replication_hubs")
def _hubs(adata: AnnData, key: str) -> pd.DataFrame:
    return _plain(_replication(adata, key)["hubs"], "gene")


@register("replication_clusters")
def _clusters(adata: AnnData, key: str) -> pd.DataFrame:
    table = _plain(_replication(adata, key)["clusters"], "cluster")
    if key in adata.obs and (proba := adata.obsm.get(f"{key}_proba")) is not None:
        names = adata.obs[key].astype(str).groupby(pd.DataFrame(proba).to_numpy().argmax(axis=1))
        if (names.nunique() == 1).all():  # each sample's likeliest cluster shows a renaming
            table.loc[table.index[names.first().index], "cluster"] = names.first().to_numpy()
    return table


@register("replication_modules")
def _modules(adata: AnnData, key: str) -> pd.DataFrame:
    """Early releases did not test them."""
    none = pd.DataFrame(columns=["module", "status"])
    return _plain(_replication(adata, key).get("modules", none), "module")


@register("replication_summary")
def _summary(adata: AnnData, key: str) -> pd.DataFrame:
    result = _replication(adata, key)
    return pd.DataFrame([{name: result[name] for name in _SUMMARY}])


@register("held_out_survival")
def _held_out_survival(adata: AnnData, key: str) -> pd.DataFrame:
    result = stored_result(adata, key, "held_out_survival", "held_out_survival")
    check_samples(adata, key, result, "held_out_survival")
    return result["table"].assign(**{name: result[name] for name in ("statistic", "df", "pvalue")})
