"""Names that come from the data, and the tables that sum up clusters, modules and factors."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.associations import cluster_traits
from mggm._analysis.gene_tests import current_markers
from mggm._genes.gene_sets import PLAIN_SOURCES
from mggm._genes.human import UNKNOWN, human_genes
from mggm._genes.symbols import Texts, gene_labels, texts
from mggm._store.edges import edge_table
from mggm._store.factors import Factors
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.modules import NO_MODULE, Modules
from mggm._store.stamp import StaleError
from mggm._user.messages import UnknownKeyError
from mggm.core.types import Floats
from mggm.get._enrichment import enrichment, wider_enrichment
from mggm.get._neighbours import NEAR, human_ends
from mggm.get._programmes import N_HUBS, module_genes
from mggm.get._registry import register

_IN_A_NAME = 3
_SET_FDR = 0.001
"""Co-expressed genes are not independent, so a set that is barely significant often misleads."""
_MIN_OVERLAP = 4
"""Three members of one gene family make a small set significant, whatever the rest do."""
_BAND_SHARE = 0.2
"""A few neighbours make their band significant, but they don't describe a long list."""
_PLAINNESS = 2.5
"""A hallmark or cell type gives the name unless another set has this many times its evidence."""
_TRAIT_FDR = 0.05
_DOMINANT = 0.8
"""A category that this share of a cluster has names it alone."""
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


class Name(NamedTuple):
    name: str
    basis: str
    evidence: str
    qvalue: float = np.nan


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


def _leading_genes(adata: AnnData, key: str) -> Genes:
    """Those that follow each module's score most closely."""
    table, labels = module_genes(adata, key), gene_labels(adata)
    top = table.sort_values("correlation", ascending=False).groupby("module").head(N_HUBS)["module"]
    return {name: list(labels[top.index[top == name]]) for name in Modules.read(adata, key).names}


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


def _by_traits(adata: AnnData, key: str) -> dict[tuple[str, str], Name]:
    """The category that most of a cluster's samples have, and others that it holds most of."""
    table, options = cluster_traits(adata, key), []
    table = table[(table["qvalue"] <= _TRAIT_FDR) & (table["correlation"] > 0)]
    table = table.sort_values("share", ascending=False, kind="stable")
    for (cluster, trait), rows in table.groupby(["cluster", "trait"], sort=False):
        shares = rows["share"].to_numpy()
        held = (rows["coverage"] > 0.5) & (shares[0] < _DOMINANT)
        rows = rows[held | (shares > 0.5)][:_IN_A_NAME]
        share, correlation, levels = rows["share"].sum(), rows["correlation"].max(), rows["level"]
        if share > 0.5 and correlation >= _TRAIT_CORRELATION:
            coverage = rows["n_samples"].sum() / (rows["n_samples"] / rows["coverage"]).sum()
            evidence = (
                f"{trait} is {' or '.join(levels)} in {share:.0%} of its samples, and it holds "
                f"{coverage:.0%} of all such samples"
            )
            name = Name(f"{trait} {', '.join(levels)}", "trait", evidence, rows["qvalue"].max())
            in_words = not levels.str.isdigit().all()  # "louvain 0" explains nothing
            options.append(((in_words, correlation), ("cluster", cluster), name))
    return {owner: name for _, owner, name in sorted(options, key=lambda option: option[0])}


def trait_names(adata: AnnData, key: str) -> dict[str, str]:
    """For the clusters that a trait names. Unlike the other names, these need no expression."""
    return {cluster: found.name for (_, cluster), found in _by_traits(adata, key).items()}


def _evidence(row: Any) -> float:
    plain = row.source in PLAIN_SOURCES.values()
    return float(-np.log(max(row.pvalue, 1e-300)) * (_PLAINNESS if plain else 1))


def _by_sets(adata: AnnData, key: str) -> dict[tuple[str, str], Name]:
    """The most enriched set of each. What it has more of goes first, and alone names a cluster."""
    rows = []
    for source, lists in ((enrichment, _LISTS), (wider_enrichment, _WIDER_LISTS)):
        with suppress(StaleError, UnknownKeyError):
            rows += [(row, lists[row.direction]) for row in source(adata, key).itertuples()]
    names: dict[tuple[str, str], Name] = {}
    for row, genes in sorted(rows, key=lambda r: (r[0].direction == "down", -_evidence(r[0]))):
        share = _BAND_SHARE if row.source == "band" else 0
        minor = row.overlap < max(_MIN_OVERLAP, share * row.list_size)
        if (
            row.qvalue <= _SET_FDR
            and not minor
            and (row.kind, row.direction) != ("cluster", "down")
        ):
            name = _GO_ID.sub("", row.set) + (" (inverse)" if row.direction == "down" else "")
            evidence = (
                f"{row.overlap} of {genes.format(n=row.list_size, of=row.background)} are in "
                f"{row.set}, {row.fold:.1f} times the number by chance (q = {row.qvalue:.1g})"
            )
            evidence += f": {row.genes}" if getattr(row, "genes", "") else ""
            names.setdefault((row.kind, row.id), Name(name, "gene set", evidence, row.qvalue))
    return names


def _names(adata: AnnData, key: str, genes: dict[str, Genes]) -> pd.DataFrame:
    """Name each by a trait, else by a gene set, else by its leading genes."""
    found = _by_sets(adata, key) | (_by_traits(adata, key) if "cluster" in genes else {})
    leading = {"cluster": "markers", "module": "genes", "factor": "genes"}
    rows = []
    for kind, members in genes.items():
        uses = Counter(found[kind, id_].name for id_ in members if (kind, id_) in found)
        for id_, top in members.items():
            own = Name(", ".join(top[:_IN_A_NAME]), "genes", f"these are its top {leading[kind]}")
            name, *rest = found.get((kind, id_), own if top else Name("", "", ""))
            name += f" ({top[0]})" if uses[name] > 1 and top else ""
            label = f"{id_}: {name}" if name and _UNNAMED.fullmatch(id_) else id_
            rows.append((kind, id_, name, label, *rest))
    return pd.DataFrame(rows, columns=["kind", "id", "name", "label", *Name._fields[1:]])


def _joined(genes: Genes) -> Texts:
    return texts(", ".join(top) for top in genes.values())


@register("names")
def names(adata: AnnData, key: str) -> pd.DataFrame:
    genes = {
        "cluster": _top_markers(adata, key),
        "module": _leading_genes(adata, key) if "modules" in adata.uns[key] else {},
        "factor": _factor_ends(adata, key)[0],
    }
    return _names(adata, key, genes)


def labels_by_id(adata: AnnData, key: str) -> dict[tuple[str, str], str]:
    return dict(names(adata, key).set_index(["kind", "id"])["label"].items())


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
        "stability": np.ravel(adata.uns[key].get("cluster_stability", [np.nan] * len(markers))),
        "separation": texts(
            ("graded", "separate", "")[int(apart)]
            for apart in np.ravel(adata.uns[key].get("cluster_separate", [2] * len(markers)))
        ),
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
    leading = _leading_genes(adata, key)
    stored, order = adata.uns[key]["modules"], range(len(hubs))
    edges = edge_table(adata, key, None)
    first, second = modules.labels[edges["row"]], modules.labels[edges["column"]]
    owner, ends = np.where(first == second, first, NO_MODULE), human_ends(adata, key, edges)
    near = pd.Series(human_genes().gaps(*ends) <= NEAR, dtype=float)
    near = near.where((ends[0] != UNKNOWN) & (ends[1] != UNKNOWN))
    squares = stored["genes"]["correlation"] ** 2
    table = {
        "module": texts(hubs),
        "name": _names(adata, key, {"module": leading})["name"],
        "n_genes": np.bincount(modules.labels + 1, minlength=len(hubs) + 1)[1:],
        "n_edges": np.bincount(owner + 1, minlength=len(hubs) + 1)[1:],
        "hubs": _joined(hubs),
        "variance_explained": squares.groupby(stored["genes"]["label"]).mean().reindex(order),
        "stability": np.ravel(stored["stability"]),
        "neighbour_share": near.groupby(owner).mean().reindex(order),
        "genes": _joined(leading),
    }
    return pd.DataFrame(table).query("n_genes > 0")
