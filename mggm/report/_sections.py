"""The report's tables and figures on clusters, their number, survival and hubs."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from mggm._adata.slots import Slots, stored_fit
from mggm._user.messages import MggmWarning, count
from mggm.report._format import picture
from mggm.report._network import Network

N_HUBS = 10
_SURE = 0.9


@dataclass(frozen=True)
class Survival:
    time: str
    event: str
    result: dict[str, Any]
    figure: str
    unit: str | None
    screened: bool
    """Whether the genes were chosen for their link to survival."""
    warnings: list[str]


def screen_of(adata: AnnData, key: str) -> Any:
    """Return the record of the survival screen that chose the fit's genes, if one did."""
    fitted = adata.var[Slots(key).index].to_numpy() >= 0
    for name, entry in adata.uns.items():
        if hasattr(entry, "keys") and str(entry.get("step")) == "screen_survival":
            selected = adata.var.get(f"{name}_selected")
            if selected is not None and selected.to_numpy(bool)[fitted].all():
                return entry
    return None


def survival(
    adata: AnnData, key: str, time: str | None, event: str | None, unit: str | None
) -> Survival | None:
    """Compute survival afresh, so that it is true of the samples now in `adata`."""
    if (time is None) != (event is None):
        raise ValueError("time= and event= go together; give both or neither")
    screen = screen_of(adata, key)
    before = stored_fit(adata, key).get("survival", screen or {}).get("params", {})
    asked = time is not None
    if time is None or event is None:
        time, event = before.get("time", "os_time"), before.get("event", "os_event")
        if not {time, event} <= set(adata.obs.columns):
            return None
    same = (time, event) == (before.get("time"), before.get("event"))
    samples = AnnData(obs=adata.obs.set_axis(np.arange(adata.n_obs).astype(str)))
    samples.uns[Slots(key).colors] = list(mggm.pl.cluster_colors(adata, key=key).values())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MggmWarning)
        try:
            strata = before.get("strata") if same else None
            mggm.tl.survival(samples, time=time, event=event, strata=strata, key=key)
        except ValueError as error:
            if asked:
                raise
            return Survival(time, event, {}, "", unit, False, [str(error)])
        result = samples.uns[key]["survival"]
        draw = partial(mggm.pl.survival, samples, time_unit=unit, key=key)
        figure = picture(draw, (5.6, 3.6 + 0.2 * len(result["table"])))
    raised = [str(warning.message) for warning in caught if warning.category is MggmWarning]
    return Survival(time, event, result, figure, unit, screen is not None, raised)


def clusters(adata: AnnData, key: str, labels: pd.Series) -> list[dict[str, Any]]:
    colors = mggm.pl.cluster_colors(adata, key=key)
    certainty = np.asarray(adata.obsm[Slots(key).proba]).max(axis=1)
    rows = []
    for name in labels.cat.categories:
        members = (labels == name).to_numpy()
        unsure = int((certainty[members] < _SURE).sum())
        size, color = int(members.sum()), colors[str(name)]
        rows.append({"name": str(name), "size": size, "unsure": unsure, "color": color})
    return rows


def selection(adata: AnnData, key: str) -> dict[str, Any]:
    table = stored_fit(adata, key)["selection"].sort_values("n_clusters")
    figure = None
    if len(table) > 1:
        figure = picture(partial(mggm.pl.selection, adata, key=key), (5, 3.3))
    return {"rows": table.to_dict("records"), "figure": figure}


def hubs(adata: AnnData, key: str, network: Network) -> dict[str, Any]:
    """List the most linked genes, with their steadiness if `mggm.tl.hubs` has measured it."""
    result = stored_fit(adata, key).get("hubs")
    frequency = {} if result is None else dict(result["table"][["gene", "frequency"]].to_numpy())
    rows = [
        {"index": j, "links": network.links[j], "frequency": frequency.get(network.genes[j])}
        for j in network.ranking[:N_HUBS].tolist()
        if network.links[j]
    ]
    if result is None or not rows:
        return {"rows": rows, "figure": None, "params": None}
    figure = picture(partial(mggm.pl.hubs, adata, key=key), (5, 3.6))
    return {"rows": rows, "figure": figure, "params": result["params"]}


def changes_since_fit(adata: AnnData, key: str, network: Network) -> list[str]:
    stored, changes = stored_fit(adata, key), []
    if adata.n_obs != int(stored["n_samples"]):
        changes.append(
            f"the fit used {count(int(stored['n_samples']), 'sample')}; the tables of clusters, "
            f"clinical data and survival show the {adata.n_obs:,} that the object now holds"
        )
    if lost := len(stored["edges"]) - network.n_edges:
        changes.append(
            f"genes were removed after the fit, and with them {count(lost, 'edge')}; the false "
            "discovery rate holds for the whole network, and not for each part of it"
        )
    return changes
