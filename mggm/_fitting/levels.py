"""Notice depth or loading that was left in the values."""

import numpy as np
from anndata import AnnData

from mggm._adata.input import dense_columns, stored_matrix
from mggm._adata.steps import preparation, transforms
from mggm.core.stats.measurements import kind_of_values, level_correlations
from mggm.core.types import Floats, Ints

_FEWEST_GENES, _MOST_GENES = 50, 1000
"""A smaller panel may well be one pathway, whose genes rise together."""
_NEARLY_ALL = 0.1
"""The quantile of the genes' correlations with the overall level that is judged. In normalised
cohorts it is about zero or below."""
_WITHIN, _OVERALL = 0.2, 0.35
"""Its limits. Clusters alone can raise it over all samples, so that limit is the higher."""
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
    values = _log_values(adata, layer)
    if values.shape[1] < _FEWEST_GENES:
        return ""
    design = np.empty((len(values), 0)) if covariates is None else covariates
    levels, correlations = level_correlations(values, design)
    overall = np.quantile(correlations, _NEARLY_ALL)
    differ = overall > _OVERALL and (values < 0).mean() < _MOST_NEGATIVE
    text = (
        "the samples' overall levels differ, as sequencing depth or loading makes them: nearly all "
        f"genes follow them (median correlation {np.median(correlations):.2f})"
    )
    if labels is not None and overall > _WITHIN:
        members = np.eye(labels.max() + 1)[labels]
        within = level_correlations(values, np.hstack([design, members]))[1]
        differ = differ or np.quantile(within, _NEARLY_ALL) > _WITHIN
        between = (levels @ members) ** 2 @ (1 / np.maximum(members.sum(axis=0), 1))
        if differ and between > levels @ levels / 2:
            return f"{text}, and so do the clusters{_CURE}"
        differ = differ and not preparation(adata).get("levels_differ")
    return f"{text}, which can make false edges and clusters{_CURE}" if differ else ""


def _log_values(adata: AnnData, layer: str | None) -> Floats:
    """Some well-measured genes, from before ranks took the place of their values."""
    last = transforms(adata, layer)[1].get(str(layer), {})
    if last.get("step") == "gaussianize":
        source = last["params"].get("layer")
        layer = (
            source if (adata.X is not None if source is None else source in adata.layers) else layer
        )
    matrix = stored_matrix(adata, layer)
    expressed = np.flatnonzero(2 * np.ravel((matrix != 0).sum(axis=0)) > adata.n_obs)
    values = dense_columns(matrix, expressed[:: 1 + expressed.size // _MOST_GENES])
    values[np.isinf(values)] = np.nan
    values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    if kind_of_values(values) != "logged" and not (values < 0).any():
        return np.log1p(values)
    return values
