"""The network and its genes as the page's script takes them, and the hubs."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mggm import get
from mggm._analysis.gene_pages import gene_pages
from mggm._analysis.kinds import PLAIN
from mggm._genes.aliases import known_names
from mggm._genes.human import UNKNOWN
from mggm._genes.resolve import human_genes_named, human_rows
from mggm._genes.symbols import gene_labels, gene_symbols, texts
from mggm._input.steps import DROPPED, SELECTED, preparation
from mggm._store.edges import fitted_genes
from mggm._store.slots import Slots
from mggm._user import terms
from mggm._user.messages import some
from mggm.core.types import Ints
from mggm.report._analyses import Analysed
from mggm.report._format import Row

OVERVIEW_GENES, OVERVIEW_EDGES = 500, 1000
"""More can't be told apart on a screen. Searching and filtering still cover every edge."""
_PLACED_GENES = 5000
"""Those that a reader can reach by opening a programme."""
_OTHER_GENES, _OTHER_VALUES = 10_000, 10**7
"""So many genes that were not fitted are described too, with at most so many values in all."""
_N_HUBS = 10


def describe(fit: Analysed, programmes: dict[str, Any] | None) -> dict[str, Any]:
    """Genes go by their positions in `var`."""
    names, fitted = pd.Index(texts(fit.adata.var_names)), fitted_genes(fit.adata, fit.key)
    if (genes := names[fitted]).has_duplicates:
        cure = terms.phrase(
            "call adata.var_names_make_unique()",
            r="apply make.unique() to the row names",
            shell="give --repeated-genes rename",
        )
        raise ValueError(
            f"the report finds genes by name, but {some(genes[genes.duplicated()].unique())} occur "
            f"more than once; {cure} first"
        )
    edges, place = get.edges(fit.adata, key=fit.key), pd.Series(fitted, genes)
    ends = np.column_stack([place[edges[end]] for end in ("source", "target")])
    plain, (kind, kinds) = edges["kind"].isin(PLAIN).to_numpy(), pd.factorize(edges["kind"])
    count = partial(np.bincount, minlength=names.size)
    links, telling = count(ends.ravel()), count(ends[~plain].ravel())
    strength = count(ends[~plain].ravel(), edges["partial_corr"][~plain].abs().to_numpy().repeat(2))
    ranking = fitted[np.lexsort((-strength[fitted], -telling[fitted]))]

    listed = programmes["rows"] if programmes else []
    members: dict[str, list[int]] = {}
    for row in fit.rows("programme_genes") if listed else []:
        members.setdefault(row["programme"], []).append(int(place[row["gene"]]))
    described = [_programme(row) | {"genes": members.get(row["id"], [])} for row in listed]
    order = [row["id"] for row in fit.rows("names") if row["kind"] == "module"]
    data = {
        **_genes(fit, fitted),
        "source": ends[:, 0].tolist(),
        "target": ends[:, 1].tolist(),
        "correlation": edges["partial_corr"].tolist(),
        "qvalue": edges["qvalue"].tolist(),
        "fdr": float(fit.stored["params"]["fdr"]),
        "kinds": list(kinds),
        "kind": kind.tolist(),
        "plain": [name for name in kinds if name in PLAIN],
        "interval": _complete(edges, "ci_low", "ci_high"),
        "frequency": _complete(edges, "frequency"),
        "ranking": ranking.tolist(),
        "programmes": described,
        "scored": order if listed else [],
        "clusters": [row["cluster"] for row in fit.rows("clusters") if row["n_samples"]],
        "pages": fit.attempt("the facts of each gene", partial(_pages, fit, fitted)) or {},
        **_layout(fit, described, ends),
    }
    steady = {row["gene"]: row for row in fit.rows("hubs", "hubs")}
    hubs = [
        {
            "gene": j,
            "links": links[j],
            "telling": telling[j],
            "steady": steady.get(names[j]),
            "linked": (ends[(ends == j).any(axis=1) & ~plain].sum(axis=1) - j).tolist(),
        }
        for j in ranking[:_N_HUBS].tolist()
        if telling[j] > 1
    ]
    return {
        "data": data,
        "labels": gene_labels(fit.adata),
        "n_genes": fitted.size,
        "n_edges": len(edges),
        "plain": edges["kind"][plain].value_counts().to_dict(),
        "hubs": hubs,
        "folds": fit.stored["hubs"]["params"] if steady else None,
    }


def _complete(edges: pd.DataFrame, *names: str) -> list[list[float]]:
    return list(edges.filter(names).dropna(axis=1).round(6).T.to_numpy().tolist())


def _programme(row: Row) -> dict[str, Any]:
    about = {name: row[name] for name in ("id", "label", "parent", "color")}
    regulators = row["regulators"].split(", ") if row["regulators"] else []
    return about | {"regulators": regulators, "sets": [one["set"] for one in row["sets"]]}


def _genes(fit: Analysed, fitted: Ints) -> dict[str, Any]:
    """Every gene of the data, and then those that preparing dropped.

    `why` is the place in `reasons` of the one that it was not fitted for, with the cure.
    """
    adata, mask = fit.adata, fit.stored["params"].get("mask_var")
    cure = "" if str(mask) == SELECTED else "To see its links, add it to mask_var and fit again."
    reasons = [
        ("", ""),
        ("It was not among the genes chosen for the network.", cure),
        ("The fit set it aside.", "The warnings say why."),
        *DROPPED.values(),
    ]
    chosen = np.full(adata.n_vars, mask is None)
    if isinstance(mask, str) and mask in adata.var:
        chosen = adata.var[mask].to_numpy(bool)
    why = np.where(np.isin(np.arange(adata.n_vars), fitted), 0, 1 + chosen)

    none = pd.DataFrame(columns=["gene", "symbol", "reason"])
    dropped, human = preparation(adata).get("dropped", none), human_rows(adata)
    lost, lost_symbols = texts(dropped["gene"]), texts(dropped["symbol"])
    lost_human = np.full(lost.size, UNKNOWN)
    if is_human := (human != UNKNOWN).any():
        lost_human = human_genes_named(np.where(lost_symbols == "", lost, lost_symbols))
    names, human = np.r_[texts(adata.var_names), lost], np.r_[human, lost_human]
    symbols = np.full(adata.n_vars, "") if (own := gene_symbols(adata)) is None else own
    others = {
        "labels": np.r_[gene_labels(adata), lost_symbols],
        "symbols": np.r_[symbols, lost_symbols],
    }
    return {
        "genes": names.tolist(),
        **{kind: np.where(x == names, "", x).tolist() for kind, x in others.items()},
        "why": why.tolist() + [3 + list(DROPPED).index(one) for one in dropped["reason"]],
        "reasons": reasons,
        "human": human.tolist(),
        "known": known_names(human) if is_human else {},
    }


def _pages(fit: Analysed, fitted: Ints) -> dict[int, Any]:
    """Of the genes that were not fitted, the most expressed come first."""
    means = np.asarray(fit.adata.varm.get(Slots(fit.key).means, np.zeros((fit.adata.n_vars, 1))))
    usable = np.setdiff1d(np.flatnonzero(np.isfinite(means).all(axis=1)), fitted)
    room = min(_OTHER_GENES, _OTHER_VALUES // fit.adata.n_obs)
    genes = np.union1d(fitted, usable[np.argsort(-means[usable].max(axis=1))[:room]])
    return dict(zip(genes.tolist(), gene_pages(fit.adata, fit.key, genes), strict=True))


def _layout(fit: Analysed, programmes: list[dict[str, Any]], ends: Ints) -> dict[str, Any]:
    """Laid out here, so that the page opens at once and always looks the same.

    A gene is drawn in the disc of the broad programme that it follows best, its `home`.
    """
    by_module, ids = bool(programmes), pd.Index([one["id"] for one in programmes], dtype=object)
    options = {"by_module": by_module, "max_genes": _PLACED_GENES if by_module else OVERVIEW_GENES}
    placed = get.table(fit.adata, "layout", key=fit.key, **options).set_index("gene_position")
    placed["home"] = ids.get_indexer(placed["module"].astype(object))
    home = np.full(fit.adata.n_vars, -1)
    home[placed.index] = placed["home"]
    discs = [
        {"programme": row.home, "x": row.module_x, "y": row.module_y, "radius": row.module_radius}
        | {"title": row.module_title if row.home >= 0 else "No programme"}
        for row in placed.dropna(subset="module_radius").drop_duplicates("home").itertuples()
    ]
    # The same share of each disc's genes, and their strongest edges, those inside first.
    homes = placed.groupby("home")["home"]
    share = (homes.cumcount() / homes.transform("size")).to_numpy()
    shown = placed.index.to_numpy()[np.argsort(share, kind="stable")[:OVERVIEW_GENES]]
    edges = np.flatnonzero(np.isin(ends, shown).all(axis=1))
    across = np.diff(home[ends[edges]])[:, 0] != 0
    points = placed[["x", "y"]].to_numpy().round(2).tolist()
    return {
        "home": home.tolist(),
        "discs": sorted(discs, key=lambda disc: (disc["programme"] < 0, disc["programme"])),
        "spacing": np.sqrt(max(len(placed), 1) / max(len(shown), 1)),
        "overviewGenes": shown.tolist(),
        "overview": edges[np.argsort(across, kind="stable")[:OVERVIEW_EDGES]].tolist(),
        "positions": dict(zip(map(str, placed.index), points, strict=True)),
    }
