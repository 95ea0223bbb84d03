"""A methods paragraph, from what the object records of its analysis."""

import platform
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._analysis.survival import adjustments, strata_of
from mggm._analysis.trait_tests import SHUFFLES
from mggm._input.steps import SELECTED, preparation, transforms
from mggm._store.slots import stored_fit
from mggm._user.messages import count, some
from mggm._version import __version__
from mggm.report._analyses import Analysed
from mggm.report._model import model_sentences
from mggm.report._survival import Curves, Survival, screen_of

_LIBRARIES = ("numpy", "scipy", "pandas", "anndata", "numba", "scikit-learn")
_SIZE_FACTORS = {"ratio": "median-of-ratios", "total": "total-count", "none": "equal"}
_CONTINUOUS = {
    "quantile": "randomised quantiles (Dunn and Smyth 1996)",
    "draw": "a draw from the posterior",
    "mean": "the posterior mean",
}
_MARKER_GAPS = {
    "random": ", on the measured values",
    "low": ", and with missing values set to the gene's least",
}
_REMOVED = {
    "missing": "with too many missing values",
    "constant": "constant",
    "rare": "rarely expressed",
    "low_variance": "of lower variance",
}


def of_fit(fit: Analysed, steps: list[str], sections: Mapping[str, Any]) -> dict[str, Any]:
    sentences = [
        *steps,
        *map(str, np.ravel(fit.stored.get("command", {}).get("samples", []))),
        *_preparation(fit.adata, fit.key),
        *model_sentences(fit.adata, fit.key),
        *_meaning(fit.stored, sections["programmes"] or {}),
        *_further(fit.stored, sections),
        *_clinical(sections["clinical"] or {}, fit.stored["params"]),
        *_survival(sections["outcome"], sections["held_out"]),
        *(sentence for one in sections["replication"] for sentence in _replication(one)),
    ]
    return _section(sentences, _in_use(fit.stored["params"]))


def of_replication(found: Mapping[str, Any], steps: list[str]) -> dict[str, Any]:
    survival = found["survival"] and replace(found["survival"], hazards=[])  # they are not shown
    sentences = [*steps, *_replication(found), *_survival(survival, None)]
    return _section(sentences, dict(sorted(found["params"].items())))


def _section(sentences: list[str], params: Mapping[str, Any]) -> dict[str, Any]:
    versions = {"mggm": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    return {"text": " ".join(sentences), "params": params, "versions": versions}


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
    prepared = preparation(adata)
    if prepared.get("zeros_missing"):
        yield "Zeros were taken as not measured."
    if hasattr(entry := adata.uns.get("filter_genes"), "keys") and "removed" in entry:
        removed = entry["removed"]
        if parts := [f"{removed[why]:,} {text}" for why, text in _REMOVED.items() if removed[why]]:
            yield f"Genes were filtered out: {', '.join(parts)}."
        if (fill := entry["params"]["missing"]) in ("median", "mean"):
            yield f"Missing values were filled with the gene's {fill}."
    for record in transforms(adata, stored["params"].get("layer"))[1].values():
        yield _transform(record)
    choice = prepared.get("choice", []) if stored["params"].get("mask_var") == SELECTED else []
    yield from map(str, np.ravel(stored.get("command", {}).get("genes", choice)))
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
        return f"Values were transformed to log2(x + {record['params'].get('offset', 1):g})."
    if record["step"] == "log_counts":
        return "Counts were divided by each sample's relative depth and transformed to log(x + 1)."
    if record["step"] == "normalize":
        return "Each sample's median difference from the genes' medians was subtracted."
    method = record["params"]["method"]
    if record["step"] == "gaussianize":
        return f"Each gene was replaced by its normal scores (nonparanormal transform, {method})."
    factors = _SIZE_FACTORS.get(str(record["estimator"]), "given")
    return (
        "Counts were made continuous under a Poisson-gamma model (Jia et al. 2017) with "
        f"{factors} size factors, by {_CONTINUOUS[method]}."
    )


def _meaning(stored: Mapping[str, Any], programmes: Mapping[str, Any]) -> Iterator[str]:
    if "hubs" in stored:
        n_folds = stored["hubs"]["params"]["n_folds"]
        yield (
            f"To test the hubs, the fit was repeated {n_folds} times, each time without one of "
            f"{n_folds} parts of the samples."
        )
    params = stored.get("modules", {}).get("params", {})
    if programmes.get("rows") and "within" in params:
        yield (
            f"Programmes of {params['min_size']} or more genes were communities (Louvain's method, "
            f"resolution {params['resolution']:g}) of genes that share their closest partners by "
            f"correlation{' within clusters' * bool(params['within'])}, at a broad and a fine "
            "level. One was kept if it was found again in most of ten halves of the samples, and "
            "its genes then correlated in the other half (one-sided t-test, p ≤ 0.05). Its score "
            "is the sum of its standardised genes, each weighted by how it follows the others."
        )
    elif programmes.get("rows"):  # from formats 1 to 3
        yield (
            f"Modules of {params['min_size']} or more genes were the consensus of repeated runs of "
            f"Louvain's method (resolution {params['resolution']:g}) on the edges and each "
            "gene's most correlated partners, weighted by their correlation within clusters. A "
            "module's score is its first principal component within clusters; genes tied to it by "
            "neither correlation nor edges were left out."
        )
    related = "block" in stored["params"]
    if "markers" in stored:
        test = "a moderated t-test (Smyth 2004)" + (" of the blocks' means" if related else "")
        yield (
            f"Each cluster's markers were ranked by Cohen's d against all others, with {test}"
            f"{_MARKER_GAPS.get(stored['params'].get('missing'), '')}."
        )
    if sets := programmes.get("sets"):
        params = sets["params"]
        yield (
            f"Enrichment in {sets['source']} (sets of {params['min_size']} to {params['max_size']} "
            "genes) was tested by the hypergeometric test against the genes that could have been "
            f"chosen, at a false discovery rate of {params['fdr']:g}."
        )
        if "wider" in sets:
            yield (
                "To name the programmes, the genes that follow each most closely (r ≥ 0.5), "
                "fitted or not, were tested too."
            )
    if programmes.get("grid"):
        yield (
            "Scores were related to clusters and traits by Spearman's correlation"
            + (", with blocks as the units of the tests." if related else ".")
        )


def _further(stored: Mapping[str, Any], sections: Mapping[str, Any]) -> Iterator[str]:
    if sections["checks"] and (summary := sections["checks"]["summary"]):
        yield summary["note"]
    if "resample" in stored:
        params = stored["resample"]["params"]
        yield (
            f"The fit was repeated on {params['n_runs']} subsamples, each without one of "
            f"{params['n_folds']} parts of the samples."
        )
    if found := sections["regulators"]:
        by = "activities, estimated from known targets" if found["has_prior"] else "expression"
        yield (
            "For each gene and programme, "
            f"{count(found['n_regulators'], 'regulator was', 'regulators were')} "
            f"ranked by ridge regression on their {by}, with the differences between clusters "
            "at half weight."
        )
    if found := sections["contrast"]:
        params = found["params"]
        within = f", within each {params['by']}" if found["by"] else ""
        yield (
            f"Scores and genes were tested against {params['term']} in the linear model "
            f"{params['formula']}{within}, with the "
            "fit's covariates and cohorts, any blocks as random effects, and the genes' variances "
            "moderated (Smyth 2004)."
        )
    if (found := sections["differences"]) and found["network"]:
        yield (
            f"Each programme's mean correlation was compared by {found['network']['groups']}, and "
            "all edges together by permutation."
        )
    if found and (edges := found["edges"]):
        yield (
            f"Partial correlations were compared by {edges['groups']} with Cochran's Q, at a false "
            f"discovery rate of {edges['fdr']:g}. {edges['note']}"
        )


def _clinical(clinical: Mapping[str, Any], params: Mapping[str, Any]) -> Iterator[str]:
    if clinical.get("shown"):
        yield (
            "Clusters were compared on categories by Pearson's χ² test (with "
            f"{SHUFFLES:,} shuffles where an expected count was below 5) and on measurements by "
            "the Kruskal-Wallis test, with Benjamini-Hochberg q-values over "
            f"{count(len(clinical['shown']) + len(clinical['others']), 'column')}."
        )
        parts = [f"given {_listed(params[p])}" for p in ("covariates", "cohort") if p in params]
        parts += [f"with each {params['block']} as one unit"] if "block" in params else []
        if parts:
            yield (
                f"Where it was larger, the p-value of a linear model was taken instead, "
                f"{' and '.join(parts)} (each cluster in turn, by Bonferroni's rule)."
            )


def _survival(survival: Survival | None, held_out: Curves | None) -> Iterator[str]:
    if survival is not None and (curves := survival.curves) is not None:
        test = " and compared by the log-rank test"
        if within := strata_of(curves.params):
            test += f", within {_listed(within)}"
        if "adjusted_for" in curves.params:
            test += f", given {_listed(curves.params['adjusted_for'])} (Cox's score test)"
        if "block" in curves.params:
            test += f", with a variance that is robust to a shared {curves.params['block']}"
        yield (
            f"Survival ({survival.time}, {survival.event}) was estimated by the Kaplan-Meier "
            f"method{test if curves.rows[0]['df'] else ''}."
        )
        if survival.hazards:
            given = adjustments(curves.params)
            yield (
                "Hazard ratios came from Cox models with Efron's ties, "
                f"{'adjusted for ' + _listed(given) if given else 'unadjusted'}, and proportional "
                "hazards were checked by the score test of Grambsch and Therneau."
            )
    if held_out is not None:
        repeated = "the screen and the fit were" if held_out.params["screened"] else "the fit was"
        yield (
            f"For held-out survival, {repeated} repeated without each of "
            f"{held_out.params['n_folds']} parts of the patients, who were then assigned to its "
            "clusters, ranked by risk in the other patients."
        )


def _listed(names: Any) -> str:
    return some(np.ravel(names), 20)


def _replication(found: Mapping[str, Any]) -> Iterator[str]:
    params = found["params"]
    aligned = ", once each gene was put on the reference's scale" if "align" in params else ""
    yield (
        f"With mggm, {count(found['n_samples'], 'sample was', 'samples were')} assigned to the "
        f"clusters of a reference fit by {found['n_shared_genes']:,} of its "
        f"{count(found['n_genes'], 'gene')}{aligned}."
    )
    yield (
        f"Of the reference's {count(found['n_edges'], 'edge')}, {found['n_tested']:,} could be "
        "tested for a partial correlation of the same sign, at a false discovery rate of "
        f"{params['fdr']:g}."
    )
    if found["modules"]:
        yield "Modules were tested by a Z summary against random sets (Langfelder et al. 2011)."
