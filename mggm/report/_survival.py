"""The report on survival: by cluster, and in held-out patients."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

from anndata import AnnData

from mggm import pl, tl
from mggm._analysis.survival import adjustments, strata_of, was_screened
from mggm._input.outcome import time_name
from mggm._store.slots import Slots, is_fit
from mggm._user import terms
from mggm._user.messages import MggmWarning
from mggm.report._analyses import Analysed
from mggm.report._format import Row

_N_SCORES = 8
"""So many programmes, and as many activities, stand beside the clusters."""


@dataclass(frozen=True)
class Curves:
    rows: list[Row]
    """Of the table `log_rank`: a cluster each, with the test of them all."""
    params: dict[str, Any]
    figure: str | None
    unit: str

    @property
    def strata(self) -> list[str]:
        return strata_of(self.params)

    @property
    def adjustments(self) -> list[str]:
        return adjustments(self.params)


@dataclass(frozen=True)
class Survival:
    time: str
    event: str
    curves: Curves | None
    screened: bool
    """Whether the genes were chosen for their link to survival."""
    warnings: list[str]
    hazards: list[Row] = field(default_factory=list)
    forest: str | None = None


def screen_of(adata: AnnData, key: str) -> Any:
    """Return the record of the survival screen that chose the fit's genes, if one did."""
    if not is_fit(adata.uns.get(key)):
        return None
    fitted = adata.var[Slots(key).index].to_numpy() >= 0
    for name, entry in adata.uns.items():
        if hasattr(entry, "keys") and str(entry.get("step")) == "screen_survival":
            selected = adata.var.get(f"{name}_selected")
            if selected is not None and selected.to_numpy(bool)[fitted].all():
                return entry
    return None


def by_cluster(
    fit: Analysed, time: str | None, event: str | None, unit: str | None
) -> Survival | None:
    """Compute survival afresh, so that it is true of the samples at hand, and keep it in `fit`."""
    if (time is None) != (event is None):
        both = " and ".join(map(terms.argument, ("time", "event")))
        raise ValueError(f"{both} go together; give both or neither")
    adata, key, asked = fit.adata, fit.key, time is not None
    screen = screen_of(adata, key)
    time = None if time is None else time_name(time)
    before = fit.stored.get("survival", screen or {}).get("params", {})
    if time is None or event is None:
        time, event = before.get("time", "os_time"), before.get("event", "os_event")
        if event not in adata.obs or not (before or time in adata.obs):
            return None
    same = (time, event) == (before.get("time"), before.get("event"))
    options = {"strata": before.get("strata") if same else None, "block": before.get("block")}
    options["covariates"] = before.get("covariates") if same and "survival" in fit.stored else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MggmWarning)
        try:
            tl.survival(adata, time=time, event=event, key=key, **options)
        except ValueError as error:
            if asked:
                raise
            return Survival(time, event, None, False, [str(error)])
    raised = [str(warning.message) for warning in caught if warning.category is MggmWarning]
    raised = [text for text in raised if "chosen by the survival" not in text]  # told in place
    raised = [text for text in raised if "no log-rank" not in text or adata.obs[key].nunique() > 1]
    stored = fit.stored["survival"]["hazard_ratios"]
    fit.keep(
        "hazard_ratios", stored.astype(dict.fromkeys(stored.select_dtypes("category"), object))
    )
    curves, hazards = _curves(fit, fit.stored["survival"]["params"], unit), _hazards(fit)
    kinds, forest = {row["kind"] for row in fit.rows("hazard_ratios")}, None
    if hazards and ("module" in kinds or "factor" not in kinds):  # else it would draw the factors
        size = 6.2, 2.2 + 0.17 * len(hazards)
        forest = fit.figure("the forest plot", pl.hazard_ratios, size, n_top=_N_SCORES)
    return Survival(time, event, curves, was_screened(adata, key), raised, hazards, forest)


def _hazards(fit: Analysed) -> list[Row]:
    def of(kind: str) -> list[Row]:
        return [row for row in fit.rows("hazard_ratios") if row["kind"] == kind]

    def first(kind: str) -> list[Row]:
        tested = (row for row in of(kind) if not math.isnan(row["pvalue"]))
        return sorted(tested, key=lambda row: row["pvalue"])[:_N_SCORES]

    programmes = [
        row | {"term": fit.named("module", row["term"])["label"]} for row in first("module")
    ]
    return [*of("cluster"), *of("covariate"), *programmes, *first("activity")]


def held_out(fit: Analysed, unit: str | None) -> Curves | None:
    if fit.table("held_out_survival", "held_out_survival") is None:
        return None
    return _curves(fit.under(f"{fit.key}_risk"), fit.stored["held_out_survival"]["params"], unit)


def _curves(fit: Analysed, params: dict[str, Any], unit: str | None) -> Curves | None:
    options: dict[str, Any] = {"time": params["time"], "event": params["event"], "time_unit": unit}
    if not (rows := fit.rows("log_rank", **options)):
        return None
    figure = fit.figure("the survival curves", pl.survival, (5.6, 3.6 + 0.2 * len(rows)), **options)
    return Curves(rows, params, figure, "years" if unit else params["time"])
