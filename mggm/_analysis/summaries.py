"""The tables that sum up clusters, programmes and factors, a row for each."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.kinds import NEAR, human_among
from mggm._analysis.names import Genes, factor_ends, leading_genes, named, top_markers
from mggm._analysis.programme_genes import N_HUBS, module_genes
from mggm._genes.human import UNKNOWN, human_genes
from mggm._genes.symbols import Texts, gene_labels, texts
from mggm._store.edges import edge_table
from mggm._store.factors import Factors
from mggm._store.fitted import Fitted
from mggm._store.labels import cluster_positions
from mggm._store.modules import NO_MODULE, Modules, projection
from mggm._store.regulons import leading_regulators
from mggm._store.slots import stored_fit
from mggm._store.tables import register
from mggm._user.arguments import flag
from mggm.core.stats.correlation import unit_columns

_SAME = 0.7
"""The correlation within clusters from which a factor repeats a programme."""


def _joined(genes: Genes) -> Texts:
    return texts(", ".join(top[:N_HUBS]) for top in genes.values())


@register("clusters")
def _clusters(adata: AnnData, key: str) -> pd.DataFrame:
    markers = top_markers(adata, key)
    sizes = np.bincount(cluster_positions(adata, key), minlength=len(markers))
    table = {
        "cluster": texts(markers),
        "name": named(adata, key, {"cluster": markers})["name"],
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
    high, low, shares = factor_ends(adata, key)
    table = {
        "factor": texts(high),
        "name": named(adata, key, {"factor": high})["name"],
        "variance_explained": shares,
        "high": _joined(high),
        "low": _joined(low),
    }
    return pd.DataFrame(table)


@register("modules")
def _modules(adata: AnnData, key: str) -> pd.DataFrame:
    """The broad programmes, with each gene counted in the one that it follows best."""
    modules, leading = Modules.read(adata, key), leading_genes(adata, key)
    stored, order = stored_fit(adata, key)["modules"], range(len(leading))
    hubs, labels = module_genes(adata, key).query("hub")["module"], gene_labels(adata)
    edges, human = edge_table(adata, key, None), human_among(adata, key)
    first, second = modules.labels[edges["row"]], modules.labels[edges["column"]]
    owner, ends = np.where(first == second, first, NO_MODULE), human[edges[["row", "column"]]].T
    near = pd.Series(human_genes().gaps(*ends) <= NEAR, dtype=float)
    near = near.where((ends != UNKNOWN).all(axis=0))
    squares = stored["genes"]["correlation"] ** 2
    table = {
        "module": texts(leading),
        "name": named(adata, key, {"module": leading})["name"],
        "n_genes": np.bincount(modules.labels + 1, minlength=len(order) + 1)[1:],
        "n_edges": np.bincount(owner + 1, minlength=len(order) + 1)[1:],
        "hubs": _joined({name: list(labels[hubs.index[hubs == name]]) for name in leading}),
        "variance_explained": squares.groupby(stored["genes"]["label"]).mean().reindex(order),
        "stability": np.ravel(stored["stability"]),
        "neighbour_share": near.groupby(owner).mean().reindex(order),
        "genes": _joined(leading),
    }
    return pd.DataFrame(table).query("n_genes > 0")


def described(adata: AnnData, key: str) -> pd.DataFrame:
    """What is known of the programmes without their values, in the order of the scores."""
    modules, leading = Modules.read(adata, key), leading_genes(adata, key)
    return named(adata, key, {"module": leading}).assign(
        genes=_joined(leading),
        parent=texts([*modules.names, ""])[modules.parents],
        n_genes=np.array([genes.size for genes in modules.genes], dtype=np.int64),
        stability=np.ravel(stored_fit(adata, key)["modules"]["stability"]),
        regulators=texts(map(", ".join, leading_regulators(adata, key, len(modules.names)))),
    )


@register("programmes")
def programmes(adata: AnnData, key: str, *, all: bool = False) -> pd.DataFrame:
    """Each broad one, and under it the finer ones inside. With `all`, the hidden factors follow."""
    every = flag("all", all)
    if (projected := projection(adata, key)) is not None:
        return _nested(projected)
    fitted, factors, high = (
        Fitted.read(adata, key),
        Factors.read(adata, key),
        factor_ends(adata, key)[0],
    )
    table = named(adata, key, {"factor": high}).assign(
        genes=_joined(high), parent="", n_genes=np.nan, stability=np.nan, regulators=""
    )
    scores, has_modules = factors.scores, "modules" in stored_fit(adata, key)
    if has_modules:
        parts = described(adata, key), table
        table = pd.concat([x for x in parts if len(x)] or parts[:1], ignore_index=True)
        scores = np.hstack([Modules.read(adata, key).scores, scores])
    inside, total = fitted.residuals(scores), fitted.residuals(scores, within=False)
    shares = (sample := fitted.sampled()).profiles(within=False).T @ sample.profiles(
        scores[sample.rows], within=False
    )
    table["variance_explained"] = (shares**2).mean(axis=0)
    left = (inside**2).sum(axis=0) / (total**2).sum(axis=0).clip(min=1e-300)
    table["between"] = (1 - left).clip(min=0)

    is_factor, within = (table["kind"] == "factor").to_numpy(bool), unit_columns(inside)
    alike = np.abs(within.T @ within) * np.outer(is_factor, ~is_factor)
    repeats = (alike >= _SAME) & (alike == alike.max(axis=1, keepdims=True, initial=0))
    table["same_as"] = texts(", ".join(texts(table["id"])[row]) for row in repeats | repeats.T)
    if has_modules and not every:
        table = table[~is_factor].astype({"n_genes": np.int64})
    return _nested(table)


def _nested(table: pd.DataFrame) -> pd.DataFrame:
    places = pd.Index(table["id"]).get_indexer(table["parent"])
    return table.iloc[np.argsort(np.where(places < 0, range(len(table)), places), kind="stable")]
