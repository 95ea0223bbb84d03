"""Survival by cluster, from the columns of `obs`."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import texts
from mggm._input.blocks import block_codes
from mggm._input.outcome import Outcome, read_outcome, time_name
from mggm._input.traits import without_placeholders
from mggm._input.values import Columns, check_anndata, column_names, obs_column
from mggm._store.design import design_matrix, design_slot, stored_design
from mggm._store.slots import is_fit, stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError, unwarned
from mggm.core.stats.hazards import score_test
from mggm.core.stats.scaling import indicators
from mggm.core.stats.survival import kaplan_meier, log_rank
from mggm.core.types import Bools, Floats, Ints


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


def follow_up(adata: AnnData, columns: dict[str, Any], key: str | None = None) -> AnnData:
    """Copy `obs` with some more columns, and any fit's design, to test labels not yet stored."""
    patients = AnnData(obs=adata.obs.reset_index(drop=True).rename(str).assign(**columns))
    if key is not None:
        patients.uns[key], params = adata.uns[key], adata.uns[key]["params"]
        patients.obsm[design_slot(key)] = design_matrix(stored_design(adata, key), params)
    return patients


def shared_block(new: AnnData, reference: AnnData, key: str) -> str | None:
    """The fit's `block`, if a new cohort has that column too."""
    block = stored_fit(reference, key)["params"].get("block")
    return str(block) if block in new.obs else None


@dataclass(frozen=True)
class Patients:
    """Those whose follow-up is used, with the fit's design and any further strata and blocks."""

    outcome: Outcome
    covariates: Floats
    strata: Ints
    blocks: Ints | None
    params: dict[str, Any]

    @classmethod
    def read(
        cls, adata: AnnData, key: str, given: Mapping[str, Any], needed: dict[str, pd.Series]
    ) -> Self:
        """`given` has `time` and `event`, and may have `strata`, `block` and `design_of`, the fit
        whose design counts if not that of `key`. Whoever lacks a `needed` value is left out."""
        params: dict[str, Any] = {"time": time_name(given["time"]), "event": given["event"]}
        if layered := strata_columns(adata, given.get("strata")):
            params["strata"] = next(iter(layered)) if len(layered) == 1 else texts(layered)
        params["design_of"] = fit = str(given.get("design_of", key))
        own = adata.uns[fit]["params"] if is_fit(adata.uns.get(fit)) else {}
        named = {"block": "block", "cohort": "cohort", "covariates": "adjusted_for"}
        design = stored_design(adata, fit)
        params |= {name: own[part] for part, name in named.items() if part in own}
        blocks = design.blocks.codes if "block" in own else None
        if (block := given.get("block")) is not None and block != own.get("block"):
            params["block"], blocks = block, block_codes(adata, block)

        outcome = read_outcome(adata, given["time"], given["event"], needed | layered)
        codes = np.array([design.strata, *(column.cat.codes for column in layered.values())])
        strata = np.unique(codes[:, outcome.used], axis=1, return_inverse=True)[1].ravel()
        blocks = None if blocks is None else pd.factorize(blocks[outcome.used])[0]
        return cls(outcome, design.covariates[outcome.used], strata, blocks, params)

    @property
    def follow_up(self) -> tuple[Floats, Bools, Ints, Ints | None]:
        return self.outcome.time, self.outcome.event, self.strata, self.blocks


def strata_of(params: Mapping[str, Any]) -> list[str]:
    """The columns within whose categories a stored result compared its patients."""
    return _columns(params, "strata", "cohort")


def adjustments(params: Mapping[str, Any]) -> list[str]:
    """The columns that its hazard ratios were adjusted for."""
    return _columns(params, "adjusted_for", "covariates")


def _columns(params: Mapping[str, Any], *names: str) -> list[str]:
    return list(dict.fromkeys(str(one) for name in names for one in np.ravel(params.get(name, []))))


def compare_survival(adata: AnnData, key: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Compute what `mggm.tl.survival` stores. `given` is as for `Patients`."""
    column = cluster_labels(adata, key)
    patients = Patients.read(adata, key, given, {key: column})
    outcome, params = patients.outcome, patients.params
    labels = column.array[outcome.used].remove_unused_categories()
    groups, names = labels.codes.astype(np.int64), [str(name) for name in labels.categories]

    test = log_rank(outcome.time, outcome.event, groups, patients.strata, patients.blocks)
    if patients.covariates.size:
        found = score_test(indicators(groups).T, patients.covariates, *patients.follow_up)
        test = replace(test, statistic=found[0], df=found[1], pvalue=found[2])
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


def stored_params(adata: AnnData, key: str) -> dict[str, Any]:
    """Of `tl.survival`, if it was run. A result of format 3 or earlier used no fit's design."""
    entry = adata.uns.get(key)
    before = entry.get("survival", {}).get("params", {}) if hasattr(entry, "keys") else {}
    return {"design_of": "", **before} if before else {}


def current_survival(
    adata: AnnData, key: str, time: Columns = None, event: str | None = None
) -> dict[str, Any]:
    """Of the samples at hand, and as `mggm.tl.survival` was asked if it was run on this outcome."""
    before = stored_params(adata, key)
    time = before.get("time", "os_time") if time is None else time_name(time)
    event = before.get("event", "os_event") if event is None else event
    repeated = (time, event) == (before.get("time"), before.get("event"))
    given = {**before, "time": time, "event": event} | ({} if repeated else {"strata": None})
    with unwarned() if repeated else nullcontext():  # tl.survival has said who is left out
        return compare_survival(adata, key, given)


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
