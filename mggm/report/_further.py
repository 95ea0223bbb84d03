"""The report on the analyses that only some fits have."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mggm import pl
from mggm._genes.omics import omic_columns
from mggm.report._analyses import Analysed
from mggm.report._format import picture

_N_ROWS = 12
_N_LEADING = 3


def describe(fit: Analysed) -> dict[str, Any]:
    return {
        "checks": _checks(fit),
        "cohorts": _cohorts(fit),
        "omics": _omics(fit),
        "regulators": _regulators(fit),
        "differences": _differences(fit),
    }


def _figure(fit: Analysed, draw: Callable[..., object], size: tuple[float, float]) -> str | None:
    part = f"the plot of {draw.__name__.replace('_', ' ')}"
    return fit.attempt(part, partial(picture, partial(draw, fit.adata, key=fit.key), size))


def _checks(fit: Analysed) -> dict[str, Any]:
    summary = fit.rows("calibration_summary", "calibration")
    return {
        "note": summary[0]["note"] if summary else "",
        "power": _figure(fit, pl.calibration, (4.4, 3.2)) if summary else None,
        "consensus": _figure(fit, pl.consensus, (4.8, 4)) if fit.has("resample") else None,
    }


def _cohorts(fit: Analysed) -> dict[str, Any] | None:
    if not (rows := fit.rows("cohorts", "cohorts")):
        return None
    differing = sum(edge["cohort_qvalue"] <= 0.05 for edge in fit.rows("edges"))
    figure = _figure(fit, pl.cohorts, (7, 2.7 + 0.5 * len(rows)))
    return {"rows": rows, "n_differing": differing, "figure": figure}


def _omics(fit: Analysed) -> dict[str, Any] | None:
    if not (names := omic_columns(fit.adata)):
        return None
    pairs, n_rows = fit.rows("omic_links"), len(fit.rows("omic_grid")) // len(names)
    return {
        "pairs": pairs,
        "variance": _figure(fit, pl.omics, (3.1 + 0.55 * len(names), 1.2 + 0.23 * max(n_rows, 3))),
        "links": _figure(fit, pl.omic_links, (5.4, 1 + 0.27 * len(pairs))),
    }


def _regulators(fit: Analysed) -> dict[str, Any] | None:
    if not (ranked := fit.rows("regulators", "regulators")):
        return None
    leading: dict[str, list[dict[str, Any]]] = {}
    for row in fit.rows("programme_regulators"):
        leading.setdefault(row["id"], []).append(row)
    programmes = [
        row | {"regulators": leading[row["id"]][:_N_LEADING]}
        for row in fit.rows("programmes")[:_N_ROWS]
        if row["id"] in leading
    ]
    return {
        "n_regulators": len(ranked),
        "n_significant": sum(row["significant"] for row in ranked),
        "has_prior": any(row["n_prior"] for row in ranked),
        "programmes": programmes,
        "figure": _figure(fit, pl.regulons, (7, 5)),
    }


def _differences(fit: Analysed) -> dict[str, Any] | None:
    edges = fit.rows("differential_summary", "differential_edges")
    network = fit.rows("differential_network", "differential_modules")
    if not (edges or network):
        return None
    modules = fit.rows("differential_modules", "differential_modules")
    return {
        "edges": edges[0] if edges else None,
        "network": network[0] if network else None,
        "n_modules": len(modules),
        "differing": [fit.named("module", row["module"]) for row in modules if row["significant"]],
        "edge_figure": _figure(fit, pl.differential_edges, (6.2, 5)) if edges else None,
        "module_figure": _figure(fit, pl.differential_modules, (6.2, 5)) if network else None,
    }
