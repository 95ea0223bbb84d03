"""The network as the page's script takes it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

import mggm
from mggm._adata.slots import NOT_FITTED, Slots, stored_fit
from mggm._user.messages import some
from mggm.core.network.layout import positions
from mggm.core.types import Ints

OVERVIEW_GENES, OVERVIEW_EDGES = 500, 1000
"""More can't be told apart on a screen. Searching and filtering still cover every edge."""

_SYMBOLS = re.compile(r"(?:(?:gene|hgnc|hugo|mgi).?)?symbols?|(?:external.)?gene.?names?", re.I)


@dataclass(frozen=True)
class Network:
    genes: list[str]
    symbols: list[str]
    """Second names for genes that go by ids; empty where there is none."""
    links: Ints
    ranking: Ints
    """The genes by falling number of links; stronger links break ties."""
    ends: Ints
    """The two genes of each edge, strongest evidence first."""
    data: dict[str, Any]

    @property
    def n_edges(self) -> int:
        return len(self.ends)

    def neighbours(self, gene: int) -> list[int]:
        return [int(j) for j in self.ends[(self.ends == gene).any(axis=1)].sum(axis=1) - gene]


def describe(adata: AnnData, key: str) -> Network:
    edges = mggm.get.edges(adata, key=key)
    var = adata.var[adata.var[Slots(key).index].to_numpy() != NOT_FITTED]
    genes = pd.Index([str(name) for name in var.index])
    if genes.has_duplicates:
        raise ValueError(
            f"the report finds genes by name, but {some(genes[genes.duplicated()].unique())} occur "
            "more than once; call adata.var_names_make_unique() first"
        )
    ends = np.column_stack([genes.get_indexer(edges[end].map(str)) for end in ("source", "target")])
    correlations = edges["partial_corr"].to_numpy(np.float64)
    links = np.bincount(ends.ravel(), minlength=len(genes))
    strength = np.bincount(ends.ravel(), np.abs(correlations).repeat(2), minlength=len(genes))
    symbols, ranking = _symbols(var), np.lexsort((-strength, -links))
    drawn = _overview(ends, ranking)
    data = {
        "genes": list(genes),
        "symbols": symbols,
        "source": ends[:, 0].tolist(),
        "target": ends[:, 1].tolist(),
        "correlation": correlations.round(3).tolist(),
        "qvalue": edges["qvalue"].tolist(),
        "fdr": float(stored_fit(adata, key)["params"]["fdr"]),
        "ranking": ranking.tolist(),
        "overview": drawn.tolist(),
        "positions": _positions(ends[drawn], np.abs(correlations[drawn])),
    }
    return Network(list(genes), symbols, links, ranking, ends, data)


def _symbols(var: pd.DataFrame) -> list[str]:
    column = next((c for name, c in var.items() if _SYMBOLS.fullmatch(str(name))), var.index)
    pairs = zip(column, var.index, strict=True)
    return ["" if pd.isna(symbol) or symbol == gene else str(symbol) for symbol, gene in pairs]


def _overview(ends: Ints, ranking: Ints) -> Ints:
    """Take as many hubs with their neighbours as fit, and the strongest edges among them."""
    rank = np.argsort(ranking)[ends]
    by_hub = ends[np.argsort(rank.min(axis=1), kind="stable")]
    genes = pd.unique(by_hub.ravel())[:OVERVIEW_GENES]
    return np.flatnonzero(np.isin(ends, genes).all(axis=1))[:OVERVIEW_EDGES]


def _positions(ends: Ints, weights: Any) -> dict[str, list[float]]:
    """Lay the overview out here, so that the page opens at once and always looks the same."""
    if not len(ends):
        return {}
    genes, local = np.unique(ends.ravel(), return_inverse=True)
    half = sparse.csr_array((weights + 1e-6, (local[::2], local[1::2])), shape=(genes.size,) * 2)
    points = positions(half + half.T, seed=0).round(2).tolist()
    return dict(zip(map(str, genes), points, strict=True))
