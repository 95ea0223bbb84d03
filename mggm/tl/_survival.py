"""Survival by cluster."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import pandas as pd
from anndata import AnnData

from mggm._analysis.hazards import hazard_table
from mggm._analysis.survival import (
    compare_survival,
    current_survival,
    stored_params,
    strata_columns,
    was_screened,
)
from mggm._genes.symbols import texts
from mggm._input.traits import FEW_LEVELS
from mggm._input.values import Columns, check_anndata, column_names
from mggm._store.fitted import store
from mggm._store.tables import register
from mggm._user import terms
from mggm._user.arguments import flag, slot_key
from mggm._user.messages import UnknownKeyError, unwarned, warn


def survival(
    adata: AnnData,
    *,
    time: str | Sequence[str] = "os_time",
    event: str = "os_event",
    covariates: Columns = None,
    strata: Columns = None,
    block: str | None = None,
    key: str = "mggm",
    copy: bool = False,
) -> AnnData | None:
    """Estimate each cluster's Kaplan-Meier curve, and compare them by the log-rank test.

    Cox models give hazard ratios for the clusters, and for each module, factor and activity. The
    results are those of R's `survfit`, `survdiff`, `coxph` and `cox.zph`. If the genes were chosen
    for their link to survival in these same patients, it warns: use `held_out_survival`.

    A fit's design carries over: its cohorts are strata, its blocks make the errors robust, and its
    covariates are adjusted for, in the log-rank test too, which is then Cox's score test. For a
    test without them, copy the clusters to another column, and give that as `key`.

    Parameters
    ----------
    adata
        Samples with cluster labels, from `mggm.tl.fit` or `mggm.tl.predict`.
    time, event
        The `obs` columns of follow-up, read as by `mggm.pp.screen_survival`.
    covariates
        `obs` columns, such as age and stage, that the hazard ratios are adjusted for too. A patient
        who lacks one is left out of those, but not of the curves and the log-rank test.
    strata
        `obs` columns, such as stage. Patients are then compared within their categories.
    block
        An `obs` column that says which samples are related; by default the fit's. The test is then
        the robust one of `coxph(cluster=)`. The counts and the curves' intervals are still those
        of samples, so for those keep one sample of each patient.
    key
        The fit, or any other `obs` column of labels.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `uns[key]["survival"]` holds:

    `statistic`, `df`, `pvalue`
        The log-rank test. With a single cluster there is none: NaN, 0 and NaN.
    `table`
        A row per `cluster`: `n_samples`, `observed` and `expected` events, `median` survival.
    `curves`
        A row per `cluster` and `time`: `at_risk`, `events`, `censored`, `survival`, and the
        `lower` and `upper` ends of its 95% interval.
    `hazard_ratios`
        The table `"hazard_ratios"` of `mggm.get.table`. A row per `kind`, `term` and `level`: the
        `hazard_ratio` `against` the first category, per unit or per SD; `ci_low`, `ci_high`,
        `pvalue` and `qvalue`; and `proportional_pvalue`, which is small if the ratio changes with
        time.
    `params`
        `time`, `event`, `covariates`, `strata` and `block`; and of the fit, its `cohort` and what
        it was `adjusted_for`.
    """
    check_anndata(adata)
    key, copy = slot_key("key", key), flag("copy", copy)
    if not isinstance(adata.uns.get(key, {}), Mapping):
        raise ValueError(
            f"the result goes inside {terms.slot('uns', key)}, which is not a dict; rename it"
        )
    given = {"time": time, "event": event, "strata": strata, "block": block}
    result = compare_survival(adata, key, given)
    for name, column in strata_columns(adata, strata).items():
        if column.cat.categories.dtype.kind in "iuf" and column.nunique() > FEW_LEVELS:
            warn(
                f"{terms.setting('strata', name)} has {column.nunique():,} different numbers, so "
                "few "
                f"patients are compared with each other; give it in {terms.keyword('covariates')}"
            )
    if names := column_names(covariates, "covariates"):
        result["params"]["covariates"] = texts(names)
    with nullcontext() if names else unwarned():  # else it would repeat who was left out
        hazards = hazard_table(adata, key, result["params"] | {"time": time})
    words = hazards.select_dtypes(exclude="number")
    result["hazard_ratios"] = hazards.astype(dict.fromkeys(words, "category"))
    if result["df"] and was_screened(adata, key):
        warn(
            "the genes were chosen by the survival of these same patients, so the p-values and "
            f"hazard ratios are optimistic; use {terms.function('tl.held_out_survival')}"
        )
    if not result["df"]:
        warn(
            "there is no log-rank test: no two clusters have patients at risk together, within "
            "any strata, cohorts and covariates"
        )
    return store(adata, key, "survival", result, copy)


def _params(adata: AnnData, key: str) -> Mapping[str, Any]:
    if not (params := stored_params(adata, key)):
        raise UnknownKeyError(
            f"there is no survival under {terms.setting('key', key)}; run "
            f"{terms.function('tl.survival')} first"
        )
    return params


@register("survival")
def _table(adata: AnnData, key: str) -> pd.DataFrame:
    """Always computed afresh: it is quick, and the labels need not be a fit's."""
    _params(adata, key)
    result = current_survival(adata, key)
    return result["table"].assign(**{name: result[name] for name in ("statistic", "df", "pvalue")})


@register("hazard_ratios")
def _hazard_ratios(adata: AnnData, key: str) -> pd.DataFrame:
    """Afresh, like the test, so that it follows renaming and has the later scores too."""
    with unwarned():
        return hazard_table(adata, key, _params(adata, key))
