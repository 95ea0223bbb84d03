"""Writing a fit into an AnnData. Everything is built first, so a failure leaves no half result."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.covariates import Covariates
from mggm._input.values import source
from mggm._store.model import model_to_arrays
from mggm._store.slots import FORMAT_VERSION, NOT_FITTED, Slots, is_fit
from mggm._user import terms
from mggm._user.palette import palette
from mggm._version import __version__
from mggm.core.cohort.joint import common_scale
from mggm.core.estimate import Step
from mggm.core.network.graph import embedded, symmetric
from mggm.core.result import Fit
from mggm.core.source import Source
from mggm.core.types import Ints

_CROSSING = [f"crossing_{number}" for number in range(1, 10)]
_OF_EARLIER_CLUSTERS = {
    "obs": ("misfit", "outlier", "risk", "fold", "sub", *_CROSSING),
    "obsm": ("module_scores", "activity", "consensus", "programmes"),
    "var": ("module", "hub_frequency", "reliability"),
    "layers": ("imputed", "joint"),
    "uns": ("risk", "replication", "calibration", "projection"),
}
"""What other functions wrote under the key, and a new fit would leave stale."""


def check_key_is_free(adata: AnnData, key: str, argument: str, reads: Sequence[object]) -> None:
    """Refuse to write over what is not an earlier result, or over a column that the call reads."""
    ours = Slots(key).proba in adata.obsm or is_fit(adata.uns.get(key))
    if key in reads:
        raise ValueError(
            f"{terms.setting(argument, key)} would overwrite {terms.slot('obs', key)}, which this "
            f"call reads; choose another {argument}"
        )
    for place in ("obs", "uns"):
        if key in getattr(adata, place) and not ours and (key != "mggm" or place == "uns"):
            raise ValueError(
                f"{terms.setting(argument, key)} would overwrite {place}[{key!r}], which is not a "
                f"result of mggm; choose another {argument}, or delete that entry first"
            )


Entries = dict[str, dict[str, Any]]
"""By attribute of the AnnData, then by key."""


def fit_entries(
    adata: AnnData,
    slots: Slots,
    result: Fit,
    genes: tuple[Sequence[str], Ints],
    clusters: list[str],
    coding: Covariates,
    params: dict[str, Any],
    cohorts: Ints | None,
    threads: int,
) -> Entries:
    """`genes` are the names and positions of those that were given to the fit."""
    network, places, n_vars = result.network, genes[1][result.columns], adata.n_vars
    ends = places[network.rows], places[network.columns]
    index = np.full(n_vars, NOT_FITTED)
    index[places] = np.arange(places.size)
    varp = {
        slots.connectivities: symmetric(n_vars, *ends, np.abs(result.partial_correlations)),
        slots.scores: network.score_matrix(places, n_vars),
        slots.confidence: network.confidence_matrix(places, n_vars),
    }
    for k, matrix in enumerate(result.precisions):
        varp[slots.precision(k)] = embedded(matrix, places, n_vars)

    matrix, layers = source(adata, params.get("layer")).matrix, {}
    summary = _summary(result, np.array(genes[0], dtype=object)[result.columns], clusters, params)
    summary["model"] |= coding.to_arrays()
    if coding.levels:
        summary["covariate_coding"] = np.array(coding.describe(), dtype=object)
    if params.get("missing") == "low":
        summary["model"]["detection_limits"] = np.nanmin(Source.of(matrix, places).read(), axis=0)
    if cohorts is not None:
        matrix = common_scale(Source.of(matrix).read(), cohorts, result.labels)
        gaps = np.isnan(matrix[:, places])
        matrix[:, places] = np.where(gaps, np.nan, result.completed[:, result.columns])
        layers[slots.joint], summary["params"] = matrix, params | {"layer": slots.joint}
        if "layer" in params:
            summary["measured_layer"] = params["layer"]
    if "missing" in params:
        matrix = layers[slots.imputed] = Source.of(matrix).read()
        matrix[:, places] = result.completed[:, result.columns]
    loadings = np.zeros((n_vars, result.factors.shape[1]))
    loadings[places] = result.loadings
    var = {slots.degree: np.bincount(np.r_[ends], minlength=n_vars), slots.index: index}
    if result.reliabilities is not None:
        var[slots.reliability] = np.full(n_vars, np.nan)
        var[slots.reliability][places] = result.reliabilities
    means = Source.of(matrix).means(result.labels, threads, "Averaging the clusters").T.copy()
    splits = {str(number): level.labels for number, level in result.levels.items()}
    obs = {slots.key: pd.Categorical.from_codes(result.labels, clusters)}
    if crossing := crossing_columns(slots, len(result.crossing), params):
        summary["crossing"] = _crossing_table(result, crossing)
        for name, split in zip(crossing, result.crossing, strict=True):
            obs[name] = pd.Categorical.from_codes(split.labels, ["0", "1"])
    return {
        "obs": obs,
        "obsm": {
            slots.proba: result.memberships,
            slots.factors: result.factors,
            slots.splits: pd.DataFrame(splits, index=adata.obs_names),
        },
        "var": var,
        "varm": {slots.means: means, slots.loadings: loadings},
        "layers": layers,
        "varp": varp,
        "uns": {slots.key: summary, slots.colors: np.array(palette(len(clusters)), dtype=object)},
    }


def crossing_columns(slots: Slots, number: int, params: dict[str, Any]) -> list[str]:
    """The names for so many crossing splits. Those of an earlier fit that this one reads stay."""
    names, read = (f"{slots.key}_{ending}" for ending in _CROSSING), _named(params)
    return [name for name in names if name not in read][:number]


def _named(params: dict[str, Any]) -> set[str]:
    return {str(name) for value in params.values() for name in np.ravel(value)}


def _crossing_table(result: Fit, names: list[str]) -> pd.DataFrame:
    columns = np.concatenate([split.columns for split in result.crossing])
    return pd.DataFrame(
        {
            "column": np.repeat(names, result.crossing[0].columns.size).astype(object),
            "gene_index": np.searchsorted(result.columns, columns),
            "difference": np.concatenate([split.differences for split in result.crossing]),
        }
    )


def write_fit(adata: AnnData, slots: Slots, entries: Entries) -> None:
    for name in [name for name in adata.varp if slots.is_precision(name)]:
        del adata.varp[name]
    if slots.proba in adata.obsm:  # spare what this fit read, and fits whose keys begin alike
        read = _named(entries["uns"][slots.key]["params"])
        for place, endings in _OF_EARLIER_CLUSTERS.items():
            for name in {f"{slots.key}_{ending}" for ending in endings} - read:
                if name in getattr(adata, place) and Slots(name).proba not in adata.obsm:
                    del getattr(adata, place)[name]
    for place, named in entries.items():
        for name, value in named.items():
            getattr(adata, place)[name] = value


def _summary(
    result: Fit, names: Any, clusters: list[str], params: dict[str, Any]
) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "n_clusters": len(clusters),
        "n_factors": result.factors.shape[1],
        "n_samples": result.labels.size,
        "clusters": np.array(clusters, dtype=object),
        "params": params,
        "edges": _edge_table(result, names),
        "selection": pd.DataFrame([asdict(row) for row in result.rows]),
        "trace": _trace_table(result.trace),
        "converged": result.converged,
        "n_averaged": 0,
        "precision_estimator": result.estimator,
        "model": {"genes": names, **model_to_arrays(result.model)},
    }
    if result.stability is not None:
        summary["cluster_stability"] = result.stability
        summary["split_kinds"] = np.array([one.split for one in result.levels.values()], object)
        summary["split_separate"] = np.array([True, *result.separate_splits])
    if result.separate is not None:
        summary["cluster_separate"] = result.separate
    if result.reliabilities is not None:
        summary["counting_noise"] = True
    if result.blocks is not None and result.blocks.related:
        summary["block_correlation"] = result.blocks.correlation
        summary["blocks_merged"] = result.blocks.merged
    return summary


def _edge_table(result: Fit, names: Any) -> pd.DataFrame:
    network = result.network
    return pd.DataFrame(
        {
            # Categories, unlike plain text, can be written to HDF5 even when there is no row.
            "source": pd.Categorical(names[network.rows], pd.unique(names)),
            "target": pd.Categorical(names[network.columns], pd.unique(names)),
            "source_index": network.rows,
            "target_index": network.columns,
            "partial_corr": result.partial_correlations,
            "score": network.scores,
            "qvalue": network.qvalues,
            "confidence": network.edge_confidence,
            "ci_low": result.intervals[0],
            "ci_high": result.intervals[1],
        }
    )


def _trace_table(trace: list[Step]) -> pd.DataFrame:
    columns = {f.name: np.array([getattr(s, f.name) for s in trace], f.type) for f in fields(Step)}
    return pd.DataFrame({"iteration": np.arange(1, len(trace) + 1), **columns})
