"""The enriched gene sets."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.enrichment import Enrichment, gene_lists
from mggm._adata.gene_sets import MatchedSets
from mggm._adata.stamp import StaleError, follow_genes, stored_result
from mggm._adata.symbols import Texts, gene_labels, texts
from mggm._user.arguments import flag
from mggm.core.types import Ints
from mggm.get._registry import register


@register("enrichment")
def enrichment(adata: AnnData, key: str, *, all: bool = False) -> pd.DataFrame:
    """The sets are stored, so lists that have changed since are simply tested again."""
    result, lists = stored_result(adata, key, "enrichment", "enrich"), gene_lists(adata, key)
    genes = follow_genes(adata, key, result, np.ravel(result["genes"]), "enrich")
    backgrounds = {one.kind: one.background for one in lists}.values()
    if (genes < 0).any() or any(np.setdiff1d(each, genes).size for each in backgrounds):
        raise StaleError(
            "the genes that could have been chosen are no longer those that mggm.tl.enrich saw; "
            "run it again, or use the object that it ran on"
        )
    found, table = (
        Enrichment(MatchedSets.from_arrays(result["sets"]), genes, lists),
        result["found"],
    )
    if flag("all", all) or found.digest() != str(result["lists"]):
        params = result["params"]
        table = found.test(float(params["fdr"]), int(params["min_size"]), int(params["max_size"]))
        table = table if all else table[table["significant"] & (table["same_as"] < 0)]

    which, sets, same_as = (table[name].to_numpy(np.int64) for name in ("list", "set", "same_as"))
    counts = table[["overlap", "list_size", "set_size", "background"]].astype(np.int64)
    expected = counts["list_size"] * counts["set_size"] / counts["background"]
    about = ("kind", "id", "direction")
    return pd.DataFrame(
        {
            **{name: texts(getattr(one, name) for one in lists)[which] for name in about},
            "set": found.sets.names[sets],
            "source": found.sets.sources[sets],
            **counts,
            "fold": counts["overlap"] / expected,
            **table[["pvalue", "qvalue", "significant"]],
            "same_as": np.append(found.sets.names, "")[same_as],
            "genes": _overlapping(adata, found, which, sets),
        }
    )


def _overlapping(adata: AnnData, found: Enrichment, which: Ints, sets: Ints) -> Texts:
    labels, joined = gene_labels(adata)[found.genes], np.empty(which.size, dtype=object)
    for i in np.unique(which):
        inside = np.isin(found.genes, found.lists[i].genes)
        members = found.sets.members[sets[which == i]][:, found.sets.distinct[inside]].toarray()
        joined[which == i] = [", ".join(sorted(labels[inside][row])) for row in members]
    return joined
