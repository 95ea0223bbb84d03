"""Gene sets among an object's genes, whichever kind of id either side uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._genes.human import UNKNOWN, human_genes, human_rows, processes
from mggm._genes.symbols import Texts, gene_ids, gene_symbols, name_text, texts, unversioned
from mggm._user.gene_sets import GeneSets, UnmatchedGenesError, read_gene_sets
from mggm._user.messages import some
from mggm.core.types import Ints

SHIPPED = ("go", "bands")


@dataclass(frozen=True)
class MatchedSets:
    names: Texts
    sources: Texts
    members: sparse.csr_array
    """Sets × distinct genes."""
    distinct: Ints
    """For each gene asked about, its column of `members`. Probes of one gene share theirs."""

    def to_arrays(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "sources": self.sources,
            "members": self.members.indices.astype(np.int32),
            "starts": self.members.indptr.astype(np.int32),
            "distinct": self.distinct,
        }

    @classmethod
    def from_arrays(cls, stored: Mapping[str, Any]) -> Self:
        names, sources, members, starts, distinct = (
            np.ravel(stored[name]) for name in ("names", "sources", "members", "starts", "distinct")
        )
        entries = np.ones(members.size, dtype=bool), members, starts
        matrix = sparse.csr_array(entries, shape=(names.size, distinct.max() + 1))
        return cls(texts(names), texts(sources), matrix, distinct.astype(np.int64))


def is_shipped(given: GeneSets) -> bool:
    return given is None or (isinstance(given, str) and given in SHIPPED)


def match_sets(
    adata: AnnData, genes: Ints, given: GeneSets, min_size: int
) -> tuple[MatchedSets, int, str]:
    """Also return how many of `genes` are in some set, and where the sets came from."""
    human, symbols = human_rows(adata, genes), gene_symbols(adata)
    identity = texts(adata.var_names)
    identity = (identity if symbols is None else np.where(symbols == "", identity, symbols))[genes]
    distinct = pd.factorize(np.where(human == UNKNOWN, identity, human))[0]
    if is_shipped(given):
        if (human == UNKNOWN).all():
            raise UnmatchedGenesError(
                f"the gene sets that ship with mggm are human, and most of these genes "
                f"({some(adata.var_names[genes], 3)}) are no human symbol, Entrez id or Ensembl "
                "id. For another species, pass its sets as gene_sets= (a GMT file, a dict or a "
                "table); for probes or proteins, put their genes in var['symbol']"
            )
        names, sources, members, origin = _shipped(
            human, (given,) if isinstance(given, str) else SHIPPED
        )
    else:
        sets = read_gene_sets(given)
        names, sources = texts(sets), np.full(len(sets), "custom", dtype=object)
        members, origin = _users(adata, genes, human, sets), "the gene sets given"

    merge = sparse.csr_array((np.ones(genes.size), (np.arange(genes.size), distinct)))
    members = sparse.csr_array(members.astype(np.float32) @ merge > 0)
    n_matched = int((members.sum(axis=0) > 0)[distinct].sum())
    large = np.flatnonzero(members.sum(axis=1) >= min_size)
    return MatchedSets(names[large], sources[large], members[large], distinct), n_matched, origin


def _indicator(rows: Any, columns: Any, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def _shipped(human: Ints, kinds: tuple[str, ...]) -> tuple[Texts, Texts, sparse.csr_array, str]:
    known, parts = np.flatnonzero(human != UNKNOWN), []
    if "go" in kinds:
        names, members, release = processes()
        members = members[:, human[known]] @ _indicator(
            np.arange(known.size), known, (known.size, human.size)
        )
        parts.append((names, "GO", members, f"human Gene Ontology processes ({release})"))
    if "bands" in kinds:
        placed = known[human_genes().bands[human[known]] != ""]
        codes, bands = pd.factorize(human_genes().bands[human[placed]])
        members = _indicator(codes, placed, (bands.size, human.size))
        parts.append(("chromosome " + bands, "band", members, "human chromosome bands"))
    return (
        np.concatenate([names for names, *_ in parts]),
        texts(source for names, source, *_ in parts for _ in names),
        sparse.vstack([members for _, _, members, _ in parts], format="csr"),
        " and ".join(origin for *_, origin in parts),
    )


def _users(
    adata: AnnData, genes: Ints, human: Ints, sets: dict[str, list[Any]]
) -> sparse.csr_array:
    """Match by any name that `var` has and, for human genes, by any that they are known by."""
    cells = pd.Series([gene for members in sets.values() for gene in members], dtype=object)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    wanted = unversioned(map(name_text, distinct))
    owners = np.repeat(np.arange(len(sets)), [len(members) for members in sets.values()])

    spellings = [texts(adata.var_names), gene_symbols(adata), *gene_ids(adata)]
    routes: list[tuple[Any, Any, Any]] = [
        (wanted, unversioned(spelling[genes]), "") for spelling in spellings if spelling is not None
    ]
    routes.append((human_genes().find(wanted), human, UNKNOWN))
    pairs = pd.concat(
        pd.DataFrame({"id": theirs, "name": range(len(theirs))})
        .merge(pd.DataFrame({"id": ours, "gene": range(len(ours))})[np.asarray(ours) != absent])
        .drop(columns="id")
        for theirs, ours, absent in routes
    )
    if pairs.empty:
        raise UnmatchedGenesError(
            f"no gene of gene_sets ({some(wanted, 3)}) is among these "
            f"({some(adata.var_names[genes], 3)}); pass sets of the same species, and spell the "
            "genes as in var_names, var['symbol'] or var['entrez_id'], capitals included"
        )
    meanings = _indicator(pairs["name"], pairs["gene"], (len(wanted), genes.size))
    return _indicator(owners, codes, (len(sets), len(wanted))) @ meanings
