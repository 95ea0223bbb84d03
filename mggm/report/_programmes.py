"""The report on programmes: their names, regulators, gene sets and ties to traits."""

import math
from typing import Any

from mggm import pl
from mggm._store.modules import Modules
from mggm._user.palette import module_palette
from mggm.report._analyses import Analysed
from mggm.report._format import Row

_N_ROWS, _N_COLUMNS = 30, 30
_FEWEST_TOLD, _MOST_TOLD = 5, 12
_N_SETS = 4
_N_RINGS = 16
_N_TIES = 3
_WORTH_TELLING = 0.2
"""A correlation."""


def describe(fit: Analysed, traits: list[str]) -> dict[str, Any]:
    ids = Modules.read(fit.adata, fit.key).names if fit.has("modules") else []
    colors = dict(zip(ids, module_palette(len(ids)), strict=True))
    hazards = {r["term"]: r for r in fit.rows("hazard_ratios", "survival") if r["kind"] == "module"}
    rows: list[Row] = [
        row
        | {
            "sets": fit.best_sets("module", row["id"], _N_SETS),
            "color": colors[row["parent"] or row["id"]],
            "hazard": hazards.get(row["id"]),
        }
        for row in fit.rows("programmes", "modules")
    ]
    broad = [row for row in rows if not row["parent"]]
    cells = _cells(fit, {row["id"]: row["label"] for row in broad}, traits) if rows else []
    side = 2.15 * math.ceil(min(len(broad), _N_RINGS) ** 0.5) + 1
    return {
        "rows": rows,
        "broad": broad,
        "tested": "within" in fit.stored.get("modules", {}).get("params", ()),  # since format 4
        "told": _told(rows),
        "sets": fit.stored.get("enrichment"),
        "unmatched": fit.unmatched,
        "figure": fit.figure("the plot of the network", pl.network, (side, side)) if rows else None,
        "grid": _grid(cells),
        "ties": _strongest(cells),
    }


def _told(programmes: list[Row]) -> list[Row]:
    """One of each name that a gene set gives, the broad ones first; if those are few, others."""
    found: dict[str, Row] = {}
    for row in sorted(programmes, key=lambda row: bool(row["parent"])):
        if row["basis"] == "gene set":
            endings = (f" ({gene})" for gene in row["genes"].split(", "))
            name = row["name"].removesuffix(next(filter(row["name"].endswith, endings), ""))
            found.setdefault(name, row)
    others = [row for row in programmes if not row["parent"] and row["basis"] != "gene set"]
    return [*found.values(), *others][: min(max(len(found), _FEWEST_TOLD), _MOST_TOLD)]


def _cells(fit: Analysed, labels: dict[str, str], traits: list[str]) -> list[Row]:
    """Survival is left to its own section, where it is adjusted as the user asked."""
    return [
        row | {"label": labels[row["id"]]}
        for row in fit.rows("associations")
        if row["kind"] == "module" and row["id"] in labels
        if row["type"] == "cluster" or (row["type"] != "survival" and row["trait"] in traits)
    ]


def _grid(cells: list[Row]) -> list[list[Row]]:
    """Of too many programmes or traits, those with the strongest ties stay."""
    ranked = sorted(cells, key=lambda cell: (cell["qvalue"] <= 0.05, _size(cell)), reverse=True)
    # Nearly all programmes differ between the clusters, which says little about any of them.
    by_traits = sorted(ranked, key=lambda cell: cell["type"] == "cluster")
    ids = list(dict.fromkeys(cell["id"] for cell in by_traits))[:_N_ROWS]
    columns = list(dict.fromkeys((cell["trait"], cell["level"]) for cell in ranked))[:_N_COLUMNS]
    grid: dict[str, list[Row]] = {}
    for cell in cells:
        if cell["id"] in ids and (cell["trait"], cell["level"]) in columns:
            grid.setdefault(cell["id"], []).append(cell)
    return list(grid.values())


def _size(cell: Row) -> float:
    return max(0.0, abs(float(cell["correlation"])))  # which is 0 for NaN


def _strongest(cells: list[Row]) -> list[Row]:
    """For the traits with the clearest ties, the programme that is most raised with each."""
    found: dict[str, Row] = {}
    for cell in sorted(cells, key=_size, reverse=True):
        size = cell["correlation"] if cell["level"] else _size(cell)
        if cell["type"] != "cluster" and cell["qvalue"] <= 0.05 and size >= _WORTH_TELLING:
            found.setdefault(cell["trait"], cell)
    return list(found.values())[:_N_TIES]
