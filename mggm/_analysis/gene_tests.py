"""Each gene's differences between the clusters, as tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import gene_columns, texts
from mggm._store.fitted import Fitted
from mggm._store.stamp import follow_genes, same_samples, stored_result
from mggm._user import terms
from mggm._user.messages import warn
from mggm._user.progress import progress_bar
from mggm.core.evidence import Evidence
from mggm.core.linear_model import Comparison, linear_models
from mggm.core.moments import Moments
from mggm.core.runtime.parallel import blocks, map_blocks, serial_blas
from mggm.core.source import Source
from mggm.core.stats.fdr import tested_qvalues
from mggm.core.stats.ranks import ranks
from mggm.core.stats.regression import adjusted
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats

_RANKED, _RANKED_VALUES = 20_000, 2**22
_MARKER_COLUMNS = ["difference", "effect", "auc", "statistic", "pvalue"]


def warn_of_one_cluster(fitted: Fitted) -> bool:
    if is_one := np.unique(fitted.labels).size < 2:
        warn(
            "there is one cluster, so nothing to compare; to force a cut, fit with "
            f"{terms.setting('n_clusters', 2)}"
        )
    return is_one


def check_tested(fitted: Fitted, table: pd.DataFrame) -> None:
    """Say so, if the genes have no test."""
    if not warn_of_one_cluster(fitted) and table["pvalue"].isna().all():
        parts = [terms.keyword(p) for p in ("covariates", "cohort", "block") if p in fitted.params]
        raise ValueError(
            "cluster means cannot be compared: that takes genes that vary, and replicates of the "
            "clusters" + (f" that the fit's {' and '.join(parts)} leave free" if parts else "")
        )


def anova_table(fitted: Fitted) -> pd.DataFrame:
    """`gene` is a position in the object."""
    comparison = Comparison(fitted.labels[:, None] == np.unique(fitted.labels)[1:], fitted.design)
    with progress_bar(None):
        found = linear_models(fitted.stream(), [comparison], moderated=True)[0][0]
    pvalues = np.exp(found.log_pvalue)
    return pd.DataFrame(
        {
            "gene": fitted.columns,
            "statistic": found.statistic,
            "pvalue": pvalues,
            "qvalue": tested_qvalues(pvalues),
            "log10_pvalue": found.log_pvalue / np.log(10),
            "variance_explained": found.variance_explained,
        }
    )


@np.errstate(divide="ignore", invalid="ignore")
def marker_table(fitted: Fitted, fdr: float) -> pd.DataFrame:
    """`cluster` is a position in the fit's clusters, and `gene` one in the object."""
    clusters, tests = np.unique(fitted.labels), []
    parts = [pd.DataFrame({"cluster": clusters[:0], "gene": clusters[:0]})]
    parts[0][_MARKER_COLUMNS] = np.empty((0, len(_MARKER_COLUMNS)))
    if clusters.size > 1:
        comparison = Comparison(fitted.labels[:, None] == clusters, fitted.design, apart=True)
        with progress_bar(None):
            tests = linear_models(evidence := fitted.stream(), [comparison], moderated=True)[0]
            values = adjusted(evidence.uncorrected(), fitted.design.nuisance, fitted.labels)
            spreads, aucs = (
                _spreads(values.moments(fitted.labels, "Measuring the effects")),
                _aucs(fitted, values),
            )
    for k, found in zip(clusters, tests, strict=False):
        difference, spread, auc = found.estimates[:, 0], spreads[k], aucs[k]
        columns = (
            difference,
            difference / spread,
            auc,
            difference / found.errors[:, 0],
            found.pvalue,
        )
        part = {"cluster": k, "gene": fitted.columns}
        part |= zip(_MARKER_COLUMNS, columns, strict=True)
        parts.append(pd.DataFrame(part).sort_values("effect", ascending=False, kind="stable"))
    table = pd.concat(parts, ignore_index=True)
    table["qvalue"] = tested_qvalues(table["pvalue"].to_numpy())
    return table.assign(significant=table["qvalue"] <= fdr)


def _spreads(clusters: Moments) -> Floats:
    """Clusters × genes: the standard deviation, pooled within the cluster and within the rest."""
    spreads = np.empty(clusters.counts.shape)
    for k, own in enumerate(clusters.counts):
        counts, means = np.delete(clusters.counts, k, axis=0), np.delete(clusters.means, k, axis=0)
        n_rest = counts.sum(axis=0)
        between = (counts * (means - (counts * means).sum(axis=0) / n_rest) ** 2).sum(axis=0)
        df = np.maximum(own - 1, 0) + np.maximum(n_rest - 1, 0)
        spreads[k] = np.sqrt((clusters.squares.sum(axis=0) + between) / df)
    return spreads


def _aucs(fitted: Fitted, values: Evidence) -> Floats:
    """Clusters × genes. Ranks don't add over chunks, so of many cells a sample gives them."""
    sample = fitted.sampled(_RANKED)
    members = indicators(sample.labels) * sample.weights
    sizes, sums = np.empty((2, len(members), values.shape[1]))
    source, every = sample.source, np.arange(values.shape[1])

    def fill(genes: slice) -> None:
        read = Source(source.matrix, source.columns[genes]).read()
        own = values.of_genes(every[genes]).recipe.apply(read, sample.rows)
        sizes[:, genes] = members @ ~np.isnan(own)
        sums[:, genes] = members @ np.nan_to_num(ranks(own, sample.weights))

    with serial_blas():
        map_blocks(fill, blocks(every.size, _RANKED_VALUES // sample.labels.size), values.threads)
    return np.asarray((sums - sizes * (sizes + 1) / 2) / (sizes * (sizes.sum(axis=0) - sizes)))


def by_name(adata: AnnData, table: pd.DataFrame) -> pd.DataFrame:
    """As it is stored. Categories, unlike plain text, can be written even when there is no row."""
    names = texts(adata.var_names)[table["gene"]]
    return table.assign(gene=names if names.size else pd.Categorical(names, ["none"]))


def with_symbols(adata: AnnData, table: pd.DataFrame) -> pd.DataFrame:
    """Turn a column `gene` of positions into the genes' names and symbols."""
    at = table.columns.get_loc("gene")
    genes = pd.DataFrame(gene_columns(adata, table["gene"]), table.index)
    return pd.concat([table.iloc[:, :at], genes, table.iloc[:, at + 1 :]], axis=1)


def current_table(
    adata: AnnData, key: str, name: str, build: Callable[[Fitted], pd.DataFrame]
) -> pd.DataFrame:
    """A stored table of genes, with each `gene` as its position; rebuilt for other samples."""
    result = stored_result(adata, key, name, name)
    places = follow_genes(adata, key, result, result["table"]["gene"], name)
    if same_samples(adata, key, result) or not places.size:
        return result["table"].assign(gene=places)[places >= 0]
    return build(Fitted.read(adata, key, np.isin(np.arange(adata.n_vars), places)))


def current_markers(adata: AnnData, key: str) -> pd.DataFrame:
    fdr = float(stored_result(adata, key, "markers", "markers")["params"]["fdr"])
    return current_table(adata, key, "markers", lambda fitted: marker_table(fitted, fdr))
