"""Survival by cluster, from the columns of `obs`."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import texts
from mggm._input.blocks import block_codes
from mggm._input.outcome import read_outcome, time_name
from mggm._input.traits import without_placeholders
from mggm._input.values import Columns, check_anndata, column_names, obs_column
from mggm._store.slots import is_fit, stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError
from mggm.core.stats.survival import kaplan_meier, log_rank
from mggm.core.types import Bools, Ints


def cluster_labels(adata: AnnData, key: str) -> pd.Series:
    check_anndata(adata)
    if isinstance(key, str) and key == "mggm" and key not in adata.obs:
        raise UnknownKeyError(
            f"there are no clusters in {terms.slot('obs', 'mggm')}; run {terms.function('tl.fit')} "
            "first, or set key to a column of labels"
        )
    return _categories(adata, key, "key")


def _categories(adata: AnnData, name: str, argument: str) -> pd.Series:
    column = obs_column(adata, name, argument)
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any():
        raise ValueError(
            f"{terms.setting(argument, name)} holds measurements; group them first"
            + terms.phrase(" with pandas.cut", r=" with cut()", shell="")
        )
    return column.astype("category")


def strata_columns(adata: AnnData, strata: Columns) -> dict[str, pd.Series]:
    names = column_names(strata, "strata")
    return {name: without_placeholders(_categories(adata, name, "strata")) for name in names}


def stratum_codes(columns: dict[str, pd.Series], used: Bools) -> Ints:
    """Number the combinations of the columns' categories."""
    codes = [np.zeros(used.sum()), *(column.array[used].codes for column in columns.values())]
    return np.ravel(np.unique(codes, axis=1, return_inverse=True)[1])


def follow_up(adata: AnnData, columns: dict[str, Any]) -> AnnData:
    """Copy `obs` with some more columns, to test labels that are not stored yet."""
    return AnnData(obs=adata.obs.reset_index(drop=True).rename(str).assign(**columns))


def related_by(adata: AnnData, key: str) -> str | None:
    """The `block` of the fit under `key`, if there is one."""
    entry = adata.uns.get(key)
    block = entry["params"].get("block") if is_fit(entry) else None
    if block is not None and block not in adata.obs:
        raise UnknownKeyError(
            f"{terms.slot('obs', block)}, which says which of the fit's samples are related, is "
            "gone; restore it"
        )
    return None if block is None else str(block)


def shared_block(new: AnnData, reference: AnnData, key: str) -> str | None:
    """The fit's `block`, if a new cohort has that column too."""
    block = stored_fit(reference, key)["params"].get("block")
    return str(block) if block in new.obs else None


def compare_survival(
    adata: AnnData,
    time: str | Sequence[str],
    event: str,
    strata: Columns,
    key: str,
    block: str | None = None,
) -> dict[str, Any]:
    """Compute what `mggm.tl.survival` stores."""
    columns = {key: cluster_labels(adata, key)}
    params: dict[str, Any] = {"time": time_name(time), "event": event}
    if layered := strata_columns(adata, strata):
        columns |= layered
        params["strata"] = next(iter(layered)) if len(layered) == 1 else texts(layered)
    if (block := related_by(adata, key) if block is None else block) is not None:
        params["block"] = block
    outcome = read_outcome(adata, time, event, columns)
    labels = columns[key].array[outcome.used].remove_unused_categories()
    groups, names = labels.codes.astype(np.int64), [str(name) for name in labels.categories]
    layers = stratum_codes(layered, outcome.used)
    blocks = None if block is None else pd.factorize(block_codes(adata, block)[outcome.used])[0]

    test = log_rank(outcome.time, outcome.event, groups, layers, blocks)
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


def screens(adata: AnnData) -> list[str]:
    """The keys under which `pp.screen_survival` has run."""
    records = ((name, one) for name, one in adata.uns.items() if hasattr(one, "keys"))
    return [str(name) for name, one in records if str(one.get("step")) == "screen_survival"]


def was_screened(adata: AnnData, key: str) -> bool:
    """Whether most of a fit's genes are ones that a screen for survival selected."""
    if not is_fit(adata.uns.get(key)) or "groups" in adata.uns[key]["params"]:
        return False
    fitted = np.asarray(adata.var.get(f"{key}_index", np.full(adata.n_vars, -1))) >= 0
    chosen = (adata.var.get(f"{name}_selected") for name in screens(adata))
    return any(one is not None and 2 * one[fitted].sum() > fitted.sum() for one in chosen)
