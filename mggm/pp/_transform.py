"""Bring values of any kind to a scale on which a Gaussian model makes sense."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._input.large import dense, derived, some_rows
from mggm._user import terms
from mggm._user.messages import count, some
from mggm.core.stats.measurements import pseudocount, sample_levels
from mggm.core.tally import Tally
from mggm.core.types import Floats
from mggm.pp._cells import are_shallow, log_counts
from mggm.pp._continuize import continuize
from mggm.pp._gaussianize import gaussianize
from mggm.pp._layers import check_record, matrix_of, new_layer, record, some_values, tally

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
    found: Tally,
    *,
    by_rank: bool | None,
    level: bool = False,
    size_factors: str = "auto",
    missing: str | None = None,
    rng: int = 0,
) -> Transformed:
    """Write a layer for each step. `by_rank=None` gaussianizes where a log won't do."""
    matrix = ranked_by = matrix_of(adata, layer)
    has_no_log, done = kind == "unlogged" and bool((found.genes.lowest < 0).any()), []
    if kind != "counts" and size_factors != "auto":
        raise ValueError(
            f"size_factors is for counts, and the values look {kind}; set "
            f"{terms.setting('values', 'counts')} if they "
            "are estimated counts, and otherwise leave size_factors out"
        )
    shallow = kind == "counts" and not by_rank and size_factors != "ratio" and are_shallow(found)
    if by_rank is None:
        by_rank = (kind == "counts" and not shallow) or has_no_log
    if shallow:
        ranked_by = adata.layers[layer := log_counts(adata, layer, size_factors, found=found)]
        done.append("corrected for depth and transformed to log(x + 1)")
    elif kind == "counts":
        continuize(adata, size_factors=size_factors, layer=layer, rng=rng)
        # Whole numbers are ranked as counts, on a log scale and corrected for depth.
        layer = "continuized"
        ranked_by = derived(matrix, _rounded)
        done.append("corrected for depth and made continuous")
        if not by_rank:
            layer = log2(adata, layer)
            done.append("transformed to log2(x + 1)")
    else:
        offset = pseudocount(some_values(matrix)) if kind == "unlogged" else 1.0
        if has_no_log and by_rank and not level:
            ranked_by = derived(matrix, lambda block: np.log2(np.maximum(dense(block), 0) + offset))
        elif kind == "betas":
            layer = logit(
                adata, layer, found
            )  # still ranked as betas: M-values are noisiest at the ends
            done.append("transformed to M-values, log2(x / (1 - x))")
        elif kind == "unlogged":
            ranked_by = adata.layers[layer := log2(adata, layer, offset, found)]
            done.append(f"transformed to log2(x + {offset:g})")
        if level:
            ranked_by = adata.layers[layer := normalize(adata, layer)]
            done.append("brought to the same overall level in every sample")
    if by_rank:
        gaussianize(adata, layer=layer, missing=missing)
        layer = "gaussianized"
        done.append("replaced by the normal scores of their ranks")
    return Transformed(layer, ranked_by, done)


def _rounded(block: Any) -> Any:
    return block.rint() if sparse.issparse(block) else block.round()


def log2(adata: AnnData, layer: str | None, offset: float = 1.0, found: Tally | None = None) -> str:
    matrix = matrix_of(adata, layer)
    if (negative := (found or tally(matrix)).genes.lowest < 0).any():
        raise ValueError(
            f"{count(int(negative.sum()), 'gene has', 'genes have')} values below zero "
            f"({some(adata.var_names[negative])}), which have no log; prepare them with "
            f"{terms.setting('gaussianize', True)} alone, or with "
            f"{terms.setting('values', 'logged')} to use them as they are"
        )
    logs = derived(matrix, partial(_log2, offset))
    return _write(adata, "log2", logs, record("log2", layer=layer, offset=offset))


def _log2(offset: float, block: Any) -> Any:
    if offset != 1 or not sparse.issparse(block):
        return np.log2(dense(block) + offset)
    logs = sparse.csr_matrix(block, dtype=np.float64, copy=True)
    logs.sum_duplicates()
    logs.data = np.log2(logs.data + 1)
    return logs


def logit(adata: AnnData, layer: str | None, found: Tally | None = None) -> str:
    matrix = matrix_of(adata, layer)
    genes = (found or tally(matrix)).genes
    if (beyond := (genes.lowest < 0) | (genes.highest > 1)).any():
        raise ValueError(
            f"betas lie between 0 and 1, and those of {some(adata.var_names[beyond])} don't; for "
            f"M-values, set {terms.setting('values', 'logged')}"
        )
    return _write(adata, "logit", derived(matrix, _m_values), record("logit", layer=layer))


def _m_values(block: Any) -> Floats:
    betas = dense(block)
    return np.log2((betas + _BETA_OFFSET) / (1 - betas + _BETA_OFFSET))


def normalize(adata: AnnData, layer: str | None, baseline: Floats | None = None) -> str:
    """Subtract each sample's median difference from the baseline, by default the genes' medians."""
    matrix = matrix_of(adata, layer)
    if baseline is None:  # any typical profile will do, so some of many samples give it
        baseline = pd.DataFrame(dense(some_rows(matrix))).median().to_numpy()
    adata.var[BASELINE], values = baseline, derived(matrix, partial(_levelled, baseline))
    return _write(adata, "normalized", values, record("normalize", layer=layer))


def _levelled(baseline: Floats, block: Any) -> Floats:
    values = dense(block)
    return values - sample_levels(values, baseline)[:, None]


def _write(adata: AnnData, key: str, values: Any, entry: dict[str, Any]) -> str:
    check_record(adata, new_layer(key, entry["params"].get("layer")))
    adata.layers[key], adata.uns[key] = values, entry
    return key
