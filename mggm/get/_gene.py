"""All that a fit knows of one gene."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.kinds import near_regulators
from mggm._analysis.names import factor_ends, named
from mggm._analysis.summaries import described
from mggm._genes.symbols import gene_labels, texts
from mggm._store.edges import fitted_genes
from mggm._store.factors import Factors
from mggm._store.fitted import Fitted
from mggm._store.modules import Modules, searched_within
from mggm._store.regulons import Regulons
from mggm._store.slots import stored_fit
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import integer
from mggm._user.messages import UnknownKeyError
from mggm.get._asked import gene_positions
from mggm.get._edges import edges
from mggm.get._gene_omics import across_omics
from mggm.get._unfitted import why_absent, why_unfitted

_TITLES = {
    "programmes": "Programmes that it is in or follows",
    "regulators": "Likely regulators",
    "links": "Direct links",
    "omics": "In other omics",
    "coexpressed": "Co-expressed genes, within clusters",
    "clusters": "In each cluster",
}
_MUCH = 0.5
"""The share of a gene's variance from which it is worth saying that links don't show it."""


class Gene(dict[str, Any]):
    """Its entries can be read as attributes too, and it prints as a page."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __repr__(self) -> str:
        parts = [f"{self['gene']}\n{self['note']}".rstrip()]
        for name, title in _TITLES.items():
            if len(table := self[name].dropna(axis=1, how="all")):
                parts.append(
                    f"{title}:\n{table.to_string(index=False, float_format='{:.3g}'.format)}"
                )
        return "\n\n".join(parts)


def gene(adata: AnnData, gene: str, *, n_top: int = 10, key: str = "mggm") -> Gene:
    """Gather what a fit knows of one gene.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. Programmes and regulators are shown once they have been found.
    gene
        An id or a symbol. Of several probes, the first that was fitted is taken.
    n_top
        The most programmes, co-expressed genes and regulators to list.
    key
        Which fit.

    Returns
    -------
    A dict that prints as a page:

    `gene`, `fitted`, `note`
        For a gene that was measured but not fitted, the note says why, and what to do.
    `clusters`
        Its `mean` and `sd` in each.
    `programmes`
        Those that it is a `member` of, and then others that it follows, with its `correlation` and
        their first `regulators`. Before `mggm.tl.modules` they are the hidden factors, with its
        `loading`.
    `coexpressed`, `links`, `regulators`
        The fitted genes that follow it most closely; its edges, with their intervals and q-values;
        and its regulators by score. One that is its `neighbour` on a chromosome may only share its
        copy number. Of more than 5,000 cells, the correlations are estimated from so many.
    `omics`
        After a fit of several: the same gene's features in the others, and how it follows them.
    """
    stored, n_top = stored_fit(adata, key), integer("n_top", n_top)
    if not isinstance(gene, str):
        raise ValueError(f"{terms.argument('gene')} must be one gene's name, not {gene!r}")
    try:
        found = gene_positions(adata, gene)
    except UnknownKeyError as error:
        raise UnknownKeyError(why_absent(adata, gene, str(error).rpartition("; ")[2])) from None
    fitted, labels = Fitted.read(adata, key), gene_labels(adata)
    in_fit = np.isin(found, fitted_genes(adata, key))
    position, is_fitted = int(found[in_fit.argmax()]), bool(in_fit.any())
    values = fitted.of_genes(np.array([position])).measured
    values = pd.Series(values[:, 0]).replace([np.inf, -np.inf], np.nan)
    by_cluster = values.groupby(fitted.labels).agg(["mean", "std"])
    clusters = {"cluster": texts(fitted.clusters)[by_cluster.index], "mean": by_cluster["mean"]}

    fitted = fitted.sampled()
    own = fitted.of_genes(np.array([position])).profiles()[:, 0]
    others = {"gene": labels[fitted.columns], "correlation": own @ fitted.profiles()}
    factors = Factors.read(adata, key)
    note = "" if is_fitted else why_unfitted(adata, key, position)
    removed = fitted.profiles(factors.scores[fitted.rows] @ factors.loadings[position, :, None])
    if is_fitted and (share := float(own @ removed[:, 0]) ** 2) > _MUCH:
        note = (
            f"It shares {share:.0%} of its variance within clusters with many genes at once. Its "
            "direct links are in what is left, and change with the genes fitted."
        )
    return Gene(
        gene=str(labels[position]),
        fitted=is_fitted,
        note=note,
        clusters=pd.DataFrame(clusters | {"sd": by_cluster["std"]}).reset_index(drop=True),
        programmes=_programmes(fitted, position, n_top),
        coexpressed=_strongest(
            pd.DataFrame(others)[fitted.columns != position], "correlation", n_top
        ),
        omics=across_omics(adata, key, position),
        links=_links(adata, key, str(adata.var_names[position])),
        regulators=_regulators(adata, key, position, n_top)
        if "regulators" in stored
        else pd.DataFrame(),
    )


def _programmes(fitted: Fitted, position: int, n_top: int) -> pd.DataFrame:
    adata, key = fitted.adata, fitted.key
    if "modules" in (stored := stored_fit(adata, key)):
        modules, within = Modules.read(adata, key), searched_within(stored["modules"])
        table, scores = described(adata, key), modules.scores
        table = table.assign(member=[position in genes for genes in modules.genes], loading=np.nan)
    else:
        factors, within = Factors.read(adata, key), True
        table, scores = named(adata, key, {"factor": factor_ends(adata, key)[0]}), factors.scores
        table = table.assign(member=False, regulators="", loading=factors.loadings[position])
    own = fitted.of_genes(np.array([position]))
    both = np.hstack([own.observation.evidence(own.measured), scores[fitted.rows]])
    both = fitted.profiles(both, within=within)
    table = _strongest(
        table.assign(correlation=both[:, 0] @ both[:, 1:]), "correlation", len(table)
    )
    table = table.sort_values("member", ascending=False, kind="stable", ignore_index=True)[:n_top]
    return table[["kind", "id", "name", "correlation", "loading", "member", "regulators"]]


def _strongest(table: pd.DataFrame, column: str, n_top: int) -> pd.DataFrame:
    order = np.argsort(-table[column].abs().to_numpy(), kind="stable")
    return table.iloc[order[:n_top]].reset_index(drop=True)


def _links(adata: AnnData, key: str, name: str) -> pd.DataFrame:
    table = edges(adata, key=key)
    table = table[(table["source"] == name) | (table["target"] == name)]
    labels = dict(zip(texts(adata.var_names), gene_labels(adata), strict=True))
    partners = table["source"].where(table["source"] != name, table["target"])
    table = table.filter(["partial_corr", "ci_low", "ci_high", "qvalue", "frequency", "kind"])
    table.insert(0, "gene", texts(labels[partner] for partner in partners))
    return table.reset_index(drop=True)


def _regulators(adata: AnnData, key: str, position: int, n_top: int) -> pd.DataFrame:
    found = Regulons.read(adata, key)
    table = {"regulator": found.names, "score": found.scores[position]}
    table |= {
        "sign": np.where(found.evidence[position] < 0, -1, 1),
        "in_prior": found.prior[position] != 0,
        "neighbour": near_regulators(adata, key, np.full(found.names.size, position), found.names),
    }
    return pd.DataFrame(table).dropna().nlargest(n_top, "score").reset_index(drop=True)


_page = gene
"""Under a name that the option of the table does not hide."""


@register("gene_panels")
def gene_panels(adata: AnnData, key: str, *, gene: str = "", n_top: int = 8) -> pd.DataFrame:
    """A row per dot of the plot: its `panel`, `label`, `value` and any interval."""
    page = _page(adata, gene, n_top=n_top, key=key)
    clusters, links, programmes = page["clusters"], page["links"][:n_top], page["programmes"]
    spread = clusters["mean"] - clusters["sd"], clusters["mean"] + clusters["sd"]
    titles = programmes["id"] + programmes["name"].map(lambda name: f": {name}" * bool(name))
    panels = {
        "Correlation with programmes": (titles, programmes["correlation"]),
        "Mean and SD by cluster": (clusters["cluster"], clusters["mean"], *spread),
        "Correlation with genes": (page["coexpressed"]["gene"], page["coexpressed"]["correlation"]),
        "Direct links (partial correlation)": (
            links["gene"],
            links["partial_corr"],
            links.get("ci_low"),
            links.get("ci_high"),
        ),
    }
    if len(regulators := page["regulators"]):
        panels["Regulators (signed score)"] = (
            regulators["regulator"].mask(regulators["neighbour"], lambda x: x + " (neighbour)"),
            regulators["score"] * regulators["sign"],
        )
    if len(omics := page["omics"]):
        panels["Correlation with its other omics"] = omics["gene"], omics["correlation"]
    names = ["label", "value", "low", "high"]
    parts = [
        pd.DataFrame({"panel": title, **dict(zip(names, columns, strict=False))})
        for title, columns in panels.items()
    ]
    table = pd.concat([part for part in parts if len(part)]).reindex(columns=["panel", *names])
    return table.astype({"low": float, "high": float}).assign(gene=page["gene"])
