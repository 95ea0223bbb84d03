"""Choose the genes that can carry a network."""

from numbers import Real

import numpy as np
from anndata import AnnData

from mggm._adata.input import check_anndata, dense_columns, stored_matrix, writable
from mggm._user.arguments import choice, flag, integer
from mggm._user.messages import count, warn
from mggm.core.types import Bools, Floats, Ints
from mggm.pp._layers import new_layer, record

_REASONS = ("missing", "constant", "rare", "low_variance")
_BLOCK_VALUES = 2**22
"""Values made dense at a time, so that a large sparse matrix need not fit in memory as dense."""


def filter_genes(
    adata: AnnData,
    *,
    min_fraction: float = 0.1,
    min_value: float | None = None,
    missing: str = "drop",
    max_missing: float = 0.2,
    n_top: int | None = None,
    layer: str | None = None,
    subset: bool = True,
    key_added: str = "filled",
    copy: bool = False,
) -> AnnData | None:
    """Remove genes that are incomplete, constant or rarely expressed; keep the most variable.

    Parameters
    ----------
    adata
        Samples × genes.
    min_fraction
        The share of its measured samples in which a gene must be expressed.
    min_value
        A gene is expressed where it reaches this value. By default, where it is above its own
        lowest value: that means a count above zero, whether or not logs were taken.
    missing
        `"drop"` removes genes with any missing value. `"median"` and `"mean"` fill the gaps with
        that of the gene. Infinite values count as missing.
    max_missing
        When filling, remove genes that lack more than this share of their values.
    n_top
        Of the remaining genes, keep this many with the largest variance. Raw counts (whole
        numbers, none negative) are ranked by the variance of log(1 + count at the median depth).
    layer
        The layer to read, instead of `X`.
    subset
        False removes nothing, and marks the genes in `var["kept"]` for use as `mask_var`.
    key_added
        The layer for the filled values.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. The genes that stay keep their order and their values.

    `layers[key_added]`
        Only when filling: the filled values, to be passed on as `layer="filled"`.
    `var["kept"]`
        Only with `subset=False`.
    `uns["filter_genes"]`
        `step`, `params`, and `removed`: the number of genes that went as `missing`, `constant`,
        `rare` and `low_variance`, each under the first reason that applies.
    """
    check_anndata(adata)
    min_fraction = _share("min_fraction", min_fraction)
    max_missing = _share("max_missing", max_missing)
    min_value = None if min_value is None else _number("min_value", min_value)
    n_top = None if n_top is None else integer("n_top", n_top)
    fill = choice("missing", missing, ("drop", "median", "mean")) != "drop"
    key = new_layer(key_added, layer if fill else None)
    subset, copy = flag("subset", subset), flag("copy", copy)
    if subset and adata.isbacked and not copy:
        raise ValueError(
            "genes cannot be removed from a backed file; set copy=True or subset=False"
        )
    if adata.n_obs == 0 or adata.n_vars == 0:
        raise ValueError(f"adata is empty: it has shape {adata.shape}")

    matrix = stored_matrix(adata, layer)
    width = max(1, _BLOCK_VALUES // adata.n_obs)
    blocks = np.array_split(np.arange(adata.n_vars), -(-adata.n_vars // width))
    tolerated = max_missing if fill else 0
    parts = [_faults(_read(matrix, block), tolerated, min_fraction, min_value) for block in blocks]
    faults = np.concatenate(parts, axis=1)
    if n_top is not None:
        variance = np.where(faults.any(axis=0), -np.inf, _variances(matrix, blocks))
        faults[-1, np.argsort(-variance, kind="stable")[n_top:]] = True
    kept = np.asarray(~faults.any(axis=0))
    tally = np.bincount(faults.argmax(axis=0)[~kept], minlength=len(_REASONS))
    removed = dict(zip(_REASONS, tally.tolist(), strict=True))
    _report(kept, removed, fill=fill)
    if fill:
        filled = _filled(_read(matrix, np.arange(adata.n_vars)), kept, missing)

    adata = writable(adata, copy=copy)
    if fill:
        adata.layers[key] = filled
    if subset:
        adata._inplace_subset_var(kept)  # AnnData has no public way to subset in place
    else:
        adata.var["kept"] = kept
    entry = record(
        "filter_genes",
        min_fraction=min_fraction,
        min_value=min_value,
        missing=missing,
        max_missing=max_missing,
        n_top=n_top,
        layer=layer,
    )
    adata.uns["filter_genes"] = {**entry, "removed": removed}
    return adata if copy else None


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a number, not {value!r}")
    return float(value)


def _share(name: str, value: object) -> float:
    if not 0 <= (share := _number(name, value)) <= 1:
        raise ValueError(f"{name} must be a share from 0 to 1, such as 0.1, not {value!r}")
    return share


def _read(matrix: object, columns: Ints) -> Floats:
    values = dense_columns(matrix, columns)
    values[np.isinf(values)] = np.nan
    return values


def _faults(
    values: Floats, max_missing: float, min_fraction: float, min_value: float | None
) -> Bools:
    """Return reasons × genes, with the last reason still open."""
    gaps = np.isnan(values).sum(axis=0)
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    expressed = (values > lowest if min_value is None else values >= min_value).sum(axis=0)
    if min_value is None:
        # A lowest value that occurs once and is not zero is a measurement, not a floor.
        expressed += ((values == lowest).sum(axis=0) == 1) & (lowest != 0)
    incomplete = (gaps / len(values) > max_missing) | (gaps == len(values))
    rare = expressed / np.maximum(len(values) - gaps, 1) < min_fraction
    return np.array([incomplete, lowest == highest, rare, np.zeros_like(rare)])


def _variances(matrix: object, blocks: list[Ints]) -> Floats:
    depth, are_counts = np.zeros(1), True
    for block in blocks:
        values = np.nan_to_num(_read(matrix, block))
        depth = depth + values.sum(axis=1)
        if not (are_counts := bool((values == np.abs(np.round(values))).all())):
            break
    variances = []
    for block in blocks:
        values = _read(matrix, block)
        if are_counts:
            values = np.log1p(values * (np.median(depth) / np.maximum(depth, 1))[:, None])
        variances.append(np.ma.masked_invalid(values).var(axis=0, ddof=1).filled(0))
    return np.concatenate(variances)


def _filled(values: Floats, kept: Bools, statistic: str) -> Floats:
    columns = np.flatnonzero(kept & np.isnan(values).any(axis=0))
    gapped = values[:, columns]
    centres = np.nanmedian(gapped, axis=0) if statistic == "median" else np.nanmean(gapped, axis=0)
    values[:, columns] = np.where(np.isnan(gapped), centres, gapped)
    return values


def _report(kept: Bools, removed: dict[str, int], *, fill: bool) -> None:
    cure = "raise max_missing" if fill else "fill them with missing='median'"
    if not kept.any():
        raise ValueError(
            f"no gene passes: {removed['missing']:,} have missing values, {removed['constant']:,} "
            f"are constant and {removed['rare']:,} are rarely expressed; lower min_fraction or "
            f"min_value, or for missing values drop the worst samples or {cure}"
        )
    if removed["missing"] > kept.size / 2:
        warn(
            f"{count(removed['missing'], 'gene')} of {kept.size:,} went for missing values; "
            f"to keep them, drop the worst samples or {cure}"
        )
