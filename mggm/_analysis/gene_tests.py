"""Each gene's differences between the clusters, as tables."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats

from mggm._analysis.traits import sample_blocks
from mggm._genes.symbols import texts
from mggm._store.fitted import Fitted
from mggm._store.stamp import follow_genes, same_samples, stored_result
from mggm.core.stats.association import contrast, correlate, tested_qvalues, without_covariates
from mggm.core.types import Floats, Ints

_WELCH_SAMPLES = 40


def _check_clusters(fitted: Fitted) -> None:
    if np.unique(fitted.labels).size < 2:
        raise ValueError(
            "there is one cluster, so nothing to compare; fit with n_clusters=2 or more"
        )


def anova_table(fitted: Fitted) -> pd.DataFrame:
    _check_clusters(fitted)
    anova = fitted.anova()
    return pd.DataFrame(
        {
            "gene": fitted.data.genes,
            "statistic": anova.statistic,
            "pvalue": anova.pvalue,
            "qvalue": tested_qvalues(anova.pvalue),
            "log10_pvalue": anova.log10_pvalue,
            "variance_explained": anova.variance_explained,
        }
    )


def _observed(fitted: Fitted) -> Floats:
    """Values after the covariates. Low gaps hold the gene's least value, and others are NaN."""
    if fitted.missing is None or fitted.params["missing"] == "low":
        return without_covariates(fitted.unimputed(), fitted.labels, fitted.design())
    values = without_covariates(fitted.data.values, fitted.labels, fitted.design())
    return np.where(fitted.missing, np.nan, values)


def marker_table(fitted: Fitted, blocks: Ints | None, fdr: float) -> pd.DataFrame:
    """`cluster` is a position in the fit's clusters."""
    _check_clusters(fitted)
    values = _observed(fitted)
    seen, ranks, parts = ~np.isnan(values), stats.rankdata(values, axis=0, nan_policy="omit"), []
    for k in np.unique(fitted.labels):
        inside = fitted.labels == k
        difference, tests = contrast(values, inside, blocks)
        own, others = seen[inside].sum(axis=0), seen[~inside].sum(axis=0)
        wins = np.nansum(ranks[inside], axis=0) - own * (own + 1) / 2
        # Welch's test is far too bold for a few samples of a skewed gene; their ranks are not.
        small = min(inside.sum(), (~inside).sum()) < _WELCH_SAMPLES
        by_ranks = correlate(np.where(seen, ranks, (own + others + 1) / 2), inside, None).pvalue
        columns = {
            "cluster": k,
            "gene": texts(fitted.data.genes),
            "difference": difference,
            "effect": tests.effect,
            "auc": wins / np.where(own * others > 0, own * others, np.nan),
            "statistic": tests.statistic,
            "pvalue": np.maximum(tests.pvalue, by_ranks) if small else tests.pvalue,
        }
        parts.append(pd.DataFrame(columns).sort_values("effect", ascending=False, kind="stable"))
    table = pd.concat(parts, ignore_index=True)
    table["qvalue"] = tested_qvalues(table["pvalue"].to_numpy())
    return table.assign(significant=table["qvalue"] <= fdr)


def current_table(
    adata: AnnData, key: str, name: str, build: Callable[[Fitted], pd.DataFrame]
) -> pd.DataFrame:
    """A stored table of genes, with each `gene` as its position; rebuilt for other samples."""
    result = stored_result(adata, key, name, name)
    places = follow_genes(adata, key, result, result["table"]["gene"], name)
    if same_samples(adata, key, result):
        return result["table"].assign(gene=places)[places >= 0]
    return by_position(Fitted.read(adata, key, np.isin(np.arange(adata.n_vars), places)), build)


def by_position(fitted: Fitted, build: Callable[[Fitted], pd.DataFrame]) -> pd.DataFrame:
    numbered = replace(fitted, data=replace(fitted.data, genes=list(map(str, fitted.data.columns))))
    return build(numbered).astype({"gene": np.int64})


def current_markers(adata: AnnData, key: str) -> pd.DataFrame:
    fdr = float(stored_result(adata, key, "markers", "markers")["params"]["fdr"])
    return current_table(
        adata, key, "markers", lambda fitted: marker_table(fitted, sample_blocks(adata, key), fdr)
    )
