"""Names that come from the data, for clusters, programmes and factors."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.associations import cluster_traits
from mggm._analysis.gene_tests import current_markers
from mggm._analysis.set_names import N_LEADING, Name, set_names
from mggm._genes.symbols import gene_labels
from mggm._store.factors import Factors
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.modules import Modules, projection
from mggm._store.slots import is_fit, stored_fit
from mggm._store.tables import register
from mggm.core.types import Floats

_IN_A_NAME = 3
_TRAIT_FDR = 0.05
_DOMINANT = 0.8
"""A category that this share of a cluster has names it alone."""
_TRAIT_CORRELATION = 0.3
"""In a large cohort even a slight lean is significant, but it is no reason for a name."""
_UNNAMED = re.compile(r"[MF]?\d+|.+\.\d+")
"""The ids that mggm gives. One that the user chose needs no name beside it."""
_COLUMNS = ["kind", "id", "name", "label", *Name._fields[1:]]

Genes = dict[str, list[str]]
"""The leading genes of each cluster, programme or factor."""


def top_markers(adata: AnnData, key: str) -> Genes:
    names = cluster_names(adata, key)
    if "markers" not in adata.uns[key] or np.unique(cluster_positions(adata, key)).size < 2:
        return {name: [] for name in names}
    table, labels = current_markers(adata, key), gene_labels(adata)
    up = table[table["significant"] & (table["effect"] > 0)]
    return {
        n: list(labels[up["gene"][up["cluster"] == k][:N_LEADING]]) for k, n in enumerate(names)
    }


def leading_genes(adata: AnnData, key: str) -> Genes:
    if "modules" not in stored_fit(adata, key):
        return {}
    modules, labels = Modules.read(adata, key), gene_labels(adata)
    pairs = zip(modules.names, modules.genes, strict=True)
    return {name: list(labels[genes[: max(N_LEADING, genes.size // 5)]]) for name, genes in pairs}


def factor_ends(adata: AnnData, key: str) -> tuple[Genes, Genes, Floats]:
    """The genes at the top and bottom of each factor, and its share of the genes' variance."""
    if not (factors := Factors.read(adata, key)).names:
        return {}, {}, np.empty(0)
    genes, loadings = factors.standardised(adata, key)
    labels = gene_labels(adata)[genes]
    high, low = (
        {
            name: [labels[j] for j in np.argsort(-column)[:N_LEADING] if column[j] > 0]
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


def named(adata: AnnData, key: str, genes: dict[str, Genes]) -> pd.DataFrame:
    """Name each by a trait, else by a gene set, else by its leading genes."""
    tops = {(kind, id_): top for kind, members in genes.items() for id_, top in members.items()}
    found = set_names(adata, key, tops) | (_by_traits(adata, key) if "cluster" in genes else {})
    uses, rows = Counter((kind, one.name) for (kind, _), one in found.items()), []
    taken: set[tuple[str, str]] = set()
    for (kind, id_), top in tops.items():
        what = "markers" if kind == "cluster" else "genes"
        own = Name(", ".join(top[:_IN_A_NAME]), "genes", f"these are its top {what}")
        name, *rest = found.get((kind, id_), own if top else Name("", "", ""))
        if uses[kind, name] > 1:  # the first gene that tells it from its namesakes
            options = [f"{name} ({gene})" for gene in top]
            name = next((one for one in options if (kind, one) not in taken), name)
            taken.add((kind, name))
        label = f"{id_}: {name}" if name and _UNNAMED.fullmatch(id_) else id_
        rows.append((kind, id_, name, label, *rest))
    return pd.DataFrame(rows, columns=_COLUMNS)


@register("names")
def names(adata: AnnData, key: str) -> pd.DataFrame:
    parts = []
    if (projected := projection(adata, key)) is not None:
        parts.append(projected[_COLUMNS])
    if is_fit(adata.uns.get(key)) or not parts:
        genes = {"cluster": top_markers(adata, key), "module": leading_genes(adata, key)}
        parts.append(named(adata, key, genes | {"factor": factor_ends(adata, key)[0]}))
    return pd.concat(parts, ignore_index=True)


def labels_by_id(adata: AnnData, key: str) -> dict[tuple[str, str], str]:
    return dict(names(adata, key).set_index(["kind", "id"])["label"].items())


def programme_labels(adata: AnnData, key: str) -> list[str]:
    """In the order of the scores."""
    ids = Modules.read(adata, key).names
    if projection(adata, key) is None:
        return list(named(adata, key, {"module": leading_genes(adata, key)})["label"])
    labels = labels_by_id(adata, key)
    return [labels["module", id_] for id_ in ids]
