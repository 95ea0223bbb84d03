"""The nonparanormal transform."""

import numpy as np
from anndata import AnnData

from mggm._input.large import check_room
from mggm._input.steps import GAP_KINDS
from mggm._input.values import (
    check_anndata,
    dense_columns,
    expression,
    has_matrix,
    stored_matrix,
    writable,
)
from mggm._user import terms
from mggm._user.arguments import choice, flag
from mggm.core.stats.counts import carry_scores, normal_scores
from mggm.core.stats.measurements import look_of_missing
from mggm.core.types import Floats
from mggm.pp._layers import SharedGenes, check_record, new_layer, record, reference_params

_COPIES = 6
_MIN_SAMPLES = 3
"""The ranks of two samples say only which is the larger."""


def gaussianize(
    adata: AnnData,
    *,
    method: str = "shrinkage",
    missing: str | None = None,
    reference: AnnData | None = None,
    layer: str | None = None,
    key_added: str = "gaussianized",
    copy: bool = False,
) -> AnnData | None:
    """Replace each gene's values by the normal scores of their ranks.

    Skewed genes and outliers yield false edges; this removes both. The result equals that of
    `huge.npn` in R. Tied values share a score, so pass counts through `continuize` first.

    Parameters
    ----------
    adata
        Samples × genes.
    method
        `"shrinkage"` takes Φ⁻¹(rank / (n + 1)). `"truncation"` takes Φ⁻¹(rank / n), with the
        tails cut as in Liu, Lafferty and Wasserman (2009).
    missing
        Missing values stay missing. With `"low"` they keep the lowest ranks, and with `"random"`
        they take none. By default the data decide. Give `mggm.tl.fit` the same.
    reference
        Samples already transformed under the same `key_added`, which still have their input.
        Each value then gets the score that it would have among them, as `mggm.tl.predict` needs,
        and `method` and `missing` are the reference's. Genes that it lacks become NaN.
    layer
        The layer to read, instead of `X`.
    key_added
        The layer to write.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. The input stays as it is.

    `layers[key_added]`
        The scores. Constant genes are zero.
    `uns[key_added]`
        `step` and `params`.
    """
    check_anndata(adata)
    method = choice("method", method, ("shrinkage", "truncation"))
    missing = None if missing is None else choice("missing", missing, GAP_KINDS)
    key, copy = new_layer(key_added, layer), flag("copy", copy)
    check_record(adata, key)
    cure = (
        f"use fewer genes, or {terms.function('pp.prepare')} without ranks, which works in chunks"
    )
    check_room("ranking", adata.shape, _COPIES, cure)
    if reference is None:
        values = expression(adata, layer=layer, allow_missing=True).values
        if len(values) < _MIN_SAMPLES:
            raise ValueError(
                f"ranks need at least {_MIN_SAMPLES} samples, not {len(values)}; to place new "
                "samples among those of a cohort, pass that cohort as reference"
            )
        if not np.isnan(values).any():
            missing = None
        elif missing is None:
            missing = "low" if look_of_missing(values) == "low" else "random"
        scores = normal_scores(
            values, truncate=method == "truncation", gaps_are_low=missing == "low"
        )
    else:
        params = reference_params(reference, key, "gaussianize")
        method, missing = params["method"], params.get("missing")
        scores = _like_reference(adata, layer, reference, params.get("layer"), key)

    adata = writable(adata, copy=copy)
    adata.layers[key] = scores
    adata.uns[key] = record("gaussianize", method=method, missing=missing, layer=layer)
    return adata if copy else None


def _like_reference(
    adata: AnnData, layer: str | None, reference: AnnData, source: str | None, key: str
) -> Floats:
    shared = SharedGenes.match(adata, reference)
    values = expression(adata, layer=layer, mask_var=shared.in_new, allow_missing=True).values
    lost = not has_matrix(reference, source)
    if not lost:
        known, scores = (
            dense_columns(stored_matrix(reference, name), shared.in_reference)
            for name in (source, key)
        )
    if lost or not _is_transform_of(scores, known):
        where = "X" if source is None else terms.slot("layers", source)
        raise ValueError(
            f"reference.{where} no longer holds the values that gaussianize read; restore them, "
            "or transform and fit the reference again"
        )
    return shared.widen(carry_scores(values, known, scores))


def _is_transform_of(scores: Floats, values: Floats) -> bool:
    """Tell whether the scores rise with the values, without being a copy of them."""
    falling = np.diff(scores, axis=0) * np.diff(values, axis=0) < 0
    same_missing = np.array_equal(np.isnan(scores), np.isnan(values))
    return same_missing and not falling.any() and not np.array_equal(scores, values, equal_nan=True)
