"""Gather the report's sections and fill in its template."""

import base64
import hashlib
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._input.steps import preparation
from mggm._input.values import Columns, column_names, obs_column
from mggm._store.slots import is_fit, stored_fit
from mggm._user import terms
from mggm._user.arguments import choice, flag
from mggm._user.atomic import FilePath, staged
from mggm._user.messages import count
from mggm.report import (
    _clinical,
    _further,
    _methods,
    _network,
    _programmes,
    _replication,
    _subtypes,
    _survival,
)
from mggm.report._analyses import Analysed
from mggm.report._format import FILTERS

TIME_UNITS = ("days", "months", "years")
_TITLES = {"report": "Clusters and gene network", "replication": "A fit in another cohort"}
_SCRIPTS = ("page.js", "drawing.js", "network.js")
_FollowUp = tuple[str | None, str | None, str | None]
"""The columns of time and event, and the unit of time."""


def write(
    adata: AnnData,
    path: FilePath,
    *,
    key: str = "mggm",
    title: str | None = None,
    clinical: Columns = None,
    time: str | None = None,
    event: str | None = None,
    time_unit: str | None = None,
    steps: str | Sequence[str] | None = None,
    warnings: str | Sequence[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a fit as one HTML file that works offline.

    It holds a summary, the warnings, the subtypes, the modules and factors, the network to explore,
    clinical data, survival and a methods paragraph. Of a cohort that has been through
    `mggm.tl.replicate` and has no fit of its own, it tells the replication.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. It is not changed. Modules, markers and gene sets that it lacks
        are found with their defaults. Any other analysis is shown if it has been run.
    path
        The file to write.
    key
        The fit.
    title
        The heading.
    clinical
        The `obs` columns to compare with clusters and modules. By default, all that can be.
    time, event
        The `obs` columns of follow-up. By default those that `mggm.tl.survival` or
        `mggm.pp.screen_survival` used, or else `"os_time"` and `"os_event"` if they exist.
    time_unit
        Say that the times are `"days"`, `"months"` or `"years"` to have an axis in years.
    steps
        Sentences for the methods paragraph, on what you did to the data outside `mggm.pp`.
    warnings
        Warnings to list besides those that reading, preparing, the fit and the command line stored.
    overwrite
        Replace an existing file. Otherwise it raises `FileExistsError`.

    Returns
    -------
    The path.
    """
    if not (isinstance(adata, AnnData) and key in _replication.keys(adata)):
        stored_fit(adata, key)
    command = adata.uns.get(key, {}).get("command", {})
    if not isinstance(title := command.get("title") if title is None else title, str | None):
        raise ValueError(f"{terms.argument('title')} must be a text, not {terms.literal(title)}")
    if (time_unit := command.get("time_unit") if time_unit is None else time_unit) is not None:
        choice("time_unit", time_unit, TIME_UNITS)
    clinical = command.get("compare") if clinical is None else clinical
    chosen = None if clinical is None else column_names(clinical, "clinical")
    steps, warnings = _sentences("steps", steps), _sentences("warnings", warnings)
    path = Path(path).expanduser()

    with staged(path.parent, [path.name], flag("overwrite", overwrite)) as stage:
        fit = Analysed.of(adata, key)
        follow_up = time, event, time_unit
        if is_fit(fit.stored):
            template, sections = "report", _of_fit(fit, chosen, steps, follow_up)
        else:
            template, sections = "replication", _of_replication(fit, steps, follow_up)
        reading = adata.uns.get("mggm_read", {})
        steps_taken = reading, preparation(adata), command, fit.stored
        kept = [text for part in steps_taken for text in _list(part, "warnings")]
        of_survival = sections["survival"].warnings if sections["survival"] else []
        raised = [
            *(str(text) for text in kept if text not in of_survival),
            *sections.pop("changes"),
            *fit.warnings,
            *(f"survival: {text}" for text in of_survival),
            *warnings,
        ]
        page = _render(
            template,
            title=title or _TITLES[template],
            file=reading.get("path"),
            notes=_list(reading, "notes"),
            warnings=list(dict.fromkeys(raised)),
            **sections,
        )
        (stage / path.name).write_bytes(page.encode("utf-8", "backslashreplace"))
    return path


def _of_fit(
    fit: Analysed, chosen: list[str] | None, steps: list[str], follow_up: _FollowUp
) -> dict[str, Any]:
    adata, key = fit.adata, fit.key
    labels = obs_column(adata, key, "key").astype("category").cat.remove_unused_categories()
    survival = _survival.by_cluster(fit, *follow_up)
    outcome = [] if survival is None else [survival.time, *survival.time.split(","), survival.event]
    clinical = _clinical.compare(adata, key, labels, chosen, outcome)
    network = _network.describe(fit)
    others = [_replication.describe(fit.under(k), *follow_up) for k in _replication.keys(adata)]
    sections = {
        "n_samples": adata.n_obs,
        "params": fit.stored["params"],
        "changes": list(_changes_since_fit(fit, network)),
        "clusters": _subtypes.clusters(fit, labels),
        "pictures": _subtypes.pictures(fit, clinical),
        "selection": _subtypes.selection(fit),
        "programmes": _programmes.describe(fit, network, clinical.traits),
        "network": network,
        "hubs": _network.hubs(fit, network),
        "neighbours": _network.neighbours(fit, network),
        "clinical": clinical,
        "survival": survival,
        "held_out": _survival.held_out(fit, follow_up[2]),
        "replications": list(filter(None, others)),
        **_further.describe(fit),
    }
    return sections | {"methods": _methods.of_fit(fit, steps, sections)}


def _of_replication(cohort: Analysed, steps: list[str], follow_up: _FollowUp) -> dict[str, Any]:
    get.table(cohort.adata, "replication", key=cohort.key)  # without it there is nothing to tell
    found = _replication.describe(cohort, *follow_up) or {}
    return {
        "changes": [],
        "survival": found["survival"],
        "replications": [found],
        "methods": _methods.of_replication(found, steps),
    }


def _changes_since_fit(fit: Analysed, network: _network.Network) -> Iterator[str]:
    if fit.adata.n_obs != (n_samples := int(fit.stored["n_samples"])):
        yield (
            f"the fit used {count(n_samples, 'sample')}; the tables of clusters, clinical data and "
            f"survival show the {fit.adata.n_obs:,} that the object now holds"
        )
    if lost := len(fit.stored["edges"]) - network.n_edges:
        yield (
            f"genes were removed after the fit, and with them {count(lost, 'edge')}; the false "
            "discovery rate holds for the whole network, and not for each part of it"
        )


def _list(entry: Any, name: str) -> list[Any]:
    return list(np.ravel(entry.get(name, [])))


def _sentences(argument: str, value: Any) -> list[str]:
    texts = [] if value is None else list(value) if pd.api.types.is_list_like(value) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(
            f"{argument} must be a sentence or a list of sentences, not {terms.literal(value)}"
        )
    return texts


def _render(template: str, **sections: Any) -> str:
    import jinja2

    def asset(name: str) -> str:
        return (resources.files("mggm.report") / "assets" / name).read_text(encoding="utf-8")

    scripts = [asset(name) for name in (_SCRIPTS if "network" in sections else _SCRIPTS[:1])]
    # The page's security policy lets these scripts run, and nothing else.
    digests = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(FILTERS)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template(f"{template}.html.jinja")
    return page.render(style=asset("report.css"), scripts=scripts, digests=digests, **sections)
