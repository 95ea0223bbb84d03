"""The report on the analyses that only some fits have. Each is None if it was not run."""

from collections.abc import Callable
from typing import Any

from mggm import pl
from mggm._genes.omics import omic_columns
from mggm.report._analyses import Analysed

_N_ROWS = 10
_N_PANELS = 6
_N_PLOTS = 2

Section = dict[str, Any] | None


def _figure(
    fit: Analysed, draw: Callable[..., object], size: tuple[float, float], **options: Any
) -> str | None:
    return fit.figure(f"the plot of {draw.__name__.replace('_', ' ')}", draw, size, **options)


def _regulators(fit: Analysed) -> Section:
    if not (ranked := fit.rows("regulators", "regulators")):
        return None
    has_prior, programmes = any(row["n_prior"] for row in ranked), fit.rows("programmes", "modules")
    named = sorted(programmes, key=lambda row: (bool(row["parent"]), row["basis"] != "gene set"))
    firsts = [row["regulators"].split(", ")[0] for row in named if row["regulators"]]
    drawn = list(dict.fromkeys(firsts))[:_N_PANELS] or None
    return {
        "n_regulators": len(ranked),
        "n_significant": sum(row["significant"] for row in ranked),
        "has_prior": has_prior,
        "figure": _figure(fit, pl.regulons, (7.6, 4.6), regulators=drawn),
    }


def _checks(fit: Analysed) -> Section:
    if not ((summary := fit.rows("calibration_summary", "calibration")) or fit.has("resample")):
        return None
    return {
        "summary": summary[0] if summary else None,
        "power": _figure(fit, pl.calibration, (4.4, 3.2)) if summary else None,
        "consensus": _figure(fit, pl.consensus, (4.8, 4)) if fit.has("resample") else None,
    }


def _contrast(fit: Analysed) -> Section:
    if not (rows := fit.rows("contrast", "contrast")):
        return None
    params, kinds = fit.stored["contrast"]["params"], []
    for kind in dict.fromkeys(row["kind"] for row in rows):
        own = [row for row in rows if row["kind"] == kind]
        n_significant = sum(row["significant"] for row in own)
        kinds.append(
            {"kind": kind, "rows": own[:_N_ROWS], "n": len(own), "n_significant": n_significant}
        )
    by, ending = params.get("by"), " activity" * (kinds[0]["kind"] == "activity")
    drawn = list(dict.fromkeys(row["id"] + ending for row in kinds[0]["rows"]))[:_N_PLOTS]
    return {
        "params": params,
        "by": by and (f"by_{by}" if f"by_{by}" in rows[0] else by),
        "kinds": kinds,
        "figures": {id_: _figure(fit, pl.contrast, (5, 3.3), id=id_) for id_ in drawn},
    }


def _differences(fit: Analysed) -> Section:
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
        "edge_figure": _figure(fit, pl.differential_edges, (5.6, 4.6)) if edges else None,
        "module_figure": _figure(fit, pl.differential_modules, (5.6, 4.6)) if network else None,
    }


def _omics(fit: Analysed) -> Section:
    if not (names := omic_columns(fit.adata)):
        return None
    pairs, n_rows = fit.rows("omic_links"), len(fit.rows("omic_grid")) // len(names)
    return {
        "pairs": pairs,
        "variance": _figure(fit, pl.omics, (3.1 + 0.55 * len(names), 1.2 + 0.23 * max(n_rows, 3))),
        "links": _figure(fit, pl.omic_links, (5.4, 1 + 0.27 * len(pairs))),
    }


def _cohorts(fit: Analysed) -> Section:
    if not (rows := fit.rows("cohorts", "cohorts")):
        return None
    differing = sum(edge["cohort_qvalue"] <= 0.05 for edge in fit.rows("edges"))
    figure = _figure(fit, pl.cohorts, (7, 2.7 + 0.5 * len(rows)))
    sizes = [name for name in rows[0] if name.startswith("cluster_")]
    return {"rows": rows, "sizes": sizes, "n_differing": differing, "figure": figure}


SECTIONS = {
    "regulators": _regulators,
    "checks": _checks,
    "contrast": _contrast,
    "differences": _differences,
    "omics": _omics,
    "cohorts": _cohorts,
}
