"""The enriched gene sets."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.enrichment import Enrichment, distinct_hits, gene_lists
from mggm._genes.gene_sets import MatchedSets
from mggm._genes.symbols import gene_labels, texts
from mggm._store.factors import Factors
from mggm._store.modules import Modules, modules_digest
from mggm._store.slots import Slots
from mggm._store.stamp import StaleError, follow_genes, stored_result
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import flag
from mggm._user.messages import UnknownKeyError


@register("enrichment")
def _enrichment(adata: AnnData, key: str, *, all: bool = False) -> pd.DataFrame:
    return _described(adata, *_tested(adata, key, flag("all", all)))


def hits(adata: AnnData, key: str) -> pd.DataFrame:
    """The table `"enrichment"`, and the overlap that is `expected` of genes as abundant."""
    found, table = _tested(adata, key, every=False)
    abundance = np.asarray(adata.varm[Slots(key).means]).mean(axis=1)
    return _described(adata, found, table).assign(expected=found.expected(abundance, table))


def _described(adata: AnnData, found: Enrichment, table: pd.DataFrame) -> pd.DataFrame:
    return found.described(table).assign(genes=found.overlapping(gene_labels(adata), table))


def _tested(adata: AnnData, key: str, every: bool) -> tuple[Enrichment, pd.DataFrame]:
    """The sets are stored, so lists that have changed since are simply tested again."""
    result, lists = stored_result(adata, key, "enrichment", "enrich"), gene_lists(adata, key)
    genes = follow_genes(adata, key, result, np.ravel(result["genes"]), "enrich")
    backgrounds = {one.kind: one.background for one in lists}.values()
    if (genes < 0).any() or any(np.setdiff1d(each, genes).size for each in backgrounds):
        raise StaleError(
            "the genes that could have been chosen are no longer those that "
            f"{terms.function('tl.enrich')} saw; run it again, or use the object that it ran on"
        )
    found, table = (
        Enrichment(MatchedSets.from_arrays(result["sets"]), genes, lists),
        result["found"],
    )
    if every or found.digest() != str(result["lists"]):
        params = result["params"]
        table = found.test(float(params["fdr"]), int(params["min_size"]), int(params["max_size"]))
        table = table if every else distinct_hits(table)
    return found, table


@register("wider_enrichment")
def wider_enrichment(adata: AnnData, key: str) -> pd.DataFrame:
    """Like the modules and factors themselves, this describes the object before any subsetting."""
    result = stored_result(adata, key, "enrichment", "enrich")
    if "wider" not in result:
        raise UnknownKeyError(
            "there is no wider enrichment, since few usable genes were left out of the fit; use "
            "the table 'enrichment', or keep all genes and choose some with mask_var"
        )
    if str(result["modules"]) != modules_digest(adata, key):
        raise StaleError(
            f"the modules have changed since {terms.function('tl.enrich')} ran; run it again"
        )
    table, names = result["wider"], {"factor": Factors.read(adata, key).names}
    if "modules" in adata.uns[key]:
        names["module"] = Modules.read(adata, key).names
    owners = zip(table["kind"], table["id"], strict=True)
    words = dict.fromkeys({"kind", "direction", "set", "source", "genes"} & set(table), object)
    return table.astype(words).assign(id=texts(names[kind][int(k)] for kind, k in owners))
