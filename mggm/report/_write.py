"""Gather the report's sections and fill in its template."""

import base64
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm import get
from mggm._input.steps import preparation
from mggm._input.values import Columns, column_names
from mggm._store.slots import is_fit, stored_fit
from mggm._user import terms
from mggm._user.arguments import choice, flag
from mggm._user.atomic import FilePath, staged
from mggm._user.messages import count
from mggm.report import (
    _clinical,
    _further,
    _methods,
    _model,
    _network,
    _programmes,
    _replication,
    _subtypes,
    _survival,
)
from mggm.report._analyses import Analysed
from mggm.report._format import FILTERS

TIME_UNITS = ("days", "months", "years")
_TITLES = {"report": "Subtypes, programmes and links", "replication": "A fit in another cohort"}
_SCRIPTS = ("page.js", "drawing.js", "search.js", "network.js")
_MENU = {
    "story": "Summary",
    "warnings": "Warnings",
    "clusters": "Subtypes",
    "programmes": "Programmes",
    "regulators": "Regulators",
    "network": "Links",
    "checks": "Checks",
    "contrast": "Contrast",
    "differences": "Differences",
    "omics": "Omics",
    "cohorts": "Cohorts",
    "clinical": "Clinical data",
    "survival": "Survival",
    "replication": "Replication",
    "methods": "Methods",
}
"""The sections in order. Each has a template, and is shown if there is something by its name."""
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

    It leads from the subtypes to the programmes, their regulators and the links between genes, and
    ends with clinical data, survival and a methods paragraph. Of a cohort that has been through
    `mggm.tl.replicate` and has no fit of its own, it tells the replication. A plot or section that
    fails is left out, and the page's warnings say why.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. It is not changed. Programmes, markers and gene sets that it
        lacks are found with their defaults. Any other analysis is shown if it has been run.
    path
        The file to write.
    key
        The fit.
    title
        The heading.
    clinical
        The `obs` columns to compare with clusters and programmes. By default, all that can be.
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
    if not isinstance(title, str | None):
        raise ValueError(f"{terms.argument('title')} must be a text, not {terms.literal(title)}")
    if time_unit is not None:
        choice("time_unit", time_unit, TIME_UNITS)
    chosen = None if clinical is None else column_names(clinical, "clinical")
    steps, warnings = _sentences("steps", steps), _sentences("warnings", warnings)
    path = Path(path).expanduser()
    with staged(path.parent, [path.name], flag("overwrite", overwrite)) as stage:
        page = Page.of(Analysed.of(adata, key), title, chosen, (time, event, time_unit), steps)
        page.write(stage / path.name, warnings)
    return path


@dataclass(frozen=True)
class Page:
    fit: Analysed
    title: str
    parts: dict[str, Any]
    """What the templates read."""

    @classmethod
    def of(
        cls,
        fit: Analysed,
        title: str | None = None,
        chosen: list[str] | None = None,
        follow_up: _FollowUp = (None, None, None),
        steps: Sequence[str] = (),
    ) -> Self:
        """What is not given is as the command line recorded it."""
        command = fit.stored.get("command", {})
        if chosen is None and "compare" in command:
            chosen = column_names(command["compare"], "clinical")
        follow_up = *follow_up[:2], follow_up[2] or command.get("time_unit")
        if is_fit(fit.stored):
            kind, parts = "report", _of_fit(fit, chosen, list(steps), follow_up)
        else:
            kind, parts = "replication", _of_replication(fit, list(steps), follow_up)
        return cls(fit, (command.get("title") if title is None else title) or _TITLES[kind], parts)

    def write(self, path: Path, warnings: list[str]) -> Path:
        fit, reading = self.fit, self.fit.adata.uns.get("mggm_read", {})
        parts: dict[str, Any] = self.parts | {
            "file": reading.get("path"),
            "notes": _list(reading, "notes"),
        }
        sections = {
            name: fit.attempt(f"the section “{title}”", partial(_render, f"sections/{name}", parts))
            for name, title in _MENU.items()
            if parts.get(name)
        }
        steps_taken = reading, preparation(fit.adata), fit.stored.get("command", {}), fit.stored
        kept = [text for part in steps_taken for text in _list(part, "warnings")]
        of_survival = parts["outcome"].warnings if parts["outcome"] else []
        raised = [
            *(str(text) for text in kept if text not in of_survival),
            *parts["changes"],
            *fit.warnings,
            *(f"survival: {text}" for text in of_survival),
            *warnings,
        ]
        parts["warnings"] = list(dict.fromkeys(raised))
        sections["warnings"] = _render("sections/warnings", parts)
        scripts = [_asset(name) for name in (_SCRIPTS if sections.get("network") else _SCRIPTS[:1])]
        parts |= {
            "title": self.title,
            "sections": [(n, title, sections[n]) for n, title in _MENU.items() if sections.get(n)],
            "style": _asset("report.css"),
            "scripts": scripts,
            # The page's security policy lets these scripts run, and nothing else.
            "digests": [
                base64.b64encode(hashlib.sha256(one.encode()).digest()).decode() for one in scripts
            ],
        }
        path.write_bytes(_render("page.html", parts).encode("utf-8", "backslashreplace"))
        return path


def _of_fit(
    fit: Analysed, chosen: list[str] | None, steps: list[str], follow_up: _FollowUp
) -> dict[str, Any]:
    def made(part: str, describe: Callable[..., Any], *more: Any, asked: bool = False) -> Any:
        return fit.attempt(part, partial(describe, fit, *more), asked=asked)

    outcome = made("survival", _survival.by_cluster, *follow_up, asked=True)
    own = [] if outcome is None else [outcome.time, *outcome.time.split(","), outcome.event]
    clinical = made("clinical data", _clinical.compare, chosen, own, asked=True)
    programmes = made("programmes", _programmes.describe, clinical["traits"] if clinical else [])
    network = made("the links", _network.describe, programmes, asked=True)
    others = (
        fit.attempt("a replication", partial(_replication.describe, fit.under(key), *follow_up))
        for key in _replication.keys(fit.adata)
    )
    parts = {
        "story": True,
        "survival": True,
        "n_samples": fit.adata.n_obs,
        "n_clusters": fit.adata.obs[fit.key].nunique(),
        "params": fit.stored["params"],
        "design": made("the design", _model.design),
        "changes": list(_changes_since_fit(fit)),
        "clusters": made("subtypes", _subtypes.describe, clinical),
        "programmes": programmes,
        "network": network,
        "clinical": clinical,
        "outcome": outcome,
        "held_out": made("held-out survival", _survival.held_out, follow_up[2]),
        "replication": list(filter(None, others)),
        **{name: made(name, describe) for name, describe in _further.SECTIONS.items()},
    }
    return parts | {"methods": made("the methods", _methods.of_fit, steps, parts)}


def _of_replication(cohort: Analysed, steps: list[str], follow_up: _FollowUp) -> dict[str, Any]:
    get.table(cohort.adata, "replication", key=cohort.key)  # without it there is nothing to tell
    found = _replication.describe(cohort, *follow_up) or {}
    return {
        "story": False,
        "changes": [],
        "outcome": found["survival"],
        "replication": [found],
        "methods": _methods.of_replication(found, steps),
    }


def _changes_since_fit(fit: Analysed) -> Iterator[str]:
    if fit.adata.n_obs != (n_samples := int(fit.stored["n_samples"])):
        yield (
            f"the fit used {count(n_samples, 'sample')}; the tables of clusters, clinical data and "
            f"survival show the {fit.adata.n_obs:,} that the object now holds"
        )
    edges = fit.table("edges")
    if edges is not None and (lost := len(fit.stored["edges"]) - len(edges)):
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


def _asset(name: str) -> str:
    return (resources.files("mggm.report") / "assets" / name).read_text(encoding="utf-8")


@cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(FILTERS)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _render(template: str, parts: dict[str, Any]) -> str:
    return str(_templates().get_template(f"{template}.jinja").render(parts))
