"""Gather the report's sections and fill in its template."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.input import Columns, column_names, obs_column
from mggm._adata.slots import stored_fit
from mggm._user.arguments import choice, flag
from mggm._user.atomic import FilePath, staged
from mggm.report import _clinical, _methods, _network, _sections
from mggm.report._format import FILTERS

TIME_UNITS = ("days", "months", "years")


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

    It holds the network to explore, the hubs, the choice of the number of clusters, the clusters
    against clinical data and survival, the warnings, and a methods paragraph.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. It is not changed. If `mggm.tl.hubs` has run, its result is shown.
    path
        The file to write.
    key
        The fit.
    title
        The heading.
    clinical
        The `obs` columns to compare between the clusters. By default, all that can be compared.
    time, event
        The `obs` columns of follow-up. By default those that `mggm.tl.survival` or
        `mggm.pp.screen_survival` used, or else `"os_time"` and `"os_event"` if they exist.
    time_unit
        Say that the times are `"days"`, `"months"` or `"years"` to have an axis in years.
    steps
        Sentences for the methods paragraph, on what you did to the data outside `mggm.pp`.
    warnings
        Warnings to list besides those that `mggm.read`, the fit and the command line stored.
    overwrite
        Replace an existing file. Otherwise it raises `FileExistsError`.

    Returns
    -------
    The path.
    """
    stored = stored_fit(adata, key)
    labels = obs_column(adata, key, "key").astype("category").cat.remove_unused_categories()
    command = stored.get("command", {})
    if not isinstance(title := command.get("title") if title is None else title, str | None):
        raise ValueError(f"title must be a text, not {title!r}")
    if (time_unit := command.get("time_unit") if time_unit is None else time_unit) is not None:
        choice("time_unit", time_unit, TIME_UNITS)
    clinical = command.get("compare") if clinical is None else clinical
    chosen = None if clinical is None else column_names(clinical, "clinical")
    steps, warnings = _sentences("steps", steps), _sentences("warnings", warnings)
    path = Path(path).expanduser()

    with staged(path.parent, [path.name], flag("overwrite", overwrite)) as stage:
        network = _network.describe(adata, key)
        survival = _sections.survival(adata, key, time, event, time_unit)
        outcome = [] if survival is None else [survival.time, survival.event]
        comparisons = _clinical.compare(adata, labels, chosen, [key, *outcome], stored["params"])
        reading = adata.uns.get("mggm_read", {})
        kept = [
            str(text) for part in (reading, command, stored) for text in _list(part, "warnings")
        ]
        of_survival = [] if survival is None else survival.warnings
        raised = [
            *(text for text in kept if text not in of_survival),
            *_sections.changes_since_fit(adata, key, network),
            *(f"survival: {text}" for text in of_survival),
            *warnings,
        ]
        page = _render(
            title=title or "Clusters and gene network",
            file=reading.get("path"),
            notes=_list(reading, "notes"),
            n_samples=adata.n_obs,
            params=stored["params"],
            warnings=list(dict.fromkeys(raised)),
            network=network,
            hubs=_sections.hubs(adata, key, network),
            clusters=_sections.clusters(adata, key, labels),
            selection=_sections.selection(adata, key),
            clinical=comparisons,
            survival=survival,
            methods=_methods.describe(adata, key, steps, comparisons, survival),
        )
        (stage / path.name).write_bytes(page.encode("utf-8", "backslashreplace"))
    return path


def _list(entry: Any, name: str) -> list[Any]:
    return list(np.ravel(entry.get(name, [])))


def _sentences(argument: str, value: Any) -> list[str]:
    texts = [] if value is None else list(value) if pd.api.types.is_list_like(value) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(f"{argument} must be a sentence or a list of sentences, not {value!r}")
    return texts


def _render(**sections: Any) -> str:
    import jinja2

    def asset(name: str) -> str:
        return (resources.files("mggm.report") / "assets" / name).read_text(encoding="utf-8")

    scripts = [asset("cytoscape.min.js"), asset("network.js")]
    # The page's security policy lets these two scripts run, and nothing else.
    digests = [base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(FILTERS)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    template = environment.from_string(asset("report.html.jinja"))
    return template.render(style=asset("report.css"), scripts=scripts, digests=digests, **sections)
