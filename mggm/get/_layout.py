"""The network as a drawing: which genes and edges are shown, and where."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._analysis.kinds import PLAIN
from mggm._analysis.programme_genes import module_genes
from mggm._genes.symbols import gene_labels, texts
from mggm._store.edges import edge_table
from mggm._store.modules import NO_MODULE, Modules
from mggm._store.regulons import leading_regulators
from mggm._store.slots import NOT_FITTED, Slots, stored_fit
from mggm._store.tables import register
from mggm._user.arguments import Seed, flag, integer, seed
from mggm._user.messages import count
from mggm._user.palette import NO_MODULE_COLOR, module_palette
from mggm._user.wrap import wrap
from mggm.core.network.layout import N_NAMED, positions, positions_in_discs
from mggm.core.types import Ints
from mggm.get import _overview
from mggm.get._asked import Genes
from mggm.get._edges import edges as listed_edges
from mggm.get._table import table
from mggm.get._unfitted import fitted_positions

_N_HUBS = 10
_NONE = "No module"
_NAME_ROOM = (19, 3)
"""The letters and lines that fit above a disc."""
_RING_ROOM = (26, 2)
_PALE = 0.25
_CLEAR_EDGES, _MOST_CLEAR, _CLEAR_ACROSS = 100, 1500, 60
"""This many edges are clear, and one for each gene up to the most, and a few between modules. The
weaker rest are paler, so that a dense network shows its shape."""


@dataclass(frozen=True)
class _Drawn:
    """The part of the network that is shown."""

    genes: Ints
    """Positions in the AnnData, most linked first."""
    edges: pd.DataFrame
    """Their `source_row` and `target_row` in `genes`, `partial_corr`, and whether `plain`."""
    links: Ints
    """In the whole network."""
    modules: Ints
    in_discs: bool
    centres: Ints
    """The positions in the AnnData of the genes to highlight."""
    caption: str
    in_rings: bool = False

    @property
    def weights(self) -> sparse.csr_array:
        ends = self.edges["source_row"], self.edges["target_row"]
        half = sparse.csr_array((self.edges["partial_corr"].abs(), ends), (self.genes.size,) * 2)
        return half + half.T


@register("layout")
def layout(
    adata: AnnData,
    key: str,
    *,
    genes: Genes = None,
    depth: int = 1,
    fdr: float | None = None,
    max_genes: int = 1000,
    by_module: bool = True,
    cluster: str | int | None = None,
    plain: bool = True,
    n_programmes: int | None = None,
    rng: Seed = 0,
) -> pd.DataFrame:
    """A row per drawn gene. With `n_programmes`, a few genes of so many, each in a ring."""
    # The places don't depend on the cluster, so that two clusters can be compared side by side.
    rng, edges = seed(rng), _edges(adata, key, fdr, None, plain)
    drawn = _choose(adata, key, edges, genes, depth, max_genes, by_module, n_programmes)
    where = "" if cluster is None else f"; strengths in cluster {cluster}"
    points, discs = np.empty((0, 2)), np.full((drawn.genes.size, 3), np.nan)
    groups = np.zeros_like(drawn.genes)
    if drawn.in_rings:
        groups = np.unique(drawn.modules, return_inverse=True)[1]
        points, centres = _overview.rings(groups)
        discs = np.column_stack([centres, np.ones(groups.size)])
    elif drawn.in_discs:
        # Modules are numbered by size, and genes in none come last.
        last = np.where(drawn.modules == NO_MODULE, adata.n_vars, drawn.modules)
        groups = np.unique(last, return_inverse=True)[1]
        placed = positions_in_discs(drawn.weights, groups, rng)
        points, discs = placed.points, np.column_stack([placed.centres, placed.radii])[groups]
    elif drawn.genes.size:
        points = positions(drawn.weights, rng)
    modules = _module_columns(adata, key, drawn.modules)
    ids, names = (
        pd.Series(modules[c], dtype=object).fillna(_NONE) for c in ("module", "module_name")
    )
    room = _RING_ROOM if drawn.in_rings else _NAME_ROOM
    titles = names.map({name: wrap(name, *room) for name in names.unique()})
    titles = titles.where(drawn.in_rings | (groups < N_NAMED), ids)
    regulators = leading_regulators(adata, key, drawn.modules.max(initial=NO_MODULE) + 1)
    return pd.DataFrame(
        {
            "gene": texts(adata.var_names)[drawn.genes],
            "label": gene_labels(adata)[drawn.genes],
            "gene_position": drawn.genes,
            "x": points[:, 0],
            "y": points[:, 1],
            "links": drawn.links,
            "highlighted": np.isin(drawn.genes, drawn.centres),
            **modules,
            **dict(zip(("module_x", "module_y", "module_radius"), discs.T, strict=True)),
            "module_title": titles.where(np.isfinite(discs[:, 2]), ""),
            "title_above": groups < N_NAMED,
            "module_regulators": texts([*map(", ".join, regulators), ""])[drawn.modules],
            "in_rings": drawn.in_rings,
            "caption": drawn.caption + where,
        }
    )


@register("layout_edges")
def layout_edges(
    adata: AnnData,
    key: str,
    *,
    genes: Genes = None,
    depth: int = 1,
    fdr: float | None = None,
    max_genes: int = 1000,
    by_module: bool = True,
    cluster: str | int | None = None,
    plain: bool = True,
    n_programmes: int | None = None,
) -> pd.DataFrame:
    """A row per edge between the genes of `layout`: strongest first, and the plain kinds last."""
    edges = _edges(adata, key, fdr, cluster, plain)
    drawn = _choose(adata, key, edges, genes, depth, max_genes, by_module, n_programmes)
    edges = drawn.edges.iloc[np.lexsort((-drawn.edges["partial_corr"].abs(), drawn.edges["plain"]))]
    first, second = edges["source_row"].to_numpy(), edges["target_row"].to_numpy()
    across = drawn.in_discs & (drawn.modules[first] != drawn.modules[second])
    opacity = np.empty(len(edges))
    inside = min(_CLEAR_EDGES + drawn.genes.size, _MOST_CLEAR)
    for kind, clear, full in ((~across, inside, 0.85), (across, _CLEAR_ACROSS, 0.3)):
        opacity[kind] = full * np.minimum(clear / np.arange(1, kind.sum() + 1), 1) ** 1.5
    opacity = np.where(edges["plain"], np.minimum(opacity, _PALE), opacity)
    names = texts(adata.var_names)[drawn.genes]
    return pd.DataFrame(
        {
            "source": names[first],
            "target": names[second],
            "source_row": first,
            "target_row": second,
            "partial_corr": edges["partial_corr"].to_numpy(),
            "opacity": opacity.clip(min=np.where(across, 0.004, 0.02)),
            "plain": edges["plain"].to_numpy(),
        }
    )


def _edges(
    adata: AnnData, key: str, fdr: float | None, cluster: str | int | None, plain: bool
) -> pd.DataFrame:
    found = listed_edges(adata, key=key, fdr=fdr, cluster=cluster)
    edges = edge_table(adata, key, fdr)
    edges = edges.assign(shown_corr=found["partial_corr"], plain=found["kind"].isin(PLAIN))
    return edges if flag("plain", plain) else edges[~edges["plain"]]


def _choose(
    adata: AnnData,
    key: str,
    edges: pd.DataFrame,
    genes: Genes,
    depth: int,
    max_genes: int,
    by_module: bool,
    n_programmes: int | None,
) -> _Drawn:
    depth, max_genes = integer("depth", depth, 0), integer("max_genes", max_genes, 2)
    modules = np.full(adata.n_vars, NO_MODULE)
    if flag("by_module", by_module) and "modules" in stored_fit(adata, key):
        modules = Modules.read(adata, key).labels
    in_discs = genes is None and bool((modules != NO_MODULE).any())

    ends = (edges["row"].to_numpy(), edges["column"].to_numpy())
    half = sparse.csr_array((edges["partial_corr"].to_numpy(), ends), shape=(adata.n_vars,) * 2)
    whole = half + half.T
    links = np.bincount(np.concatenate(ends), minlength=adata.n_vars)
    if n_programmes is not None and integer("n_programmes", n_programmes) and in_discs:
        shown = _overview.choose(adata, key, edges, n_programmes, max_genes)
        edges = _among(edges[modules[ends[0]] == modules[ends[1]]], shown)
        n_shown, n_all = (np.setdiff1d(x, NO_MODULE).size for x in (modules[shown], modules))
        caption = (
            f"Leading and linked genes of {n_shown} of {count(n_all, 'broad programme')}, with "
            f"{count(len(edges), 'edge')} inside{_pale(edges)}"
        )
        return _Drawn(shown, edges, links[shown], modules[shown], True, shown[:0], caption, True)
    telling = np.bincount(np.concatenate(ends), np.tile(~edges["plain"], 2), adata.n_vars)
    degree = telling + abs(whole).sum(axis=1) / (links + 1)  # strength only breaks ties
    fitted = adata.var[Slots(key).index].to_numpy() != NOT_FITTED
    priority, aside = degree, ""
    if genes is None:
        centres = np.argsort(-degree, kind="stable")[:_N_HUBS]
        wanted = np.flatnonzero((links > 0) | (modules != NO_MODULE))
        if unlinked := fitted.sum() - wanted.size:
            lacking = "with neither link nor module" if in_discs else "without links"
            aside = f"; {unlinked:,} {lacking} not drawn"
    else:
        centres = fitted_positions(adata, key, genes)
        reached = np.isin(np.arange(adata.n_vars), centres)
        for _ in range(min(depth, adata.n_vars)):
            priority = priority + reached * adata.n_vars  # nearer genes come first
            reached = reached | (abs(whole) @ reached > 0)
        wanted = np.flatnonzero(reached)
    if in_discs:  # each module gives the same share of its genes, so that all of them show
        centres = module_genes(adata, key).drop_duplicates("module").index.to_numpy()
        degree_or_hub = np.where(np.isin(np.arange(adata.n_vars), centres), np.inf, degree)
        within = pd.Series(-degree_or_hub).groupby(modules).rank(method="first") - 1
        priority = -(within / within.groupby(modules).transform("size")).to_numpy()

    shown = wanted[np.argsort(-priority[wanted], kind="stable")[:max_genes]]
    shown = shown[np.argsort(-degree[shown], kind="stable")]
    edges = _among(edges, shown)
    caption = count(shown.size, "gene")
    if shown.size < wanted.size:
        which = "most linked" if genes is None else "nearest"
        caption = f"The {shown.size:,} {which} of {wanted.size:,} genes"
        caption += ", module by module" if in_discs else ""
    caption += f", {count(len(edges), 'edge')}{_pale(edges)}{aside}"
    if genes is None and not in_discs and shown.size <= _N_HUBS:
        centres = centres[:0]
    return _Drawn(shown, edges, links[shown], modules[shown], in_discs, centres, caption)


def _among(edges: pd.DataFrame, shown: Ints) -> pd.DataFrame:
    rows = np.sort([pd.Index(shown).get_indexer(edges[end]) for end in ("row", "column")], axis=0)
    edges = edges.assign(source_row=rows[0], target_row=rows[1], partial_corr=edges["shown_corr"])
    return edges[rows[0] >= 0]


def _pale(edges: pd.DataFrame) -> str:
    n_plain = edges["plain"].sum()
    return f" ({n_plain:,} pale: neighbours, paralogs or one gene)" if n_plain else ""


def _module_columns(adata: AnnData, key: str, modules: Ints) -> dict[str, object]:
    ids: list[str] = []
    labels: list[str] = []
    if (modules != NO_MODULE).any():
        names = table(adata, "names", key=key).query("kind == 'module'")
        ids, labels = names["id"].tolist(), names["label"].tolist()
    colors = module_palette(len(ids))
    return {
        "module": pd.Categorical.from_codes(modules, ids),
        "module_name": pd.Categorical.from_codes(modules, labels),
        "module_color": texts([*colors, NO_MODULE_COLOR])[modules],
    }
