"""Each gene's differences between the clusters, as tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats

from mggm._genes.symbols import gene_columns, texts
from mggm._store.fitted import Fitted
from mggm._store.stamp import follow_genes, same_samples, stored_result
from mggm._user import terms
from mggm._user.messages import warn
from mggm.core.linear_model import linear_model
from mggm.core.moments import Moments
from mggm.core.stats.fdr import tested_qvalues
from mggm.core.stats.least_squares import centred
from mggm.core.stats.scaling import indicators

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
    members = indicators(fitted.labels).T[:, np.unique(fitted.labels)[1:]]
    values = fitted.observation.evidence(fitted.measured)
    found = linear_model(values, members, fitted.design, moderated=True)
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
    values, clusters = fitted.observation.evidence(fitted.measured), np.unique(fitted.labels)
    adjusted = centred(fitted.design.adjusted(fitted.evidence(), fitted.labels))
    ranks = stats.rankdata(adjusted, axis=0, nan_policy="omit")
    parts = [pd.DataFrame({"cluster": clusters[:0], "gene": clusters[:0]})]
    parts[0][_MARKER_COLUMNS] = np.empty((0, len(_MARKER_COLUMNS)))
    for k in clusters if clusters.size > 1 else []:
        inside = fitted.labels == k
        found = linear_model(values, inside, fitted.design, moderated=True)
        sides = Moments.of(adjusted, inside.astype(np.int64))
        spread = np.sqrt(sides.squares.sum(axis=0) / sides.df.sum(axis=0))
        wins = np.nansum(ranks[inside], axis=0) - sides.counts[1] * (sides.counts[1] + 1) / 2
        difference, auc = found.estimates[:, 0], wins / sides.counts.prod(axis=0)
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
