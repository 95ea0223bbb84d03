"""Writing a fit into an AnnData. Everything is built first, so a failure leaves no half result."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._fitting.run import Outcome
from mggm._input.covariates import Covariates
from mggm._input.values import Expression, dense_columns, stored_matrix
from mggm._store.model import model_to_arrays
from mggm._store.slots import FORMAT_VERSION, NOT_FITTED, Slots, is_fit
from mggm._user.palette import palette
from mggm._version import __version__
from mggm.core.mixture.clustering import Step
from mggm.core.network.graph import embedded, symmetric
from mggm.core.result import Result
from mggm.core.runtime.parallel import blocks
from mggm.core.types import Floats, Ints

_BLOCK_VALUES = 2**23
_OF_EARLIER_CLUSTERS = {
    "obs": ("misfit", "outlier", "risk", "fold"),
    "obsm": ("module_scores",),
    "var": ("module",),
    "layers": ("imputed",),
    "uns": ("risk", "replication"),
}
"""What other functions wrote under the key, and a new fit would leave stale."""


def check_key_is_free(adata: AnnData, key: str, argument: str, reads: Sequence[object]) -> None:
    """Refuse to write over what is not an earlier result, or over a column that the call reads."""
    ours = Slots(key).proba in adata.obsm or is_fit(adata.uns.get(key))
    if key in reads:
        raise ValueError(
            f"{argument}={key!r} would overwrite obs[{key!r}], which this call reads; "
            f"choose another {argument}"
        )
    for place in ("obs", "uns"):
        if key in getattr(adata, place) and not ours and (key != "mggm" or place == "uns"):
            raise ValueError(
                f"{argument}={key!r} would overwrite {place}[{key!r}], which is not a result of "
                f"mggm; choose another {argument}, or delete that entry first"
            )


@dataclass(frozen=True)
class Record:
    slots: Slots
    entries: dict[str, dict[str, Any]]
    """By attribute of the AnnData, then by key."""

    @classmethod
    def of(
        cls,
        adata: AnnData,
        slots: Slots,
        outcome: Outcome,
        data: Expression,
        coding: Covariates,
        params: dict[str, Any],
    ) -> Self:
        result, n_vars = outcome.result, adata.n_vars
        network, places = result.network, data.columns[result.columns]
        names = np.array(data.genes, dtype=object)[result.columns]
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

        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "n_clusters": len(outcome.clusters),
            "n_factors": result.factors.shape[1],
            "n_samples": adata.n_obs,
            "clusters": np.array(outcome.clusters, dtype=object),
            "params": params,
            "edges": _edge_table(result, names),
            "selection": pd.DataFrame([asdict(trial) for trial in result.trials]),
            "trace": _trace_table(result.trace),
            "converged": result.converged,
            "n_averaged": result.n_averaged,
            "precision_estimator": result.estimator,
            "warnings": np.array(outcome.notes, dtype=object),
            "model": {"genes": names, **model_to_arrays(result.model), **coding.to_arrays()},
        }
        degree = np.bincount(np.concatenate(ends), minlength=n_vars)
        if result.blocks is not None and result.blocks.related:
            summary["block_correlation"] = result.blocks.correlation
            summary["blocks_merged"] = result.blocks.merged
        if params.get("missing") == "low":
            measured = dense_columns(stored_matrix(adata, params.get("layer")), places)
            summary["model"]["detection_limits"] = np.nanmin(measured, axis=0)
        matrix, layers = stored_matrix(adata, params.get("layer")), {}
        if "missing" in params:
            matrix = layers[slots.imputed] = dense_columns(matrix, np.arange(n_vars))
            matrix[:, places] = result.completed[:, result.columns]
        means = _cluster_means(matrix, result.labels)
        loadings = np.zeros((n_vars, result.factors.shape[1]))
        loadings[places] = result.loadings
        numbers = [str(trial.n_clusters) for trial in result.trials]
        splits = pd.DataFrame(dict(zip(numbers, result.splits, strict=True)), index=adata.obs_names)
        colors = np.array(palette(len(outcome.clusters)), dtype=object)
        entries: dict[str, dict[str, Any]] = {
            "obs": {slots.key: pd.Categorical.from_codes(result.labels, outcome.clusters)},
            "obsm": {
                slots.proba: result.memberships,
                slots.factors: result.factors,
                slots.splits: splits,
            },
            "var": {slots.degree: degree, slots.index: index},
            "varm": {slots.means: means, slots.loadings: loadings},
            "layers": layers,
            "varp": varp,
            "uns": {slots.key: summary, slots.colors: colors},
        }
        return cls(slots, entries)

    def write(self, adata: AnnData) -> None:
        for name in [name for name in adata.varp if self.slots.is_precision(name)]:
            del adata.varp[name]
        if self.slots.proba in adata.obsm:
            self._forget_analyses(adata)
        for place, entries in self.entries.items():
            for name, value in entries.items():
                getattr(adata, place)[name] = value

    def _forget_analyses(self, adata: AnnData) -> None:
        """Spare what this fit has read, and other fits whose keys begin with this one."""
        params = self.entries["uns"][self.slots.key]["params"].values()
        read = {str(name) for value in params for name in np.ravel(value)}
        for place, endings in _OF_EARLIER_CLUSTERS.items():
            for name in {f"{self.slots.key}_{ending}" for ending in endings} - read:
                if name in getattr(adata, place) and Slots(name).proba not in adata.obsm:
                    del getattr(adata, place)[name]


def _edge_table(result: Result, names: Any) -> pd.DataFrame:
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
        }
    )


def _trace_table(trace: list[Step]) -> pd.DataFrame:
    columns = {f.name: np.array([getattr(s, f.name) for s in trace], f.type) for f in fields(Step)}
    return pd.DataFrame({"iteration": np.arange(1, len(trace) + 1), **columns})


def _cluster_means(matrix: Any, labels: Ints) -> Floats:
    """For every gene, fitted or not; NaN where one that was not has gaps."""
    shares = sparse.csr_matrix((1 / np.bincount(labels)[labels], (labels, np.arange(labels.size))))
    if sparse.issparse(matrix):
        return np.ascontiguousarray((shares @ matrix).toarray().T)
    genes = np.arange(matrix.shape[1])
    parts = blocks(genes.size, _BLOCK_VALUES // labels.size)
    return np.vstack([(shares @ dense_columns(matrix, genes[part])).T for part in parts])
