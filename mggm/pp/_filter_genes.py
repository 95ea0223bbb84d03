"""Choose the genes that can carry a network."""

import numpy as np
from anndata import AnnData

from mggm._input.steps import GAP_KINDS
from mggm._input.values import check_anndata, raw_hint, stored_matrix, writable
from mggm._user import terms
from mggm._user.arguments import choice, flag, integer, number, share
from mggm._user.messages import count, warn
from mggm.core.types import Bools, Floats
from mggm.pp._layers import gene_blocks, new_layer, record
from mggm.pp._variable import most_variable

_REASONS = ("missing", "constant", "rare", "low_variance")
FILLS = ("median", "mean")
MISSING = ("drop", *FILLS, *GAP_KINDS)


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
        `"drop"` removes genes with any missing value. `"median"` and `"mean"` fill them with
        that of the gene. `"random"` and `"low"` leave them for `mggm.tl.fit(missing=)`, which is
        the better way. Infinite values count as missing.
    max_missing
        Unless dropping, remove genes that lack more than this share of their values.
    n_top
        Of the remaining genes, keep this many with the largest variance. Raw counts (whole
        numbers, none negative) are ranked by the variance of log(1 + count at the median depth).
        Z-scores and normal scores can't be ranked so, and draw a warning.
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
    min_fraction = share("min_fraction", min_fraction)
    max_missing = share("max_missing", max_missing)
    min_value = None if min_value is None else number("min_value", min_value)
    n_top = None if n_top is None else integer("n_top", n_top)
    fill = choice("missing", missing, MISSING) in FILLS
    key = new_layer(key_added, layer if fill else None)
    subset, copy = flag("subset", subset), flag("copy", copy)
    if subset and adata.isbacked and not copy:
        raise ValueError(
            f"genes cannot be removed from a backed file; set {terms.setting('copy', True)} or "
            f"{terms.setting('subset', False)}"
        )
    if adata.n_obs == 0 or adata.n_vars == 0:
        raise ValueError(f"adata is empty: it has shape {adata.shape}")

    matrix = stored_matrix(adata, layer)
    tolerated = 0 if missing == "drop" else max_missing
    parts = [_faults(block, tolerated, min_fraction, min_value) for block in gene_blocks(matrix)]
    faults = np.concatenate(parts, axis=1)
    if n_top is not None:
        eligible = np.asarray(~faults.any(axis=0))
        faults[-1] = ~most_variable(matrix, n_top, eligible, raw_hint(adata, layer))
    kept = np.asarray(~faults.any(axis=0))
    tally = np.bincount(faults.argmax(axis=0)[~kept], minlength=len(_REASONS))
    removed = dict(zip(_REASONS, tally.tolist(), strict=True))
    _report(kept, removed, missing)
    if fill:
        filled = _filled(np.hstack(list(gene_blocks(matrix))), kept, missing)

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


def _faults(
    values: Floats, max_missing: float, min_fraction: float, min_value: float | None
) -> Bools:
    """Return reasons × genes, with the last reason still open."""
    absent = np.isnan(values).sum(axis=0)
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    expressed = (values > lowest if min_value is None else values >= min_value).sum(axis=0)
    if min_value is None:
        # A lowest value that occurs once and is not zero is a measurement, not a floor.
        expressed += ((values == lowest).sum(axis=0) == 1) & (lowest != 0)
    incomplete = (absent / len(values) > max_missing) | (absent == len(values))
    rare = expressed / np.maximum(len(values) - absent, 1) < min_fraction
    return np.array([incomplete, lowest == highest, rare, np.zeros_like(rare)])


def _filled(values: Floats, kept: Bools, statistic: str) -> Floats:
    columns = np.flatnonzero(kept & np.isnan(values).any(axis=0))
    incomplete = values[:, columns]
    centres = (
        np.nanmedian(incomplete, axis=0)
        if statistic == "median"
        else np.nanmean(incomplete, axis=0)
    )
    values[:, columns] = np.where(np.isnan(incomplete), centres, incomplete)
    return values


def _report(kept: Bools, removed: dict[str, int], missing: str) -> None:
    cure = (
        f"set {terms.setting('missing', 'random')} or {terms.setting('missing', 'low')}"
        if missing == "drop"
        else "raise max_missing"
    )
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
