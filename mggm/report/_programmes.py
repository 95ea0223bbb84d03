"""The report on programmes: their names, gene sets and links to traits."""

from typing import Any

import pandas as pd

from mggm import get
from mggm._input.values import Columns
from mggm.report._analyses import Analysed
from mggm.report._network import Network

_N_ROWS = 30
_N_TOLD = 12
_N_LINKS = 3
_WORTH_TELLING = 0.2
"""A correlation. Those with survival are small by nature, since most follow-up is cut short."""


def describe(fit: Analysed, network: Network, traits: Columns) -> dict[str, Any]:
    discs = {disc["id"]: (number, disc["color"]) for number, disc in enumerate(network.discs)}
    modules = [dict(row) for row in fit.rows("modules", "modules")]
    about = {row["module"]: row for row in modules}
    listed = [about.get(row["id"], {}) | row for row in fit.rows("programmes", "modules")]
    # An object that has lost its values has only the modules.
    listed = listed or [row | fit.named("module", row["module"]) for row in modules]
    for row in listed:
        sets = fit.best_sets("module", row["id"])
        row["sets"] = [one for one in sets if f" {one['set']}," not in row["evidence"]]
        row["disc"], row["color"] = discs.get(row["id"], (None, None))
    cells = None
    if listed:
        options: dict[str, Any] = {"key": fit.key, "traits": traits, "n_rows": _N_ROWS}
        cells = fit.attempt("traits", lambda: get.table(fit.adata, "trait_grid", **options))
    return {
        "modules": modules,
        "factors": [],
        "listed": listed,
        "clearest": _clearest(listed),
        "sets": fit.stored.get("enrichment"),
        "unmatched": fit.unmatched,
        "grid": []
        if cells is None
        else [row.to_dict("records") for _, row in cells.groupby("row")],
        "links": [] if cells is None else _strongest(cells, fit.key),
    }


def _clearest(programmes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The gene sets that name a programme on the strongest evidence, with all that each names."""
    found: dict[str, list[str]] = {}
    by_sets = [row for row in programmes if row["basis"] == "gene set"]
    for row in sorted(by_sets, key=lambda row: row["qvalue"]):
        found.setdefault(row["name"].removesuffix(_suffix(row)), []).append(row["id"])
    return [{"name": name, "ids": ids} for name, ids in found.items()][:_N_TOLD]


def _suffix(row: dict[str, Any]) -> str:
    """The leading gene that tells it from its namesakes, if it has any."""
    endings = (f" ({gene})" for gene in row["genes"].split(", "))
    return next(filter(row["name"].endswith, endings), "")


def _strongest(cells: pd.DataFrame, key: str) -> list[dict[str, Any]]:
    """For the traits with the clearest links, the programme that is most raised with each."""
    cells = cells[cells["significant"] & (cells["trait"] != key)]
    timed = (cells["trait"] == "survival") & (cells["trait_label"] != "survival")
    size = cells["effect"].where(cells["level"] != "", cells["effect"].abs())
    cells = cells[timed | (size >= _WORTH_TELLING)]
    cells = cells.sort_values("effect", key=abs, ascending=False).drop_duplicates("trait")
    return list(cells.head(_N_LINKS).to_dict("records"))
