"""From values as measured to values ready to fit, in one call."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData

from mggm._fitting.levels import level_note
from mggm._input.steps import GAP_KINDS, MASKED, PREPARED, SELECTED, preparation, transforms
from mggm._input.strays import doubts, set_aside_strays
from mggm._input.values import Columns, check_anndata, spread_columns, stored_matrix
from mggm._user import arguments as check
from mggm._user.messages import count, warn
from mggm.core.stats.measurements import LARGEST_LOG, kind_of_values
from mggm.pp import _choose
from mggm.pp._filter_genes import FILLS, MISSING, filter_genes
from mggm.pp._gaps import Gaps, drop_failed_samples, find_gaps
from mggm.pp._layers import record
from mggm.pp._transform import Transformed, transform

_TOP_GENES = 500
_MOST_FILLED, _MOST_MODELLED = 0.2, 0.5
_KINDS = {
    "counts": "like counts (whole numbers, none negative)",
    "unlogged": f"unlogged (some are above {LARGEST_LOG})",
    "logged": "logged or otherwise ready",
}


def prepare(
    adata: AnnData,
    *,
    values: str = "auto",
    zeros: str = "auto",
    gaussianize: bool | None = None,
    normalize: bool = False,
    size_factors: str = "auto",
    missing: str = "drop",
    max_missing: float | None = None,
    min_fraction: float = 0.1,
    top_genes: int | None = None,
    all_genes: bool = False,
    genes: Sequence[str] | None = None,
    survival_genes: int | None = None,
    survival_fdr: float | None = None,
    time: Columns = None,
    event: str | None = None,
    covariates: Columns = None,
    layer: str | None = None,
    rng: check.Seed = 0,
    verbose: bool = True,
    copy: bool = False,
) -> AnnData | None:
    """Drop failed samples and unusable genes, transform the values and choose the genes to fit.

    This is what the command `mggm fit` does before it fits. Afterwards `mggm.tl.fit(adata)` reads
    the transformed values of the chosen genes, and `mggm.tl.predict` repeats the steps on new
    samples as measured.

    Parameters
    ----------
    adata
        Samples × genes, as measured.
    values
        `"counts"` are corrected for depth and gaussianized, `"unlogged"` values get log2(x + 1),
        and `"logged"` ones stay as they are. `"auto"` tells which they are.
    zeros
        Whether a zero is `"measured"` or `"missing"`. `"auto"` takes zeros as missing if all other
        values are far above them, as in tables of protein intensities.
    gaussianize
        Replace values by the normal scores of their ranks. By default only counts are, and
        unlogged values of which some are below zero.
    normalize
        On the log scale, subtract each sample's median difference from the genes' medians. Counts
        are corrected for depth in any case.
    size_factors
        For counts, as in `continuize`: an estimator, or a column of `obs` with your own.
    missing
        `"drop"` removes genes with missing or infinite values. `"random"` and `"low"` (below
        detection) keep the gaps, for the fit to model. `"median"` and `"mean"` fill them.
    max_missing
        Remove genes that lack more than this share of their values: by default 0.5 if gaps are
        kept, and 0.2 if they are filled.
    min_fraction
        Remove genes that are expressed in a smaller share of the samples.
    top_genes
        Fit this many of the most variable genes. Unless genes are chosen in another way, 500.
    all_genes
        Fit all that pass the filters.
    genes
        Fit these, given by name or symbol.
    survival_genes, survival_fdr
        Fit this many of the genes most linked to survival, or all that are linked at this FDR.
    time, event, covariates
        For those two: the `obs` columns that `screen_survival` takes. The values are not adjusted
        for covariates: that is for `mggm.tl.fit(covariates=)`.
    layer
        The layer to read, instead of `X`.
    rng
        The seed with which ties among counts are broken.
    verbose
        Print what was done.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. The samples and genes that stay keep their values as measured.

    `layers`
        One for each step that was needed: `"masked"` (NaN for every gap), `"filled"`,
        `"continuized"`, `"log2"`, `"normalized"`, `"gaussianized"`.
    `var["mggm_selected"]`
        The genes to fit.
    `uns["mggm_prepare"]`
        `params`; the `kind` of values; how the `gaps` look; `zeros_missing`; `levels_differ`;
        the `layer` to fit, unless that is `X`; and what was done, as `notes` and a sentence on the
        `choice` of genes. Delete this entry to fit `X` again.
    """
    check_anndata(adata)
    params = _checked(dict(locals()))
    verbose, copy = check.flag("verbose", verbose), check.flag("copy", copy)
    if adata.isbacked and not copy:
        raise ValueError("samples and genes cannot be removed from a backed file; set copy=True")
    if not adata.n_obs or not adata.n_vars:
        raise ValueError(f"adata is empty: it has shape {adata.shape}")
    # The steps work on a copy, so that one that fails leaves nothing half done.
    work = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    _forget(work, layer)

    for text in (*set_aside_strays(work, layer), *doubts(work, layer)):
        warn(text)
    drop_failed_samples(work, layer)
    gaps = find_gaps(
        work, layer, "measured" if values == "counts" and zeros == "auto" else zeros, missing
    )
    if gaps.layer != layer:
        drop_failed_samples(work, gaps.layer)
    layer, notes = _filter(work, gaps, params)
    if (kind := values) == "auto":
        kind = kind_of_values(spread_columns(stored_matrix(work, layer)))
        kind = "unlogged" if kind == "counts" and gaps.zeros else kind
        notes.append(f"The values look {_KINDS[kind]}; see values=.")
    result = transform(
        work,
        layer,
        kind,
        by_rank=gaussianize,
        level=normalize,
        size_factors=size_factors,
        missing=missing if missing in GAP_KINDS else None,
        rng=params["rng"],
    )
    notes.append(f"The values were {', then '.join(result.done) or 'left as they are'}.")
    # Covariates may account for the levels, so then it is for the fit to judge.
    if uneven := covariates is None and level_note(work, result.layer):
        warn(uneven)
    choice = _chosen(work, result, params, time=time, event=event, covariates=covariates)
    notes = [note for note in (gaps.note, *notes, choice.note) if note]

    work.var[SELECTED] = choice.genes
    found = {"kind": kind, "gaps": gaps.look, "layer": result.layer, "choice": choice.methods}
    work.uns[PREPARED] = {
        **record("prepare", **params),
        **{name: text for name, text in found.items() if text},
        "zeros_missing": gaps.zeros,
        "levels_differ": bool(uneven),
        "notes": np.array(notes, dtype=object),
    }
    if verbose:
        print("\n".join(notes), file=sys.stderr)
    if copy:
        return work
    adata._init_as_actual(work)  # AnnData has no public way to do this in place
    return None


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    """Return the options as they are stored, with their defaults."""
    optional: dict[str, Any] = {
        "gaussianize": check.flag,
        "max_missing": check.share,
        "top_genes": check.integer,
        "genes": lambda _, names: np.array(_choose.gene_names(names), dtype=object),
        "survival_genes": check.integer,
        "survival_fdr": check.probability,
    }
    params = {
        "values": check.choice("values", given["values"], ("auto", *_KINDS)),
        "zeros": check.choice("zeros", given["zeros"], ("auto", "measured", "missing")),
        "normalize": check.flag("normalize", given["normalize"]),
        "missing": check.choice("missing", given["missing"], MISSING),
        "min_fraction": check.share("min_fraction", given["min_fraction"]),
        "all_genes": check.flag("all_genes", given["all_genes"]) or None,
        "size_factors": given["size_factors"],
        "layer": given["layer"],
        "rng": check.seed(given["rng"]),
    }
    params |= {
        name: read(name, given[name]) for name, read in optional.items() if given[name] is not None
    }
    params = {name: value for name, value in params.items() if value is not None}
    ways = [
        w
        for w in ("top_genes", "all_genes", "genes", "survival_genes", "survival_fdr")
        if w in params
    ]
    if len(ways) > 1:
        raise ValueError(f"{' and '.join(ways)} are different ways to choose genes; give one")
    if not isinstance(params.get("size_factors"), str):
        raise ValueError("size_factors must name an estimator or a column of adata.obs")
    if not ways:
        params["top_genes"] = _TOP_GENES
    elif ways[0].startswith("survival") and (given["time"] is None or given["event"] is None):
        raise ValueError(f"{ways[0]} needs the columns of follow-up; set time= and event=")
    params.setdefault(
        "max_missing", _MOST_MODELLED if params["missing"] in GAP_KINDS else _MOST_FILLED
    )
    return params


def _forget(adata: AnnData, layer: str | None) -> None:
    """Remove what an earlier call made, except for a layer that this one starts from."""

    def lineage(last: str | None) -> set[str | None]:
        first, later = transforms(adata, last)
        return {None, first, *later}

    if earlier := preparation(adata):
        del adata.uns[PREPARED]
        inputs = lineage(layer) | lineage(earlier["params"].get("layer"))
        for name in lineage(earlier.get("layer")) - inputs:
            adata.layers.pop(name, None)
            adata.uns.pop(name, None)


def _filter(adata: AnnData, gaps: Gaps, params: dict[str, Any]) -> tuple[str | None, list[str]]:
    """Remove the genes that can't be fitted. Return the layer to go on with, and what to say."""
    options = {name: params[name] for name in ("min_fraction", "missing", "max_missing")}
    filter_genes(adata, layer=gaps.layer, **options)
    removed, missing, notes = adata.uns["filter_genes"]["removed"], params["missing"], []
    if total := sum(removed.values()):
        notes.append(
            f"Dropped {count(total, 'gene')}: {removed['missing']:,} with missing values "
            f"({'missing' if missing == 'drop' else 'max_missing'}=), {removed['constant']:,} "
            f"constant, {removed['rare']:,} rarely expressed (min_fraction=)."
        )
    if missing in GAP_KINDS:
        return gaps.layer, notes
    if gaps.layer != params.get("layer"):
        del adata.layers[MASKED]
    if missing in FILLS:
        return "filled", [*notes, f"Filled missing values with each gene's {missing}."]
    return params.get("layer"), notes


def _chosen(
    adata: AnnData, result: Transformed, params: dict[str, Any], **follow_up: Any
) -> _choose.Choice:
    if "genes" in params:
        return _choose.by_name(adata, list(params["genes"]))
    if "survival_genes" in params:
        follow_up["n_top"] = params["survival_genes"]
    elif "survival_fdr" in params:
        follow_up["fdr"] = params["survival_fdr"]
    else:
        return _choose.by_variance(adata, result.ranked_by, params.get("top_genes", adata.n_vars))
    return _choose.by_survival(adata, layer=result.layer, **follow_up)
