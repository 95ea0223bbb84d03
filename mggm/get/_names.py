"""Names that come from the data, and the tables that sum up clusters, modules and factors."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.edges import edge_table
from mggm._adata.factors import Factors
from mggm._adata.gene_tests import current_markers
from mggm._adata.human import UNKNOWN, human_genes
from mggm._adata.labels import cluster_names, cluster_positions
from mggm._adata.modules import NO_MODULE, Modules
from mggm._adata.stamp import StaleError
from mggm._adata.symbols import Texts, gene_labels, texts
from mggm._user.messages import UnknownKeyError
from mggm.core.types import Floats
from mggm.get._associations import cluster_traits
from mggm.get._enrichment import enrichment, wider_enrichment
from mggm.get._neighbours import NEAR, human_ends
from mggm.get._programmes import N_HUBS, module_genes
from mggm.get._registry import register

_GENES_IN_A_NAME = 3
_TRAIT_FDR = 0.05
_TRAIT_CORRELATION = 0.3
"""In a large cohort even a slight lean is significant, but it is no reason for a name."""
_GO_ID = re.compile(r" \(GO:\d+\)$")
_UNNAMED = re.compile(r"[MF]?\d+")
"""The ids that mggm gives. One that the user chose needs no name beside it."""
_LISTS = {"": "its {n} genes", "up": "its {n} highest genes", "down": "its {n} lowest genes"}
_WIDER_LISTS = {
    "up": "the {n} genes that follow it most closely, out of {of:,} measured,",
    "down": "the {n} genes that oppose it most, out of {of:,} measured,",
}

Genes = dict[str, list[str]]
"""The leading genes of each cluster, module or factor."""
Name = tuple[str, str, str]
"""A name, its basis and the evidence for it."""


def _top_markers(adata: AnnData, key: str) -> Genes:
    names = cluster_names(adata, key)
    if "markers" not in adata.uns[key] or np.unique(cluster_positions(adata, key)).size < 2:
        return {name: [] for name in names}
    table, labels = current_markers(adata, key), gene_labels(adata)
    up = table[table["significant"] & (table["effect"] > 0)]
    return {n: list(labels[up["gene"][up["cluster"] == k][:N_HUBS]]) for k, n in enumerate(names)}


def _top_hubs(adata: AnnData, key: str) -> Genes:
    hubs, labels = module_genes(adata, key).query("hub")["module"], gene_labels(adata)
    return {name: list(labels[hubs.index[hubs == name]]) for name in Modules.read(adata, key).names}


def _factor_ends(adata: AnnData, key: str) -> tuple[Genes, Genes, Floats]:
    """The genes at the top and bottom of each factor, and its share of the genes' variance."""
    if not (factors := Factors.read(adata, key)).names:
        return {}, {}, np.empty(0)
    genes, loadings = factors.standardised(adata, key)
    labels = gene_labels(adata)[genes]
    high, low = (
        {
            name: [labels[j] for j in np.argsort(-column)[:N_HUBS] if column[j] > 0]
            for name, column in zip(factors.names, sign * loadings.T, strict=True)
        }
        for sign in (1, -1)
    )
    return high, low, (loadings**2).mean(axis=0)


def _by_traits(adata: AnnData, key: str) -> dict[str, Name]:
    """The category of `obs` that best matches a cluster, if most of its samples have it."""
    table = cluster_traits(adata, key)
    table = table[(table["share"] > 0.5) & (table["qvalue"] <= _TRAIT_FDR)]
    table = table[table["correlation"] >= _TRAIT_CORRELATION]
    in_words = [not level.isdigit() for level in table["level"]]  # "louvain 0" explains nothing
    best = table.iloc[np.lexsort((table["correlation"], in_words))[::-1]].drop_duplicates("cluster")
    return {
        row.cluster: (
            f"{row.trait} {row.level}",
            "trait",
            f"{row.trait} is {row.level} in {row.share:.0%} of its samples, and it holds "
            f"{row.coverage:.0%} of all such samples",
        )
        for row in best.itertuples()
    }


def _by_sets(adata: AnnData, key: str) -> dict[tuple[str, str], Name]:
    """The most enriched set of each. A cluster is named only for what it has more of."""
    rows = []
    for source, lists in ((enrichment, _LISTS), (wider_enrichment, _WIDER_LISTS)):
        with suppress(StaleError, UnknownKeyError):
            rows += [(row, lists[row.direction]) for row in source(adata, key).itertuples()]
    names: dict[tuple[str, str], Name] = {}
    for row, genes in sorted(rows, key=lambda each: each[0].pvalue):
        if (row.kind, row.direction) != ("cluster", "down"):
            name = _GO_ID.sub("", row.set) + (" (inverse)" if row.direction == "down" else "")
            evidence = (
                f"{row.overlap} of {genes.format(n=row.list_size, of=row.background)} are in "
                f"{row.set}, {row.fold:.1f} times the number by chance (q = {row.qvalue:.1g})"
            )
            names.setdefault((row.kind, row.id), (name, "gene set", evidence))
    return names


def _names(adata: AnnData, key: str, genes: dict[str, Genes]) -> pd.DataFrame:
    """Name each by a trait, else by a gene set, else by its leading genes."""
    found = _by_sets(adata, key)
    if "cluster" in genes:
        found |= {("cluster", id_): name for id_, name in _by_traits(adata, key).items()}
    leading = {"cluster": "markers", "module": "hubs", "factor": "genes"}
    rows = []
    for kind, members in genes.items():
        uses = Counter(found[kind, id_][0] for id_ in members if (kind, id_) in found)
        for id_, top in members.items():
            own = ", ".join(top[:_GENES_IN_A_NAME]), "genes", f"these are its top {leading[kind]}"
            name, basis, evidence = found.get((kind, id_), own if top else ("", "", ""))
            name += f" ({top[0]})" if uses[name] > 1 and top else ""
            label = f"{id_}: {name}" if name and _UNNAMED.fullmatch(id_) else id_
            rows.append((kind, id_, name, label, basis, evidence))
    return pd.DataFrame(rows, columns=["kind", "id", "name", "label", "basis", "evidence"])


def _joined(genes: Genes) -> Texts:
    return texts(", ".join(top) for top in genes.values())


@register("names")
def names(adata: AnnData, key: str) -> pd.DataFrame:
    genes = {
        "cluster": _top_markers(adata, key),
        "module": _top_hubs(adata, key) if "modules" in adata.uns[key] else {},
        "factor": _factor_ends(adata, key)[0],
    }
    return _names(adata, key, genes)


@register("clusters")
def _clusters(adata: AnnData, key: str) -> pd.DataFrame:
    markers = _top_markers(adata, key)
    sizes = np.bincount(cluster_positions(adata, key), minlength=len(markers))
    table = {
        "cluster": texts(markers),
        "name": _names(adata, key, {"cluster": markers})["name"],
        "n_samples": sizes,
        "share": sizes / adata.n_obs,
        "markers": _joined(markers),
    }
    return pd.DataFrame(table)


@register("factors")
def _factors(adata: AnnData, key: str) -> pd.DataFrame:
    high, low, shares = _factor_ends(adata, key)
    table = {
        "factor": texts(high),
        "name": _names(adata, key, {"factor": high})["name"],
        "variance_explained": shares,
        "high": _joined(high),
        "low": _joined(low),
    }
    return pd.DataFrame(table)


@register("modules")
def _modules(adata: AnnData, key: str) -> pd.DataFrame:
    modules, hubs = Modules.read(adata, key), _top_hubs(adata, key)
    stored, order = adata.uns[key]["modules"], range(len(hubs))
    edges = edge_table(adata, key, None)
    first, second = modules.labels[edges["row"]], modules.labels[edges["column"]]
    owner, ends = np.where(first == second, first, NO_MODULE), human_ends(adata, key, edges)
    near = pd.Series(human_genes().gaps(*ends) <= NEAR, dtype=float)
    near = near.where((ends[0] != UNKNOWN) & (ends[1] != UNKNOWN))
    squares = stored["genes"]["correlation"] ** 2
    table = {
        "module": texts(hubs),
        "name": _names(adata, key, {"module": hubs})["name"],
        "n_genes": np.bincount(modules.labels + 1, minlength=len(hubs) + 1)[1:],
        "n_edges": np.bincount(owner + 1, minlength=len(hubs) + 1)[1:],
        "hubs": _joined(hubs),
        "variance_explained": squares.groupby(stored["genes"]["label"]).mean().reindex(order),
        "stability": np.ravel(stored["stability"]),
        "neighbour_share": near.groupby(owner).mean().reindex(order),
    }
    return pd.DataFrame(table).query("n_genes > 0")
