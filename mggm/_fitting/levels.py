"""Notice depth or loading that was left in the values."""

import numpy as np
from anndata import AnnData

from mggm._genes.omics import OMIC
from mggm._input.steps import preparation, transforms
from mggm._input.values import dense_columns, has_matrix, source
from mggm.core.stats.measurements import common_level, kind_of_values
from mggm.core.types import Floats, Ints

_MOST_SAMPLES = 2000
_FEWEST_GENES, _MOST_GENES = 50, 1000
"""A smaller panel may well be one pathway, whose genes rise together."""
_WITHIN, _OVERALL = 0.2, 0.35
"""Limits of the correlation that nearly all genes have with the level, which in normalised cohorts
is about zero. Clusters alone can raise it over all samples, so that limit is the higher."""
_STEADY = 0.45
"""The second limit for the least variable quarter of the genes, in which depth shows soonest."""
_MOST_NEGATIVE = 0.1
"""With more values below zero they are centred, and a shift of all genes may be the signal."""
_CURE = (
    '; unless that is biology, prepare the values with normalize=True, or with values="counts" if '
    "they are unlogged estimates of counts"
)


def level_note(
    adata: AnnData, layer: str | None, covariates: Floats | None = None, labels: Ints | None = None
) -> str:
    """Return a warning if nearly all genes follow the samples' overall level, and else nothing.

    After a fit, `labels` are its clusters. All the genes of the layer count, fitted or not.
    """
    if OMIC in adata.var:  # each has a level of its own, which prepare has judged
        return ""
    rows, values = _log_values(adata, layer)
    if values.shape[1] < _FEWEST_GENES:
        return ""
    design = np.empty((len(values), 0)) if covariates is None else covariates[rows]
    levels, overall = common_level(values, design)
    steady = values[:, np.argsort(np.nanstd(values, axis=0))[: values.shape[1] // 4]]
    steady = steady if steady.shape[1] >= _FEWEST_GENES else values
    in_steady = common_level(steady, design)[1]
    differ = (overall > _OVERALL or in_steady > _STEADY) and (values < 0).mean() < _MOST_NEGATIVE
    if labels is not None and max(overall, in_steady) > _WITHIN:
        members = np.eye(labels.max() + 1)[labels[rows]]
        within = (common_level(part, np.hstack([design, members]))[1] for part in (values, steady))
        differ = differ or max(within) > _WITHIN
        between = (levels @ members) ** 2 @ (1 / np.maximum(members.sum(axis=0), 1))
        if differ and (explained := between / (levels @ levels)) > 1 / 2:
            return (
                f"the clusters follow the samples' overall level ({explained:.0%} of its "
                f"variance), so they may show only sequencing depth or loading{_CURE}"
            )
        differ = differ and not preparation(adata).get("levels_differ")
    text = (
        "the samples' overall levels differ, as sequencing depth or loading makes them: nearly all "
        f"genes rise and fall together, which can make false edges and clusters{_CURE}"
    )
    return text if differ else ""


def _log_values(adata: AnnData, layer: str | None) -> tuple[Ints, Floats]:
    """Some samples and their well-measured genes, from before ranks replaced the values."""
    last = transforms(adata, layer)[1].get(str(layer), {})
    if last.get("step") == "gaussianize" and has_matrix(adata, last["params"].get("layer")):
        layer = last["params"].get("layer")
    everyone = source(adata, layer)
    matrix = everyone.take(rows := everyone.runs(_MOST_SAMPLES)).matrix
    expressed = np.flatnonzero(2 * np.ravel((matrix != 0).sum(axis=0)) > rows.size)
    values = dense_columns(matrix, expressed[:: 1 + expressed.size // _MOST_GENES])
    values[np.isinf(values)] = np.nan
    values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    if kind_of_values(values) != "logged" and not (values < 0).any():
        return rows, np.log1p(values)
    return rows, values
