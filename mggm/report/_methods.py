"""A methods paragraph, from what the object records of its analysis."""

import platform
from collections.abc import Iterator, Mapping
from importlib import metadata
from typing import Any

import numpy as np
from anndata import AnnData

import mggm
from mggm._adata.slots import NOT_FITTED, Slots, stored_fit
from mggm._adata.steps import transforms
from mggm._user.messages import count, some
from mggm.report._clinical import SHUFFLES, Comparisons
from mggm.report._sections import Survival, screen_of

_LIBRARIES = ("numpy", "scipy", "pandas", "anndata", "numba", "scikit-learn")
_PROCEDURES = {
    "bh": "Benjamini-Hochberg",
    "storey": "Storey",
    "bky": "two-stage Benjamini-Krieger-Yekutieli",
    "liang-zhang": "Liang-Zhang empirical Bayes",
}
_SIZE_FACTORS = {"ratio": "median-of-ratios", "total": "total-count", "none": "equal"}
_CONTINUOUS = {
    "quantile": "randomised quantiles (Dunn and Smyth 1996)",
    "draw": "a draw from the posterior",
    "mean": "the posterior mean",
}
_REMOVED = {
    "missing": "with missing values",
    "constant": "constant",
    "rare": "rarely expressed",
    "low_variance": "of lower variance",
}


def describe(
    adata: AnnData, key: str, steps: list[str], clinical: Comparisons, survival: Survival | None
) -> dict[str, Any]:
    stored = stored_fit(adata, key)
    sentences = [
        *steps,
        *map(str, np.ravel(stored.get("command", {}).get("samples", []))),
        *_preparation(adata, key),
        *_fit(adata, key),
        *_analyses(stored, clinical, survival),
    ]
    versions = {"mggm": mggm.__version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    return {"text": " ".join(sentences), "params": _in_use(stored["params"]), "versions": versions}


def _in_use(params: Mapping[str, Any]) -> dict[str, str]:
    """The parameters that bore on the fit, sorted as an .h5ad file gives them back."""
    texts = {name: ", ".join(map(str, np.ravel(params[name]))) for name in sorted(params)}
    applies = {
        "screen_fdr": texts["method"] == "paper",
        **dict.fromkeys(
            ("n_iter", "burn_in"), texts["method"] == "paper" and "groups" not in texts
        ),
        "n_init": "groups" not in texts,
        "max_clusters": texts["n_clusters"] == "auto",
    }
    return {name: text for name, text in texts.items() if applies.get(name, True)}


def _preparation(adata: AnnData, key: str) -> Iterator[str]:
    stored = stored_fit(adata, key)
    if hasattr(entry := adata.uns.get("filter_genes"), "keys") and "removed" in entry:
        removed = entry["removed"]
        if parts := [f"{removed[why]:,} {text}" for why, text in _REMOVED.items() if removed[why]]:
            yield f"Genes were filtered out: {', '.join(parts)}."
        if (fill := entry["params"]["missing"]) != "drop":
            yield f"Missing values were filled with the gene's {fill}."
    for record in transforms(adata, stored["params"].get("layer"))[1].values():
        yield _transform(record)
    yield from map(str, np.ravel(stored.get("command", {}).get("genes", [])))
    if (screen := screen_of(adata, key)) is not None:
        params, covariates = screen["params"], list(np.ravel(screen["covariates"]))
        rule = f"those at a false discovery rate of {params['fdr']:g}"
        rule = f"the {params['n_top']:,} strongest" if "n_top" in params else rule
        adjusted = f", adjusted for {some(covariates, 20)}" if covariates else ""
        yield (
            f"Each gene was tested by Cox regression on {params['time']} and {params['event']}"
            f"{adjusted}, and {rule} were kept."
        )


def _transform(record: Mapping[str, Any]) -> str:
    if record["step"] == "log2":
        return "Values were transformed to log2(x + 1)."
    method = record["params"]["method"]
    if record["step"] == "gaussianize":
        return f"Each gene was replaced by its normal scores (nonparanormal transform, {method})."
    factors = _SIZE_FACTORS.get(str(record["estimator"]), "given")
    return (
        "Counts were made continuous under a Poisson-gamma model (Jia et al. 2017) with "
        f"{factors} size factors, by {_CONTINUOUS[method]}."
    )


def _fit(adata: AnnData, key: str) -> Iterator[str]:
    stored = stored_fit(adata, key)
    params, tried = stored["params"], sorted(stored["selection"]["n_clusters"])
    n_genes = int((adata.var[Slots(key).index] != NOT_FITTED).sum())
    yield (
        "A mixture Gaussian graphical model (Jia and Liang 2018, arXiv:1805.02547) was fitted to "
        f"{count(int(stored['n_samples']), 'sample')} and {count(n_genes, 'gene')} with mggm "
        f"{stored['version']} (method “{params['method']}”, seed {params['rng']})."
    )
    if covariates := list(np.ravel(params.get("covariates", []))):
        yield f"Expression was adjusted for {some(covariates, 20)}."
    found = int(stored["n_clusters"])
    if "groups" in params:
        yield f"The {count(found, 'cluster was', 'clusters were')} given by {params['groups']}."
    elif len(tried) > 1:
        rule = "BIC" if params["method"] == "paper" else "predictive score and stability"
        yield f"The number of clusters, {found}, was chosen among {some(tried, 20)} by {rule}."
    else:
        asked = some(np.ravel(params["n_clusters"]))
        kept = "" if asked == str(found) else f", and the fit kept {found}"
        yield f"The number of clusters was set to {asked}{kept}."
    combined = "a χ² sum" if params.get("combine") == "chisq" else "Stouffer's method"
    procedure = _PROCEDURES.get(name := str(params.get("fdr_method")), name)
    yield (
        "Each pair of genes was tested for partial correlation"
        + (f" within each cluster, and the tests were combined by {combined}" if found > 1 else "")
        + f". The {procedure} procedure at a false discovery rate of {params['fdr']:g} gave "
        f"{count(len(stored['edges']), 'edge')}."
    )


def _analyses(
    stored: Mapping[str, Any], clinical: Comparisons, survival: Survival | None
) -> Iterator[str]:
    if "hubs" in stored:
        params = stored["hubs"]["params"]
        yield (
            f"To test the hubs, the fit was repeated {params['n_folds']} times, each time without "
            f"one of {params['n_folds']} parts of the samples."
        )
    if clinical.shown:
        yield (
            "Clusters were compared on categories by Pearson's χ² test (with "
            f"{SHUFFLES:,} shuffles where an expected count was below 5) and on measurements by "
            "the Kruskal-Wallis test, with Benjamini-Hochberg q-values over "
            f"{count(len(clinical.shown) + len(clinical.others), 'column')}."
        )
    if survival is not None and survival.result:
        strata = survival.result["params"].get("strata")
        test = " and compared by the log-rank test" + (f", within {strata}" if strata else "")
        yield (
            f"Survival ({survival.time}, {survival.event}) was estimated by the Kaplan-Meier "
            f"method{test if survival.result['df'] else ''}."
        )
