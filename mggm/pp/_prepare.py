"""From values as measured to values ready to fit, in one call."""

import sys
from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._fitting.levels import level_note
from mggm._genes.listed import gene_names
from mggm._genes.omics import omic_columns
from mggm._genes.symbols import gene_columns
from mggm._input.extraneous import doubts, set_aside
from mggm._input.steps import (
    GAP_KINDS,
    PREPARED,
    SELECTED,
    merged_by,
    preparation,
    transforms,
)
from mggm._input.values import Columns, check_anndata
from mggm._user import arguments as check
from mggm._user import terms
from mggm._user.messages import kept_warnings, warn
from mggm._user.progress import progress_bar
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Source
from mggm.core.tally import Tally
from mggm.pp import _choose
from mggm.pp._filter_genes import MISSING
from mggm.pp._layers import matrix_of, record, tally
from mggm.pp._measure import COPY_NUMBER, KINDS, Ready, measure, measure_cohorts
from mggm.pp._omics import PER_OMIC, Omic, arguments_of, by_shares, measure_omics, usable
from mggm.pp._raw import RAW, take_raw
from mggm.pp._working import working_copy

_TOP_GENES = 2000
_PLACE = "_place_in_the_input"
_MOST_FILLED, _MOST_MODELLED = 0.2, 0.5


def prepare(
    adata: AnnData,
    *,
    values: str | Mapping[str, str] = "auto",
    zeros: str | Mapping[str, str] = "auto",
    gaussianize: bool | Mapping[str, bool] | None = None,
    normalize: bool | Mapping[str, bool] = False,
    size_factors: str | Mapping[str, str] = "auto",
    missing: str | Mapping[str, str] = "drop",
    max_missing: float | Mapping[str, float] | None = None,
    min_fraction: float | Mapping[str, float] = 0.1,
    top_genes: int | Mapping[str, int] | None = None,
    all_genes: bool = False,
    genes: Sequence[str] | None = None,
    include: Sequence[str] | None = None,
    collapse: bool = False,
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
        Samples × genes, as measured. Or a MuData of several omics, each of which is prepared as
        what it is. The arguments from `values` to `top_genes` may then be set by omic, as in
        `values={"protein": "logged"}`. Nothing is removed from it, missing values are treated as
        they look, and `top_genes` is each omic's share, by default 1,000.

        The values may be in a backed file, a Zarr store or a Dask array, and are then read in
        chunks. The file is not changed: a large `X` and the new layers become Dask arrays over it,
        so keep the file until the object has been written to another.
    values
        `"counts"` are corrected for depth and gaussianized or, if they are as shallow as single
        cells', logged. `"unlogged"` values get log2(x + 1), or a smaller pseudocount if they are
        fractions, and `"logged"` ones stay as they are. Methylation `"betas"` become M-values,
        and `"calls"`, such as genotypes, stay. Among several omics, `"copy_number"` is fitted by
        segments.
        `"auto"` takes what `mggm.read` found, or else tells from the values. After `merge`, each
        cohort is treated by its own kind.
    zeros
        Whether a zero is `"measured"` or `"missing"`. `"auto"` takes zeros as missing if all other
        values are far above them, as in tables of protein intensities.
    gaussianize
        Replace values by the normal scores of their ranks. By default only deep counts are, and
        unlogged values of which some are below zero.
    normalize
        On the log scale, subtract each sample's median difference from the genes' medians. Counts
        are corrected for depth in any case.
    size_factors
        For counts, as in `continuize`: an estimator, or a column of `obs` with your own.
    missing
        `"drop"` removes genes with missing or infinite values. `"random"` and `"low"` (below
        detection) keep them, for the fit to model. `"median"` and `"mean"` fill them.
    max_missing
        Remove genes that lack more than this share of their values: by default 0.5 if they are
        kept, and 0.2 if they are filled.
    min_fraction
        Remove genes that are expressed in a smaller share of the samples. Where most values are
        zero, as in cells, 0.1 would take a rare type's markers, so there it removes none.
    top_genes
        Fit this many of the most variable genes. By default those that scanpy marked in
        `var["highly_variable"]`, or else 2,000, ranked so that genes that are off in most samples
        don't crowd out the rest.
    all_genes
        Fit all that pass the filters.
    genes
        Fit these, given by name or symbol.
    include
        Fit these as well as the chosen genes.
    collapse
        Of several probes of one gene, choose from the one with the highest mean alone.
    survival_genes, survival_fdr
        Fit this many of the genes most linked to survival, or all that are linked at this FDR.
    time, event, covariates
        For those two: the `obs` columns that `screen_survival` takes. The values are not adjusted
        for covariates: that is for `mggm.tl.fit(covariates=)`.
    layer
        The layer to read, instead of `X`. Unless a layer has that name, `"raw"` reads `adata.raw`,
        and takes cells' depths from all its genes.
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
        One for each step that was needed: `"masked"` (NaN for every missing value), `"filled"`,
        `"continuized"`, `"log1p_counts"`, `"log2"`, `"normalized"`, `"gaussianized"`; or for
        merged cohorts, `"by_cohort"`, and for several omics, `"by_omic"`.
    `var["mggm_selected"]`
        The genes to fit.
    `uns["mggm_prepare"]`
        `params`; the `kind` of values; how the `gaps` look; `zeros_missing`; `levels_differ`;
        the genes `dropped`; the `layer` to fit, unless that is `X`; and what was done, as `notes`,
        `warnings` and a sentence on the `choice` of genes. Delete this entry to fit `X`
        again.
    """
    check_anndata(adata)
    given, names = dict(locals()), list(omic_columns(adata))
    params, *each = (
        _checked(given | _DEFAULTS | arguments_of(omic, given, names), bool(names))
        for omic in (None, *names)
    )
    verbose, copy = check.flag("verbose", verbose), check.flag("copy", copy)
    if not adata.n_obs or not adata.n_vars:
        raise ValueError(f"adata is empty: it has shape {adata.shape}")
    with progress_bar(None if verbose else False):
        work = working_copy(adata, shares_values=not copy)
        follow_up = {"time": time, "event": event, "covariates": covariates}
        notes = _prepare(work, params, dict(zip(names, each, strict=True)), follow_up)
    if verbose:
        print("\n".join(notes), file=sys.stderr)
    if copy:
        return work
    adata._init_as_actual(work)  # AnnData has no public way to do this in place
    return None


def _prepare(
    work: AnnData, params: dict[str, Any], by_omic: dict[str, Any], follow_up: dict[str, Any]
) -> list[str]:
    """Change the object, and say how."""
    layer, every_gene = params.get("layer"), AnnData(var=work.var.copy())
    _forget(work, layer)

    if layer == RAW and layer not in work.layers and work.raw is not None:
        take_raw(work)

    work.var[_PLACE], measured = np.arange(work.n_vars), matrix_of(work, layer)
    with kept_warnings() as warned:
        for text in () if by_omic else (*set_aside(work, layer), *doubts(work, layer)):
            warn(text)
        genuine, cohort, omics = work.var[_PLACE].to_numpy(), merged_by(work), dict[str, Omic]()
        if by_omic:
            ready, omics = measure_omics(work, by_omic)
        elif cohort is None:
            ready = measure(work, params)
        else:
            ready = measure_cohorts(work, cohort, params)
        # Covariates may account for the levels, so then it is for the fit to judge.
        is_plain = follow_up["covariates"] is None and cohort is None
        if uneven := is_plain and level_note(work, ready.layer):
            warn(uneven)
        choice = _chosen(work, ready, omics, params, **follow_up)
        if "include" in params:
            choice = _choose.including(choice, work, list(params["include"]))
        choice = usable(choice, work) if omics else choice
    notes = [note for note in (*ready.notes, choice.note) if note]

    work.var[SELECTED] = choice.genes
    found = {"kind": ready.kind, "gaps": ready.look, "layer": ready.layer, "choice": choice.methods}
    work.uns[PREPARED] = {
        **record("prepare", **params),
        **{name: text for name, text in found.items() if text},
        **({"omics": {name: omic.params for name, omic in omics.items()}} if omics else {}),
        "zeros_missing": ready.zeros,
        "levels_differ": bool(uneven),
        "dropped": _dropped(every_gene, measured, genuine, work.var.pop(_PLACE), ready.zeros),
        "notes": np.array(notes, dtype=object),
        "warnings": np.array(warned, dtype=object),
    }
    return notes


_DEFAULTS = {name: signature(prepare).parameters[name].default for name in PER_OMIC}


def _checked(given: dict[str, Any], has_omics: bool) -> dict[str, Any]:
    """Return the options as they are stored, with their defaults."""
    optional: dict[str, Any] = {
        "gaussianize": check.flag,
        "max_missing": check.share,
        "top_genes": check.integer,
        "genes": lambda _, names: np.array(gene_names(names, "genes"), dtype=object),
        "include": lambda _, names: np.array(gene_names(names, "include"), dtype=object),
        "survival_genes": check.integer,
        "survival_fdr": check.probability,
    }
    params = {
        "values": check.choice(
            "values", given["values"], ("auto", *KINDS, *[COPY_NUMBER] * has_omics)
        ),
        "zeros": check.choice("zeros", given["zeros"], ("auto", "measured", "missing")),
        "min_fraction": check.share("min_fraction", given["min_fraction"]),
        "normalize": check.flag("normalize", given["normalize"]),
        "missing": check.choice("missing", given["missing"], MISSING),
        "collapse": check.flag("collapse", given["collapse"]) or None,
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
        raise ValueError(
            f"size_factors must name an estimator or a column of {terms.slot('obs', owner='adata')}"
        )
    if (
        ways
        and ways[0].startswith("survival")
        and (given["time"] is None or given["event"] is None)
    ):
        raise ValueError(
            f"{ways[0]} needs the columns of follow-up; set {terms.keyword('time')} and "
            f"{terms.keyword('event')}"
        )
    params.setdefault(
        "max_missing", _MOST_MODELLED if params["missing"] in GAP_KINDS else _MOST_FILLED
    )
    return params


def _dropped(adata: AnnData, values: Any, genuine: Any, kept: Any, zeros: bool) -> pd.DataFrame:
    """The genes that are not among the positions `kept`, with the reason."""
    gone = np.setdiff1d(np.arange(adata.n_vars), kept)
    names, found = gene_columns(adata, gone), np.empty(0, dtype=object)
    if gone.size:
        seen = Tally.of(Source.of(values, gone), thread_count(None))
        incomplete = seen.n_absent > 0
        reasons = [
            ~np.isin(gone, genuine),
            (seen.genes.ranges == 0) & ~incomplete,
            incomplete | zeros,
        ]
        found = np.select(reasons, ["control", "constant", "missing"], "rare").astype(object)
    table = {"gene": names["gene"], "symbol": names.get("symbol", names["gene"])}
    return pd.DataFrame(table | {"reason": found})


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


def _chosen(
    adata: AnnData,
    ready: Ready,
    omics: Mapping[str, Omic],
    params: dict[str, Any],
    **follow_up: Any,
) -> _choose.Choice:
    if "genes" in params:
        return _choose.by_name(adata, list(params["genes"]))
    if "survival_genes" in params:
        follow_up["n_top"] = params["survival_genes"]
    elif "survival_fdr" in params:
        follow_up["fdr"] = params["survival_fdr"]
    elif omics:
        return by_shares(adata, omics)
    elif not {"top_genes", "all_genes"} & set(params) and _choose.SCANPY in adata.var:
        return _choose.by_scanpy(adata)
    else:
        eligible, told = np.ones(adata.n_vars, dtype=bool), "top_genes" in params
        if "collapse" in params:
            means = tally(matrix_of(adata, params.get("layer"))).genes.means
            eligible = _choose.best_probes(adata, means)
        n_top = adata.n_vars if "all_genes" in params else params.get("top_genes", _TOP_GENES)
        return _choose.by_variance(adata, ready.ranked_by, n_top, eligible, told=told)
    return _choose.by_survival(adata, layer=ready.layer, **follow_up)
