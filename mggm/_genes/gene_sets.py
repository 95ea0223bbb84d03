"""Gene sets among an object's genes, whichever kind of id either side uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._genes.human import UNKNOWN, human_genes, processes, signatures
from mggm._genes.resolve import GeneIndex, human_rows
from mggm._genes.symbols import Texts, gene_symbols, texts
from mggm._user import terms
from mggm._user.messages import some
from mggm.core.types import Ints

Sets = str | dict[str, list[Any]] | None
"""A kind of shipped sets, all of those, or the user's as they were read."""
SHIPPED = ("go", "bands", "hallmarks", "cell_types")
PLAIN_SOURCES = {"hallmarks": "hallmark", "cell_types": "cell type"}


class UnmatchedGenesError(ValueError):
    """The gene sets are about other genes than these."""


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


def is_shipped(given: object) -> bool:
    return given is None or (isinstance(given, str) and given in SHIPPED)


def match_sets(
    adata: AnnData, genes: Ints, given: Sets, min_size: int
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
                f"id. For another species, pass its sets as {terms.keyword('gene_sets')} (a GMT "
                "file, a dict or a "
                f"table); for probes or proteins, put their genes in {terms.slot('var', 'symbol')}"
            )
        names, sources, members, origin = _shipped(
            human, (given,) if isinstance(given, str) else SHIPPED
        )
    else:
        assert isinstance(given, dict)
        sets = given
        names, sources = texts(sets), np.full(len(sets), "custom", dtype=object)
        members, origin = _users(adata, genes, sets), "the gene sets given"

    merge = sparse.csr_array((np.ones(genes.size), (np.arange(genes.size), distinct)))
    members = sparse.csr_array(members.astype(np.float32) @ merge > 0)
    n_matched = int((members.sum(axis=0) > 0)[distinct].sum())
    large = np.flatnonzero(members.sum(axis=1) >= min_size)
    return MatchedSets(names[large], sources[large], members[large], distinct), n_matched, origin


def _indicator(rows: Any, columns: Any, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def _shipped(human: Ints, kinds: tuple[str, ...]) -> tuple[Texts, Texts, sparse.csr_array, str]:
    known, parts = np.flatnonzero(human != UNKNOWN), []
    meanings = _indicator(human[known], known, (human_genes().chromosome.size, human.size))
    if "go" in kinds:
        names, members, release = processes()
        parts.append(
            (names, "GO", members @ meanings, f"human Gene Ontology processes ({release})")
        )
    if "bands" in kinds:
        placed = known[human_genes().bands[human[known]] != ""]
        codes, bands = pd.factorize(human_genes().bands[human[placed]])
        members = _indicator(codes, placed, (bands.size, human.size))
        parts.append(("chromosome " + bands, "band", members, "human chromosome bands"))
    for kind in (kind for kind in kinds if kind in PLAIN_SOURCES):
        names, members = signatures(kind)
        origin = f"MSigDB's {PLAIN_SOURCES[kind]}s (7.5.1)"
        parts.append((names, PLAIN_SOURCES[kind], members @ meanings, origin))
    return (
        np.concatenate([names for names, *_ in parts]),
        texts(source for names, source, *_ in parts for _ in names),
        sparse.vstack([members for _, _, members, _ in parts], format="csr"),
        " and ".join(", ".join(origin for *_, origin in parts).rsplit(", ", 1)),
    )


def _users(adata: AnnData, genes: Ints, sets: dict[str, list[Any]]) -> sparse.csr_array:
    cells = pd.Series([gene for members in sets.values() for gene in members], dtype=object)
    codes, wanted = pd.factorize(cells, use_na_sentinel=False)
    owners = np.repeat(np.arange(len(sets)), [len(members) for members in sets.values()])
    pairs = [(k, j) for k, found in enumerate(GeneIndex(adata, genes).find(wanted)) for j in found]
    if not pairs:
        raise UnmatchedGenesError(
            f"no gene of gene_sets ({some(wanted, 3)}) is among these "
            f"({some(adata.var_names[genes], 3)}); pass sets of the same species, and spell the "
            "genes as in the genes' names, symbols or ids, capitals included"
        )
    names, places = np.transpose(pairs)
    meanings = _indicator(names, places, (len(wanted), genes.size))
    return _indicator(owners, codes, (len(sets), len(wanted))) @ meanings
