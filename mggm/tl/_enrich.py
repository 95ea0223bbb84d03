"""What the modules, factors and markers are about."""

import sys
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._analysis.enrichment import Enrichment, distinct_hits, gene_lists
from mggm._analysis.wider import wider_table
from mggm._files.pairs import GeneSets, read_gene_sets
from mggm._genes.gene_sets import UnmatchedGenesError, is_shipped, match_sets
from mggm._genes.symbols import texts
from mggm._store.edges import fitted_genes
from mggm._store.fitted import store
from mggm._store.modules import modules_digest
from mggm._store.slots import stored_fit
from mggm._store.stamp import stamp
from mggm._user import terms
from mggm._user.arguments import flag, integer, probability
from mggm._user.messages import count


def enrich(
    adata: AnnData,
    gene_sets: GeneSets = None,
    *,
    fdr: float = 0.05,
    min_size: int = 5,
    max_size: int = 500,
    key: str = "mggm",
    verbose: bool = True,
    copy: bool = False,
) -> AnnData | None:
    """Find the gene sets that are enriched in each programme and cluster, and so name them.

    The lists are the programmes, the ends of each hidden factor, and each cluster's markers,
    up and down. The test is hypergeometric, against the genes that could have been chosen: the
    fitted ones, or those that `markers` tested. Probes of one gene count once.

    If most genes were left out of the fit, up to 100 of all genes that follow each programme
    closely are tested too. They are in the table `"wider_enrichment"`, and give better names.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. Run `mggm.tl.modules` and `mggm.tl.markers` first.
    gene_sets
        By default, the human sets that ship with mggm; `"hallmarks"`, `"cell_types"`, `"go"` (Gene
        Ontology processes) or `"bands"` (of chromosomes) for one kind.
        Or your own: the path of a GMT file, a dict from names to
        genes, or a table (or its path) with the columns `set` and `gene`. Human symbols, Entrez
        ids and Ensembl ids match each other; other genes match the names and ids in `var`.
    fdr
        The false discovery rate, over all modules, over all factors and over all clusters.
    min_size, max_size
        Test the sets that have this many genes in the background.
    key
        The fit.
    verbose
        Say how many genes matched.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `mggm.get.table(adata, "enrichment")` lists the enriched sets, without those
    that repeat a stronger one; `all=True` lists every overlap. `uns[key]["enrichment"]` holds
    `params`, the sets' `source`, `n_sets` tested, and `n_matched` of `n_genes` that are in a set.
    """
    fdr, min_size = probability("fdr", fdr), integer("min_size", min_size)
    max_size = integer("max_size", max_size, min_size)
    verbose, copy = flag("verbose", verbose), flag("copy", copy)
    lists = gene_lists(adata, key)
    given: Any = gene_sets if is_shipped(gene_sets) else read_gene_sets(gene_sets, adata)
    if not lists and "modules" not in stored_fit(adata, key):
        raise ValueError(
            f"there are no lists of genes yet; run {terms.function('tl.modules')} or "
            f"{terms.function('tl.markers')}"
        )
    genes = np.unique(np.concatenate([fitted_genes(adata, key), *(x.background for x in lists)]))
    sets, n_matched, source = match_sets(adata, genes, given, min_size)
    matched = f"{n_matched:,} of {count(genes.size, 'gene')} matched {source}"
    n_sets = int((sets.members.sum(axis=1) <= max_size).sum())
    if not n_sets:
        raise UnmatchedGenesError(
            f"{matched}, but no set has from {min_size} to {max_size} of them; check the species "
            "and the spelling of the genes, or change min_size and max_size"
        )
    enrichment = Enrichment(sets, genes, lists)
    table = enrichment.test(fdr, min_size, max_size)
    result = {
        "params": {"fdr": fdr, "min_size": min_size, "max_size": max_size},
        "made_from": stamp(adata, key),
        "source": source,
        "n_sets": n_sets,
        "n_genes": genes.size,
        "n_matched": n_matched,
        "genes": texts(adata.var_names[genes]),
        "sets": sets.to_arrays(),
        "lists": enrichment.digest(),
        "found": distinct_hits(table),
    }
    if (wider := wider_table(adata, key, given, fdr, min_size, max_size)) is not None:
        # Categories, unlike plain text, can be written to HDF5 even when there is no row.
        words = dict.fromkeys(wider.select_dtypes(exclude="number"), "category")
        result |= {"wider": wider.astype(words), "modules": modules_digest(adata, key)}
    if verbose:
        print(f"{matched}; testing {count(n_sets, 'set')}", file=sys.stderr)
    return store(adata, key, "enrichment", result, copy)
