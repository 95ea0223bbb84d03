"""The network as the page's script takes it, and its hubs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mggm import get, pl
from mggm._genes.symbols import gene_columns
from mggm._store.edges import edge_table, fitted_genes
from mggm._user.messages import some
from mggm.core.network.layout import NAME_SIZE
from mggm.core.types import Ints
from mggm.report._analyses import Analysed
from mggm.report._format import picture

OVERVIEW_GENES, OVERVIEW_EDGES = 500, 1000
"""More can't be told apart on a screen. Searching and filtering still cover every edge."""
_PLACED_GENES = 5000
"""Those that a reader can reach by opening a module."""
_N_HUBS = 10
_N_STRONGEST = 100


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
    discs: list[dict[str, Any]]
    """The modules as drawn, and last the genes in none."""
    data: dict[str, Any]

    @property
    def n_edges(self) -> int:
        return len(self.ends)

    def neighbours(self, gene: int) -> list[int]:
        return [int(j) for j in self.ends[(self.ends == gene).any(axis=1)].sum(axis=1) - gene]


def describe(fit: Analysed) -> Network:
    edges, fitted = edge_table(fit.adata, fit.key, None), np.sort(fitted_genes(fit.adata, fit.key))
    names = gene_columns(fit.adata, fitted)
    genes = pd.Index(names["gene"])
    if genes.has_duplicates:
        raise ValueError(
            f"the report finds genes by name, but {some(genes[genes.duplicated()].unique())} occur "
            "more than once; call adata.var_names_make_unique() first"
        )
    symbols = list(np.where(names.get("symbol", genes) == genes, "", names.get("symbol", genes)))
    ends = np.searchsorted(fitted, edges[["row", "column"]].to_numpy(np.int64))
    correlations = edges["partial_corr"].to_numpy(np.float64)
    links = np.bincount(ends.ravel(), minlength=len(genes))
    strength = np.bincount(ends.ravel(), np.abs(correlations).repeat(2), minlength=len(genes))
    ranking = np.lexsort((-strength, -links))

    # Laid out here, so that the page opens at once and always looks the same.
    by_module = bool(fit.rows("modules", "modules"))
    options = {"by_module": by_module, "max_genes": _PLACED_GENES if by_module else OVERVIEW_GENES}
    placed = get.table(fit.adata, "layout", key=fit.key, **options)
    placed.index = np.searchsorted(fitted, placed["gene_position"])
    discs, module_of = _discs(fit, placed, genes) if by_module else ([], np.full(len(genes), -1))
    shown, drawn = _overview(placed.index.to_numpy(), module_of, ends)
    points = placed[["x", "y"]].to_numpy()
    side = np.ptp(points, axis=0).max() if len(points) else 0
    data = {
        "genes": list(genes),
        "symbols": symbols,
        "source": ends[:, 0].tolist(),
        "target": ends[:, 1].tolist(),
        "correlation": correlations.round(3).tolist(),
        "qvalue": edges["qvalue"].tolist(),
        "fdr": float(fit.stored["params"]["fdr"]),
        "ranking": ranking.tolist(),
        "modules": discs,
        "moduleOf": module_of.tolist(),
        "titleSize": side * NAME_SIZE[1] / 3.2,
        "overviewGenes": shown.tolist(),
        "overview": drawn.tolist(),
        "positions": dict(zip(map(str, placed.index), points.round(2).tolist(), strict=True)),
    }
    return Network(list(genes), symbols, links, ranking, ends, discs, data)


def _discs(fit: Analysed, placed: pd.DataFrame, genes: pd.Index) -> tuple[list[Any], Ints]:
    """Describe the discs, and say which one each gene belongs to."""
    members = get.table(fit.adata, "module_genes", key=fit.key)
    first = placed.drop_duplicates("module").sort_values("module")
    module_of = np.full(len(genes), -1)
    module_of[placed.index[placed["module"].isna()]] = len(first) - 1
    ids = pd.Index(first["module"].astype(object))
    module_of[genes.get_indexer(members["gene"])] = ids.get_indexer(members["module"])
    discs = [
        {
            "id": "" if pd.isna(row.module) else row.module,
            "label": "No module" if pd.isna(row.module) else row.module_name,
            "color": row.module_color,
            "x": row.module_x,
            "y": row.module_y,
            "radius": row.module_radius,
            "size": int((module_of == number).sum()),
            "title": row.module_title,
            "above": row.title_above,
        }
        for number, row in enumerate(first.itertuples())
    ]
    return discs, module_of


def _overview(placed: Ints, module_of: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """The same share of each module's genes, and their strongest edges, those inside first."""
    modules = pd.Series(placed).groupby(module_of[placed])
    share = (modules.cumcount() / modules.transform("size")).to_numpy()
    shown = placed[np.argsort(share, kind="stable")[:OVERVIEW_GENES]]
    edges = np.flatnonzero(np.isin(ends, shown).all(axis=1))
    across = np.diff(module_of[ends[edges]])[:, 0] != 0
    return shown, edges[np.argsort(across, kind="stable")[:OVERVIEW_EDGES]]


def hubs(fit: Analysed, network: Network) -> dict[str, Any]:
    """List the most linked genes, with their steadiness if `mggm.tl.hubs` has measured it."""
    frequency = {row["gene"]: row["frequency"] for row in fit.rows("hubs", "hubs")}
    rows = [
        {"index": j, "links": network.links[j], "frequency": frequency.get(network.genes[j])}
        for j in network.ranking[:_N_HUBS].tolist()
        if network.links[j]
    ]
    if not frequency or not rows:
        return {"rows": rows, "figure": None, "params": None}
    figure = picture(partial(pl.hubs, fit.adata, key=fit.key), (5, 3.6))
    return {"rows": rows, "figure": figure, "params": fit.stored["hubs"]["params"]}


def neighbours(fit: Analysed, network: Network) -> dict[str, Any]:
    """The edges between genes that lie close together on a chromosome."""
    index = {gene: j for j, gene in enumerate(network.genes)}
    rows = [
        row | {"ends": [index[row["source"]], index[row["target"]]]}
        for row in fit.rows("neighbours")
    ]
    strongest = set(map(frozenset, network.ends[:_N_STRONGEST].tolist()))
    among = sum(frozenset(row["ends"]) in strongest for row in rows)
    return {"rows": rows, "n_strongest": len(strongest), "among_strongest": among}
