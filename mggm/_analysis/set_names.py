"""Which gene set, if any, is specific enough to name a list of genes."""

import re
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mggm._analysis.enriched import hits, wider_enrichment
from mggm._analysis.kinds import NEAR
from mggm._genes.gene_sets import PLAIN_SOURCES
from mggm._genes.human import UNKNOWN, are_paralogs, human_genes, processes
from mggm._genes.resolve import human_rows
from mggm._genes.symbols import gene_labels
from mggm._store.stamp import StaleError
from mggm._user.messages import UnknownKeyError
from mggm.core.stats.enrichment import upper_tail
from mggm.core.types import Ints

N_LEADING = 20
_FDR = 0.001
"""Co-expressed genes are not independent, so a set that is barely significant often misleads."""
_CONFIRMED = 1e-4
_MIN_HITS = 4
_SHARE = 0.15
"""Of the leading genes. A set that holds fewer describes a corner of the list."""
_MATCH = 0.25
"""The geometric mean of that share, and of the share of the set that the list holds. A vague set
fails by the second."""
_GENERAL = 0.15
"""A process that takes in more of the genes, as "biological regulation" does, says nothing."""
_SHARES = {"GO": 0.25, "band": 0.5}
"""More for GO, of whose thousands of sets one is sure to fit a little, and for a band, which a few
neighbours make significant."""
_PLAINNESS = 1.5
"""A hallmark or cell type gives the name unless another set matches this many times as well."""
_CLAIMS = {
    **dict.fromkeys(
        ["interferon alpha response", "interferon gamma response"], "interferon response"
    ),
    **dict.fromkeys(["estrogen response early", "estrogen response late"], "estrogen response"),
    **dict.fromkeys(["E2F targets", "G2M checkpoint", "proliferating cells"], "proliferation"),
    "MYC targets V1": "housekeeping genes or MYC targets",
    "MYC targets V2": "nucleolar genes or MYC targets",
    "hepatocytes": "liver or plasma proteins",
    "fat (adipogenesis)": "adipogenesis",
    "TNFA signaling via NFKB": "NF-kB or immediate early response",
    **dict.fromkeys(["allograft rejection", "epithelial mesenchymal transition"], ""),
    **{
        f"{cause} {way}": ""
        for cause in ("KRAS signaling", "UV response")
        for way in ("up", "down")
    },
}
"""Shipped sets whose titles claim more than their genes can show, and what those do show. In
tissue, the genes of graft rejection are simply lymphocytes', and those of the transition
fibroblasts'."""
_GO_ID = re.compile(r" \(GO:\d+\)$")
_LISTS = {"": "its {n} genes", "up": "its {n} highest genes", "down": "its {n} lowest genes"}
_WIDER_LISTS = {
    "up": "the {n} genes that follow it most closely, out of {of:,} measured,",
    "down": "the {n} genes that oppose it most, out of {of:,} measured,",
}

Owner = tuple[str, str]
"""A kind and an id."""


class Name(NamedTuple):
    name: str
    basis: str
    evidence: str
    qvalue: float = np.nan


def set_names(adata: AnnData, key: str, leading: dict[Owner, list[str]]) -> dict[Owner, Name]:
    """For each owner of `leading` genes, the set with the best specific evidence, if there is one.

    What a list has more of goes first, and alone names a cluster. Its own genes go before those
    that only follow its score.
    """
    options, human = [], dict[str, int]()
    for source, lists in ((hits, _LISTS), (wider_enrichment, _WIDER_LISTS)):
        with suppress(StaleError, UnknownKeyError):
            table = source(adata, key).query(f"qvalue <= {_FDR}")
            human = human or _human_by_label(adata)
            for row in _without_rivals(table, leading, human).itertuples():
                owner, down = (row.kind, row.id), row.direction == "down"
                if owner not in leading or (down and row.kind == "cluster") or not _title(row):
                    continue
                own = leading[owner] if lists is _LISTS and not down else None
                if (match := _match(row, own)) and _beyond_chance(row, human):
                    options.append(((not down, lists is _LISTS, match), owner, _name(row, lists)))
    return {owner: name for _, owner, name in sorted(options, key=lambda option: option[0])}


def _without_rivals(
    table: pd.DataFrame, leading: dict[Owner, list[str]], human: dict[str, int]
) -> pd.DataFrame:
    """A cell type stays only with twice the markers of any other, among the leading genes if it has
    some there. Else the list is a mix of types, or of one that has no set."""
    types = table[table["source"] == PLAIN_SOURCES["cell_types"]]
    asked = [
        (row.kind, row.id) in leading and _beyond_chance(row, human) for row in types.itertuples()
    ]
    types, beaten = types[np.array(asked, dtype=bool)], []
    for (kind, id_, _), rows in types.groupby(["kind", "id", "direction"]):
        top = set(leading[kind, id_])
        held = np.array([len(top.intersection(_genes(row))) for row in rows.itertuples()])
        held = held if held.any() else rows["overlap"].to_numpy()
        beaten += list(rows.index[held < 2 * np.sort(np.r_[0, held])[-2]])
    return table.drop(index=beaten)


def _human_by_label(adata: AnnData) -> dict[str, int]:
    return dict(zip(gene_labels(adata), human_rows(adata, np.arange(adata.n_vars)), strict=True))


def _genes(row: Any) -> list[str]:
    return str(getattr(row, "genes", "")).split(", ")


def _title(row: Any) -> str:
    return str(
        _CLAIMS.get(row.set, row.set)
        if row.source in PLAIN_SOURCES.values()
        else _GO_ID.sub("", row.set)
    )


@cache
def _general_processes() -> frozenset[str]:
    """Judged in the genome, since the data may hold many features that GO does not know."""
    names, members, _ = processes()
    return frozenset(names[np.diff(members.indptr) > _GENERAL * np.unique(members.indices).size])


def _match(row: Any, leading: list[str] | None) -> float:
    """How well the set and the list describe each other, or 0 if too poorly for a name."""
    if row.source == "GO" and (
        row.set_size > _GENERAL * row.background or row.set in _general_processes()
    ):
        return 0
    share = row.overlap / row.list_size
    if leading:
        held = np.isin(leading, _genes(row))
        share = max(held.mean(), held[:N_LEADING].mean())
    match = float(np.sqrt(share * row.overlap / row.set_size))
    if share < _SHARES.get(row.source, _SHARE) or match < _MATCH:
        return 0
    return match * (_PLAINNESS if row.source in PLAIN_SOURCES.values() else 1)


def _beyond_chance(row: Any, human: dict[str, int]) -> bool:
    """The test again, among genes as abundant, and with paralogs and neighbours counted once."""
    genes = np.array([human.get(gene, UNKNOWN) for gene in _genes(row)])
    repeats = 0 if row.source == "band" else np.unique(genes).size - _independent(np.unique(genes))
    alike = row.list_size * row.set_size / getattr(row, "expected", np.inf) or row.background
    background = int(np.clip(alike, row.list_size + row.set_size - row.overlap, row.background))
    overlap, *sizes = (n - repeats for n in (row.overlap, row.set_size, row.list_size, background))
    pvalue = upper_tail(np.array([overlap]), np.array(sizes[:1]), *sizes[1:])[0]
    return bool(overlap >= _MIN_HITS and pvalue <= _CONFIRMED)


def _independent(human: Ints) -> int:
    """How many are left if paralogs, and neighbours on a chromosome, count as one."""
    pairs = np.array(np.triu_indices(human.size, 1))
    tied = pairs[:, are_paralogs(*human[pairs]) | (human_genes().gaps(*human[pairs]) <= NEAR)]
    ties = sparse.csr_array((np.ones(tied.shape[1]), tuple(tied)), shape=(human.size,) * 2)
    return int(connected_components(ties, directed=False)[0])


def _name(row: Any, lists: dict[str, str]) -> Name:
    among = lists[row.direction].format(n=row.list_size, of=row.background)
    evidence = (
        f"{row.overlap} of {among} are in {row.set}, {row.fold:.1f} times the number by chance "
        f"(q = {row.qvalue:.1g})"
    )
    evidence += f": {row.genes}" if getattr(row, "genes", "") else ""
    name = _title(row) + (" (inverse)" if row.direction == "down" else "")
    return Name(name, "gene set", evidence, row.qvalue)
