"""Choose the genes that can carry a network."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from anndata import AnnData

from mggm._input.large import check_room, dense, derived
from mggm._input.steps import GAP_KINDS
from mggm._input.values import check_anndata, raw_hint, writable
from mggm._user import terms
from mggm._user.arguments import choice, flag, integer, number, share
from mggm._user.messages import count, warn
from mggm._user.progress import progress_bar
from mggm.core.source import Chunk, Source
from mggm.core.tally import Entries, Tally
from mggm.core.types import Bools, Floats
from mggm.pp._layers import add_up, matrix_of, new_layer, record, tally
from mggm.pp._variable import most_variable
from mggm.pp._working import keep, working_copy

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

    params = {"min_fraction": min_fraction, "min_value": min_value, "missing": missing}
    params |= {"max_missing": max_missing, "n_top": n_top, "layer": layer}
    with progress_bar(None):
        found = Filter.of(adata, tally(matrix_of(adata, layer)), params)
    adata = working_copy(adata, shares_values=False) if copy else writable(adata, copy=False)
    found.apply(adata, key, subset=subset)
    return adata if copy else None


@dataclass(frozen=True)
class Filter:
    kept: Bools
    filled: Any
    """The values of all genes, if missing ones are to be filled."""
    entry: dict[str, Any]

    @classmethod
    def of(cls, adata: AnnData, found: Tally, params: dict[str, Any]) -> Self:
        """`params` are those of `filter_genes`. Nothing is changed."""
        matrix, missing = matrix_of(adata, params["layer"]), params["missing"]
        faults = _faults(matrix, found, params)
        if (n_top := params.get("n_top")) is not None:
            eligible = np.asarray(~faults.any(axis=0))
            faults[-1] = ~most_variable(matrix, n_top, eligible, raw_hint(adata, params["layer"]))
        kept = np.asarray(~faults.any(axis=0))
        reasons = np.bincount(faults.argmax(axis=0)[~kept], minlength=len(_REASONS))
        removed = dict(zip(_REASONS, reasons.tolist(), strict=True))
        _report(kept, removed, missing)
        filled = None
        if missing in FILLS:
            filled = derived(matrix, partial(_filled, _centres(matrix, found, kept, missing)))
        return cls(kept, filled, {**record("filter_genes", **params), "removed": removed})

    def apply(self, adata: AnnData, key: str = "filled", *, subset: bool = True) -> None:
        if self.filled is not None:
            adata.layers[key] = self.filled
        if subset:
            keep(adata, genes=self.kept)
        else:
            adata.var["kept"] = self.kept
        adata.uns["filter_genes"] = self.entry


def _faults(matrix: Any, found: Tally, params: dict[str, Any]) -> Bools:
    """Return reasons × genes, with the last reason still open."""
    genes, tolerated = found.genes, 0 if params["missing"] == "drop" else params["max_missing"]
    if (least := params.get("min_value")) is None:
        # A lowest value that occurs once and is not zero is a measurement, not a floor.
        expressed = genes.counts - found.n_lowest + ((found.n_lowest == 1) & (genes.lowest != 0))
    else:
        expressed = add_up(matrix, partial(_n_reaching, least), "Filtering the genes")
    incomplete = (found.n_absent / found.totals.size > tolerated) | (genes.counts == 0)
    rare = expressed / np.maximum(genes.counts, 1) < params["min_fraction"]
    return np.array([incomplete, genes.lowest == genes.highest, rare, np.zeros_like(rare)])


def _n_reaching(least: float, chunk: Chunk) -> Floats:
    entries = Entries.of(chunk)
    reaching = (entries.values >= least) & np.isfinite(entries.values)
    return entries.gene_sums(reaching) + entries.n_zeros * (least <= 0)


def _centres(matrix: Any, found: Tally, kept: Bools, statistic: str) -> Floats:
    centres = np.where(kept, found.genes.means, np.nan)
    if statistic == "median" and (columns := np.flatnonzero(kept & (found.n_absent > 0))).size:
        incomplete = Source.of(matrix, columns)
        cure = f"set {terms.setting('missing', 'random')} or {terms.setting('missing', 'mean')}"
        check_room("filling with medians", incomplete.shape, 4, cure)
        centres[columns] = np.nanmedian(_filled(np.nan, incomplete.read()), axis=0)
    return centres


def _filled(centres: Floats | float, block: Any) -> Floats:
    values = dense(block)
    return np.where(np.isfinite(values), values, centres)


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
