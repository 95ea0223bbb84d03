"""Survival by cluster."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.fitted import store
from mggm._adata.input import check_anndata, obs_column
from mggm._adata.outcome import read_outcome, without_placeholders
from mggm._user.arguments import flag, slot_key
from mggm._user.messages import UnknownKeyError, warn
from mggm.core.stats.survival import kaplan_meier, log_rank


def survival(
    adata: AnnData,
    *,
    time: str = "os_time",
    event: str = "os_event",
    strata: str | None = None,
    key: str = "mggm",
    copy: bool = False,
) -> AnnData | None:
    """Estimate each cluster's Kaplan-Meier curve, and compare them by the log-rank test.

    The results are those of R's `survfit` and `survdiff`. If the genes were chosen for their link
    to survival in these same patients, the p-value is optimistic: test held-out patients instead.

    Parameters
    ----------
    adata
        Samples with cluster labels, from `mggm.tl.fit` or `mggm.tl.predict`.
    time, event
        The `obs` columns of follow-up, read as by `mggm.pp.screen_survival`.
    strata
        An `obs` column, such as stage. The test then compares patients within its categories.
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
    `params`
        `time`, `event` and `strata`.
    """
    check_anndata(adata)
    key, copy = slot_key("key", key), flag("copy", copy)
    if not isinstance(adata.uns.get(key, {}), Mapping):
        raise ValueError(f"the result goes inside uns[{key!r}], which is not a dict; rename it")
    result = compare_survival(adata, time, event, strata, key)
    if not result["df"]:
        warn("there is no log-rank test: no two clusters have patients at risk together")
    return store(adata, key, "survival", result, copy)


def cluster_labels(adata: AnnData, key: str) -> pd.Series:
    check_anndata(adata)
    if isinstance(key, str) and key == "mggm" and key not in adata.obs:
        raise UnknownKeyError(
            "there are no clusters in obs['mggm']; run mggm.tl.fit first, or set key to a column "
            "of labels"
        )
    return _categories(adata, key, "key")


def _categories(adata: AnnData, name: str, argument: str) -> pd.Series:
    column = obs_column(adata, name, argument)
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any():
        raise ValueError(
            f"{argument}={name!r} holds measurements; group them first with pandas.cut"
        )
    return column.astype("category")


def compare_survival(
    adata: AnnData, time: str, event: str, strata: str | None, key: str
) -> dict[str, Any]:
    """Compute what `survival` stores."""
    columns = {key: cluster_labels(adata, key)}
    params = {"time": time, "event": event}
    if strata is not None:
        columns[strata] = without_placeholders(_categories(adata, strata, "strata"))
        params["strata"] = strata
    outcome = read_outcome(adata, time, event, columns)
    labels = columns[key].array[outcome.used].remove_unused_categories()
    groups, names = labels.codes.astype(np.int64), [str(name) for name in labels.categories]
    blocks = np.zeros_like(groups) if strata is None else columns[strata].array[outcome.used].codes

    test = log_rank(outcome.time, outcome.event, groups, blocks)
    members = [groups == k for k in range(len(names))]
    curves = [kaplan_meier(outcome.time[rows], outcome.event[rows]) for rows in members]
    table = {
        "cluster": names,
        "n_samples": np.bincount(groups),
        "observed": test.observed.astype(np.int64),
        "expected": test.expected,
        "median": [curve.median for curve in curves],
    }
    steps = [{"cluster": name, **asdict(curve)} for name, curve in zip(names, curves, strict=True)]
    return {
        "params": params,
        "statistic": test.statistic,
        "df": test.df,
        "pvalue": test.pvalue,
        "table": pd.DataFrame(table),
        "curves": pd.concat(map(pd.DataFrame, steps), ignore_index=True),
    }
