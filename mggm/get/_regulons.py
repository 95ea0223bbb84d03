"""The tables of `tl.regulators`."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.kinds import near_regulators
from mggm._analysis.scores import sample_scores
from mggm._genes.symbols import gene_labels, gene_symbols, texts
from mggm._store.regulons import Regulons, activities, programme_evidence
from mggm._store.stamp import StaleError, check_samples, stored_result
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import flag, integer
from mggm._user.messages import unknown_key
from mggm.get._asked import Genes


def _read(adata: AnnData, key: str) -> Regulons:
    check_samples(adata, key, stored_result(adata, key, "regulators", "regulators"), "regulators")
    return Regulons.read(adata, key)


@register("regulons")
def regulons(adata: AnnData, key: str, *, all: bool = False) -> pd.DataFrame:
    found = _read(adata, key)
    scores = found.scores
    genes, columns = np.nonzero(~np.isnan(scores) if flag("all", all) else found.likely)
    order = np.argsort(-scores[genes, columns], kind="stable")
    genes, columns = genes[order], columns[order]
    table = {
        "regulator": found.names[columns],
        "target": texts(adata.var_names)[genes],
        "score": scores[genes, columns],
        "sign": np.where(found.evidence[genes, columns] < 0, -1, 1),
        "in_prior": found.prior[genes, columns] != 0,
        "neighbour": near_regulators(adata, key, genes, found.names[columns]),
    }
    symbols = gene_symbols(adata)
    return pd.DataFrame(table | ({} if symbols is None else {"target_symbol": symbols[genes]}))


@register("regulators")
def _ranked(adata: AnnData, key: str) -> pd.DataFrame:
    found, stored = _read(adata, key), adata.uns[key]["regulators"]
    table = stored["table"].assign(regulator=found.names)
    table.insert(2, "n_targets", found.likely.sum(axis=0))
    table["significant"] = table["qvalue"] <= float(stored["params"]["fdr"])
    return table.sort_values(["pvalue", "n_targets"], ascending=[True, False], kind="stable")


@register("activities")
def _activities(adata: AnnData, key: str) -> pd.DataFrame:
    stored_result(adata, key, "regulators", "regulators")
    names, scores = activities(adata, key)
    table = pd.DataFrame(scores, columns=names, copy=True)
    table.insert(0, "sample", texts(adata.obs_names), allow_duplicates=True)
    return table


@register("programme_regulators")
def programme_regulators(adata: AnnData, key: str, *, n_top: int = 5) -> pd.DataFrame:
    names = _read(adata, key).names
    if (scores := programme_evidence(adata, key)) is None:
        raise StaleError(
            f"the modules have changed since {terms.function('tl.regulators')} ran; run it again"
        )
    kinds, ids, _ = sample_scores(adata, key)
    top = np.argsort(-np.abs(scores), axis=1, kind="stable")[:, : integer("n_top", n_top)]
    rows, columns = np.repeat(np.arange(len(top)), top.shape[1]), top.ravel()
    return pd.DataFrame(
        {
            "kind": texts(kinds)[rows],
            "id": texts(ids)[rows],
            "regulator": names[columns],
            "score": np.abs(scores[rows, columns]),
            "sign": np.where(scores[rows, columns] < 0, -1, 1),
        }
    )


@register("regulon_panels")
def regulon_panels(
    adata: AnnData,
    key: str,
    *,
    regulators: Genes = None,
    n_regulators: int = 6,
    n_targets: int = 10,
) -> pd.DataFrame:
    """The surest targets of these regulators, or else of the first few."""
    found, labels = _read(adata, key), gene_labels(adata)
    asked = [regulators] if isinstance(regulators, str) else regulators
    if asked is None:
        asked = list(_ranked(adata, key)["regulator"][: integer("n_regulators", n_regulators)])
    parts, scores = [], np.nan_to_num(found.scores, nan=-np.inf)
    for name in dict.fromkeys(asked):
        if name not in found.names:
            raise unknown_key("regulators", name, "the regulators", found.names)
        k = list(found.names).index(name)
        top = np.argsort(-scores[:, k], kind="stable")[: integer("n_targets", n_targets)]
        top = top[np.isfinite(scores[top, k])]
        signed = np.copysign(scores[top, k].clip(min=0), found.evidence[top, k])
        is_new = (found.prior[top, k] == 0) & (found.prior[:, k] != 0).any()
        near = near_regulators(adata, key, top, found.names[np.full(top.size, k)])
        marked = labels[top] + np.where(near, " (neighbour)", "").astype(object)
        parts.append(
            pd.DataFrame({"panel": name, "label": marked, "value": signed, "hollow": is_new})
        )
    table = pd.concat(parts)
    caption = "Score, below zero where a target falls as its regulator rises"
    return table.assign(
        caption=caption + "; hollow: not in the prior" * bool(table["hollow"].any())
    )
