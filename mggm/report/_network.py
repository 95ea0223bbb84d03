"""The network as the page's script takes it, and its hubs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mggm import get, pl
from mggm._analysis.kinds import PLAIN
from mggm._genes.symbols import gene_columns
from mggm._input.steps import DROPPED, SELECTED, preparation
from mggm._store.edges import fitted_genes
from mggm._user import terms
from mggm._user.messages import some
from mggm._user.palette import NO_MODULE_COLOR
from mggm.core.types import Bools, Ints
from mggm.report._analyses import Analysed
from mggm.report._format import picture

OVERVIEW_GENES, OVERVIEW_EDGES = 500, 1000
"""More can't be told apart on a screen. Searching and filtering still cover every edge."""
_PLACED_GENES = 5000
"""Those that a reader can reach by opening a module."""
_N_HUBS = 10
_N_STRONGEST = 100
_N_SETS = 4


@dataclass(frozen=True)
class Network:
    genes: list[str]
    symbols: list[str]
    """Second names for genes that go by ids; empty where there is none."""
    links: Ints
    """Without those of a plain kind."""
    ranking: Ints
    """The genes by falling number of links; stronger links break ties."""
    ends: Ints
    """The two genes of each edge, strongest evidence first."""
    plain: Bools
    discs: list[dict[str, Any]]
    """The modules as drawn, and last the genes in none."""
    data: dict[str, Any]

    @property
    def n_edges(self) -> int:
        return len(self.ends)

    def neighbours(self, gene: int) -> list[int]:
        own = (self.ends == gene).any(axis=1) & ~self.plain
        return [int(j) for j in self.ends[own].sum(axis=1) - gene]


def describe(fit: Analysed) -> Network:
    edges, fitted = get.edges(fit.adata, key=fit.key), fitted_genes(fit.adata, fit.key)
    names = _names(fit, fitted)
    genes, symbols = pd.Index(names["names"]), names["symbols"]
    if genes.has_duplicates:
        cure = terms.phrase(
            "call adata.var_names_make_unique()",
            r="apply make.unique() to the row names",
            shell="give --repeated-genes rename",
        )
        raise ValueError(
            f"the report finds genes by name, but {some(genes[genes.duplicated()].unique())} occur "
            f"more than once; {cure} first"
        )
    ends = np.column_stack([genes.get_indexer(edges[end]) for end in ("source", "target")])
    correlations = edges["partial_corr"].to_numpy(np.float64)
    plain, (kind, kinds) = edges["kind"].isin(PLAIN).to_numpy(), pd.factorize(edges["kind"])
    links = np.bincount(ends[~plain].ravel(), minlength=len(genes))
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
        "spacing": np.sqrt(max(len(points), 1) / max(len(shown), 1)),
        "kinds": list(kinds),
        "kind": kind.tolist(),
        "plain": [name for name in kinds if name in PLAIN],
        "interval": edges.filter(["ci_low", "ci_high"])
        .dropna(axis=1)
        .round(3)
        .T.to_numpy()
        .tolist(),
        "frequency": edges.filter(["frequency"])
        .dropna(axis=1)
        .round(2)
        .to_numpy()
        .ravel()
        .tolist(),
        "facts": [],
        "hasFactors": bool(fit.stored.get("n_factors", 0)),
        "unfitted": _unfitted(fit, fitted),
        "overviewGenes": shown.tolist(),
        "overview": drawn.tolist(),
        "positions": dict(zip(map(str, placed.index), points.round(2).tolist(), strict=True)),
    }
    return Network(list(genes), symbols, links, ranking, ends, plain, discs, data)


def _names(fit: Analysed, positions: Ints) -> dict[str, list[str]]:
    columns = gene_columns(fit.adata, positions)
    symbols = columns.get("symbol", names := columns["gene"])
    return {"names": list(names), "symbols": np.where(symbols == names, "", symbols).tolist()}


def _unfitted(fit: Analysed, fitted: Ints) -> list[dict[str, Any]]:
    """The other genes of the data, by why they have no place in the network, with the cure."""
    others = np.setdiff1d(np.arange(fit.adata.n_vars), fitted)
    mask = fit.stored["params"].get("mask_var")
    chosen = np.full(others.size, mask is None)
    if isinstance(mask, str) and mask in fit.adata.var:
        chosen = fit.adata.var[mask].to_numpy(bool)[others]
    cure = "" if str(mask) == SELECTED else "To see its links, add it to mask_var and fit again."
    groups = [
        (_names(fit, others[~chosen]), "It was not among the genes chosen for the network.", cure),
        (_names(fit, others[chosen]), "The fit set it aside.", "The warnings say why."),
    ]
    dropped = preparation(fit.adata).get("dropped", pd.DataFrame(columns=["reason"]))
    for reason, rows in dropped.groupby("reason", observed=True):
        names = {"names": list(rows["gene"]), "symbols": list(rows["symbol"])}
        groups.append((names, *DROPPED[reason]))
    return [names | {"why": why, "cure": cure} for names, why, cure in groups]


def _discs(fit: Analysed, placed: pd.DataFrame, genes: pd.Index) -> tuple[list[Any], Ints]:
    """Describe the modules, and last the genes in none; and say where each gene belongs."""
    members = get.table(fit.adata, "module_genes", key=fit.key)
    first = placed.dropna(subset="module").drop_duplicates("module").sort_values("module")
    module_of = np.full(len(genes), len(first))
    ids = pd.Index(first["module"].astype(object))
    module_of[genes.get_indexer(members["gene"])] = ids.get_indexer(members["module"])
    discs = [
        {"id": row.module, "label": row.module_name, "color": row.module_color}
        for row in first.itertuples()
    ]
    if len(members) < len(genes):
        discs.append({"id": "", "label": "No module", "color": NO_MODULE_COLOR})
    for number, disc in enumerate(discs):
        disc["size"] = int((module_of == number).sum())
        disc["sets"] = [
            {name: row[name] for name in ("set", "overlap", "qvalue", "genes")}
            for row in fit.best_sets("module", disc["id"], _N_SETS)
        ]
        for row in placed[module_of[placed.index] == number].head(1).itertuples():
            disc |= {"x": row.module_x, "y": row.module_y, "radius": row.module_radius}
            disc["title"] = row.module_title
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
