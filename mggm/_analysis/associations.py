"""Modules, factors and clusters against the columns of `obs`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.scores import sample_scores
from mggm._analysis.trait_tests import compare_each, partial_correlations
from mggm._analysis.traits import Trait, read_traits
from mggm._genes.symbols import texts
from mggm._input.outcome import read_outcome
from mggm._input.values import Columns
from mggm._store.design import stored_design
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.modules import Modules
from mggm._store.slots import stored_fit
from mggm._store.tables import register
from mggm._user.messages import unwarned
from mggm.core.design import Design
from mggm.core.linear_model import linear_model
from mggm.core.stats import cox
from mggm.core.stats.fdr import tested_qvalues, two_sided_pvalues
from mggm.core.stats.ranks import ranks
from mggm.core.stats.survival import martingale_residuals
from mggm.core.types import Floats

_TEXT, _NUMBERS = np.empty(0, dtype=object), np.empty(0)
_NO_TESTS = {
    **dict.fromkeys(["kind", "id", "trait", "level", "type"], _TEXT),
    "n_samples": np.empty(0, dtype=np.int64),
    **dict.fromkeys(["correlation", "hazard_ratio", "pvalue"], _NUMBERS),
}
_NO_COUNTS = {
    **dict.fromkeys(["cluster", "trait", "level"], _TEXT),
    "n_samples": np.empty(0, dtype=np.int64),
    **dict.fromkeys(["share", "coverage", "correlation", "pvalue"], _NUMBERS),
}


def _stack(parts: list[dict[str, Any]], empty: dict[str, Any], height: int) -> pd.DataFrame:
    """Join groups of `height` rows; a single value holds for its whole group."""
    return pd.DataFrame(
        {
            name: np.concatenate([none, *(np.full(height, p[name], none.dtype) for p in parts)])
            for name, none in empty.items()
        }
    )


def _follow_up(adata: AnnData, key: str, time: str | None, event: str | None) -> list[str]:
    """The columns asked for, else those of `tl.survival`, else the usual ones."""
    params = stored_fit(adata, key).get("survival", {}).get("params", {})
    return [time or params.get("time", "os_time"), event or params.get("event", "os_event")]


@register("associations")
def associations(
    adata: AnnData,
    key: str,
    *,
    columns: Columns = None,
    time: str | None = None,
    event: str | None = None,
) -> pd.DataFrame:
    (kinds, names, scores), design = sample_scores(adata, key), stored_design(adata, key)
    if not names:
        Modules.read(adata, key)  # says what to run

    follow_up, everyone = _follow_up(adata, key, time, event), np.ones(adata.n_obs, dtype=bool)
    clusters = Trait(key, everyone, cluster_positions(adata, key), cluster_names(adata, key))
    parts = [test | {"type": "cluster"} for test in _rank_tests(scores, clusters, design)]
    for trait in read_traits(adata, key, columns, follow_up):
        parts += _rank_tests(scores, trait, stored_design(adata, key, without=trait.name))
    try:
        parts.append(_survival(adata, scores, follow_up, design))
    except ValueError:
        if time or event:  # otherwise this cohort has no usable follow-up
            raise
    about = {"kind": texts(kinds), "id": texts(names), "hazard_ratio": np.nan}
    table = _stack([about | part for part in parts], _NO_TESTS, len(names))
    # Apart, so that the clusters' circular p-values lend the others no credit.
    families = table["pvalue"].groupby(table["type"].replace("number", "category"))
    table["qvalue"] = families.transform(lambda pvalues: tested_qvalues(pvalues.to_numpy()))
    return table.iloc[np.argsort(np.tile(np.arange(len(names)), len(parts)), kind="stable")]


def _rank_tests(scores: Floats, trait: Trait, design: Design) -> Iterator[dict[str, Any]]:
    """Spearman's correlation with a measurement, or with each category against the rest.

    The test is the linear model's, on ranks.
    """
    ranked, design = ranks(scores[trait.known]), design.take(trait.known)
    for level, values in trait.categories() if trait.levels else [("", ranks(trait.values))]:
        yield {
            "trait": trait.name,
            "level": level,
            "type": "category" if trait.levels else "number",
            "n_samples": len(ranked),
            "correlation": partial_correlations(ranked, values, design),
            "pvalue": linear_model(ranked, values, design).pvalue,
        }


def _survival(
    adata: AnnData, scores: Floats, follow_up: list[str], design: Design
) -> dict[str, Any]:
    """Wald's test of a Cox model; among related samples, the linear model's of its residuals."""
    with unwarned():  # n_samples shows who was left out
        outcome = read_outcome(adata, follow_up[0], follow_up[1], {})
    scores, design = scores[outcome.used], design.take(outcome.used)
    fits = cox.screen(scores, outcome.time, outcome.event, design.covariates, design.strata)
    excess = martingale_residuals(outcome.time, outcome.event, design.strata)
    pvalues = two_sided_pvalues(fits.coefficients / fits.standard_errors)
    if design.blocks.related:
        pvalues = linear_model(scores, excess, design).pvalue
    return {
        "trait": "survival",
        "level": "",
        "type": "survival",
        "n_samples": len(scores),
        "correlation": partial_correlations(scores, excess, design),
        "hazard_ratio": np.exp(fits.coefficients * scores.std(axis=0, ddof=1)),
        "pvalue": pvalues,
    }


@register("cluster_traits")
def cluster_traits(adata: AnnData, key: str, *, columns: Columns = None) -> pd.DataFrame:
    names = cluster_names(adata, key)
    members, parts = cluster_positions(adata, key)[:, None] == np.arange(len(names)), []
    for trait in read_traits(adata, key, columns, _follow_up(adata, key, None, None)):
        design = stored_design(adata, key, without=trait.name).take(trait.known)
        for level, inside in trait.categories():
            found = compare_each(members[trait.known], inside, design)
            parts.append({"cluster": texts(names), "trait": trait.name, "level": level, **found})
    table = _stack(parts, _NO_COUNTS, len(names))
    table["qvalue"] = tested_qvalues(table["pvalue"].to_numpy())
    return table.iloc[np.argsort(np.tile(np.arange(len(names)), len(parts)), kind="stable")]
