"""Bring values of any kind to a scale on which a Gaussian model makes sense."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from mggm._input.values import expression, spread_columns, stored_matrix
from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.stats.measurements import pseudocount, sample_levels
from mggm.core.types import Floats
from mggm.pp._cells import are_shallow, log_counts
from mggm.pp._continuize import continuize
from mggm.pp._gaussianize import gaussianize
from mggm.pp._layers import check_record, new_layer, record

_BETA_OFFSET = 0.01
"""About an array's noise. It keeps the M-values of 0 and 1 finite."""
BASELINE = "normalized_baseline"
"""The column of `var` that samples are levelled against."""


@dataclass(frozen=True)
class Transformed:
    layer: str | None
    ranked_by: Any
    """The values by whose variance genes are to be ranked."""
    done: list[str]


def transform(
    adata: AnnData,
    layer: str | None,
    kind: str,
    *,
    by_rank: bool | None,
    level: bool = False,
    size_factors: str = "auto",
    missing: str | None = None,
    rng: int = 0,
) -> Transformed:
    """Write a layer for each step. `by_rank=None` gaussianizes where a log won't do."""
    matrix = ranked_by = stored_matrix(adata, layer)
    has_no_log, done = kind == "unlogged" and bool((matrix < 0).sum()), []
    if kind != "counts" and size_factors != "auto":
        raise ValueError(
            f"size_factors is for counts, and the values look {kind}; set "
            f"{terms.setting('values', 'counts')} if they "
            "are estimated counts, and otherwise leave size_factors out"
        )
    shallow = kind == "counts" and not by_rank and size_factors != "ratio" and are_shallow(matrix)
    if by_rank is None:
        by_rank = (kind == "counts" and not shallow) or has_no_log
    if shallow:
        ranked_by = adata.layers[layer := log_counts(adata, layer, size_factors)]
        done.append("corrected for depth and transformed to log(x + 1)")
    elif kind == "counts":
        continuize(adata, size_factors=size_factors, layer=layer, rng=rng)
        # Whole numbers are ranked as counts, on a log scale and corrected for depth.
        layer = "continuized"
        ranked_by = matrix.rint() if sparse.issparse(matrix) else matrix.round()
        done.append("corrected for depth and made continuous")
        if not by_rank:
            layer = log2(adata, layer)
            done.append("transformed to log2(x + 1)")
    else:
        offset = pseudocount(spread_columns(matrix)) if kind == "unlogged" else 1.0
        if has_no_log and by_rank and not level:
            values = expression(adata, layer=layer, allow_missing=True).values
            ranked_by = np.log2(np.maximum(values, 0) + offset)
        elif kind == "betas":
            layer = logit(adata, layer)  # still ranked as betas: M-values are noisiest at the ends
            done.append("transformed to M-values, log2(x / (1 - x))")
        elif kind == "unlogged":
            ranked_by = adata.layers[layer := log2(adata, layer, offset)]
            done.append(f"transformed to log2(x + {offset:g})")
        if level:
            ranked_by = adata.layers[layer := normalize(adata, layer)]
            done.append("brought to the same overall level in every sample")
    if by_rank:
        gaussianize(adata, layer=layer, missing=missing)
        layer = "gaussianized"
        done.append("replaced by the normal scores of their ranks")
    return Transformed(layer, ranked_by, done)


def log2(adata: AnnData, layer: str | None, offset: float = 1.0) -> str:
    values = expression(adata, layer=layer, allow_missing=True).values
    if (negative := (values < 0).any(axis=0)).any():
        raise ValueError(
            f"{count(int(negative.sum()), 'gene has', 'genes have')} values below zero "
            f"({some(adata.var_names[negative])}), which have no log; prepare them with "
            f"{terms.setting('gaussianize', True)} alone, or with "
            f"{terms.setting('values', 'logged')} to use them as they are"
        )
    return _write(
        adata, "log2", np.log2(values + offset), record("log2", layer=layer, offset=offset)
    )


def logit(adata: AnnData, layer: str | None) -> str:
    values = expression(adata, layer=layer, allow_missing=True).values
    if (beyond := ((values < 0) | (values > 1)).any(axis=0)).any():
        raise ValueError(
            f"betas lie between 0 and 1, and those of {some(adata.var_names[beyond])} don't; for "
            f"M-values, set {terms.setting('values', 'logged')}"
        )
    values = np.log2((values + _BETA_OFFSET) / (1 - values + _BETA_OFFSET))
    return _write(adata, "logit", values, record("logit", layer=layer))


def normalize(adata: AnnData, layer: str | None, baseline: Floats | None = None) -> str:
    """Subtract each sample's median difference from the baseline, by default the genes' medians."""
    values = expression(adata, layer=layer, allow_missing=True).values
    adata.var[BASELINE] = baseline = np.nanmedian(values, axis=0) if baseline is None else baseline
    values -= sample_levels(values, baseline)[:, None]
    return _write(adata, "normalized", values, record("normalize", layer=layer))


def _write(adata: AnnData, key: str, values: Floats, entry: dict[str, Any]) -> str:
    check_record(adata, new_layer(key, entry["params"].get("layer")))
    adata.layers[key], adata.uns[key] = values, entry
    return key
