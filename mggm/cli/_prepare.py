"""Bring values to a scale on which a Gaussian model makes sense, and choose the genes."""

from argparse import Namespace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

import mggm
from mggm._adata.input import dense_columns, stored_matrix
from mggm._adata.slots import NOT_FITTED, Slots
from mggm._adata.steps import transforms
from mggm._user.messages import count, some, warn
from mggm.cli._console import Console
from mggm.cli._parser import TOP_GENES
from mggm.core.types import Bools, Floats
from mggm.io._read import read_names

_LARGEST_LOG = 50
"""No log of expression reaches this, nor does a qPCR cycle number."""
_SAMPLE_VALUES = 2_000_000
_WHOLE_TRANSCRIPTOME = 5000
"""With this many genes, the totals of normalised samples are nearly equal."""
_KINDS = {
    "counts": "counts (whole numbers, none negative)",
    "unlogged": f"unlogged (some are above {_LARGEST_LOG})",
    "logged": "logged or otherwise ready",
}


def kind_of_values(matrix: Any) -> str:
    """Tell counts, unlogged and logged values apart, from genes spread over the table."""
    stride = max(1, matrix.shape[0] * matrix.shape[1] // _SAMPLE_VALUES)
    values = dense_columns(matrix, np.arange(0, matrix.shape[1], stride))
    values = values[np.isfinite(values) & (values != 0)]
    if not values.size:
        return "logged"
    low, middle, high, top = np.quantile(values, [0.01, 0.5, 0.99, 0.999], method="lower")
    if values.min() < 0:  # as old microarrays have, after subtracting the background
        return "unlogged" if top > _LARGEST_LOG and high - middle > 2 * (middle - low) else "logged"
    # RSEM shares out ambiguous reads, which leaves most of its counts whole.
    if (values % 1 == 0).mean() > 0.5:
        return "counts"
    return "unlogged" if top > _LARGEST_LOG else "logged"


def _values(adata: AnnData, layer: str | None) -> Floats:
    return dense_columns(stored_matrix(adata, layer), np.arange(adata.n_vars))


def _log2(adata: AnnData, layer: str | None) -> None:
    values = _values(adata, layer)
    if (negative := (values < 0).any(axis=0)).any():
        raise ValueError(
            f"{count(int(negative.sum()), 'gene has', 'genes have')} values below zero "
            f"({some(adata.var_names[negative])}), which have no log; fit with --gaussianize, or "
            "with --values logged to use the values as they are"
        )
    adata.layers["log2"] = np.log2(values + 1)
    adata.uns["log2"] = {"step": "log2", "params": {} if layer is None else {"layer": layer}}


def measured_samples(adata: AnnData, layer: str | None) -> AnnData:
    """Leave out failed samples, for whose sake genes would be dropped or values made up."""
    matrix = stored_matrix(adata, layer)
    if sparse.issparse(matrix):
        failed = np.ravel((matrix != 0).sum(axis=1)) == 0
    else:
        gaps = np.isnan(matrix)
        usual = gaps.mean(axis=0) <= 1 / 2
        failed = (2 * gaps[:, usual].sum(axis=1) > usual.sum()) | (gaps | (matrix == 0)).all(axis=1)
    if not failed.any() or failed.all():
        return adata
    warn(
        f"left out {failed.sum():,} of {count(adata.n_obs, 'sample')} whose values are all zero or "
        f"mostly missing ({some(adata.obs_names[failed])})"
    )
    return adata[~failed].copy()


def filter_genes(adata: AnnData, options: Namespace, console: Console) -> str | None:
    """Remove the genes that can't be fitted, and return the layer to go on with."""
    layer: str | None = options.layer
    mggm.pp.filter_genes(
        adata, min_fraction=options.min_fraction, missing=options.missing, layer=layer
    )
    removed = adata.uns["filter_genes"]["removed"]
    if total := sum(removed.values()):
        console.say(
            f"Dropped {count(total, 'gene')}: {removed['missing']:,} with missing values "
            f"(--missing), {removed['constant']:,} constant, {removed['rare']:,} rarely "
            "expressed (--min-fraction)."
        )
    if options.missing == "drop":
        return layer
    console.say(f"Filled missing values with each gene's {options.missing}.")
    return "filled"


def transform(
    adata: AnnData, layer: str | None, options: Namespace, console: Console
) -> tuple[str | None, Any]:
    """Return the layer to fit, and the values by whose variance genes are to be ranked."""
    matrix = ranked_by = stored_matrix(adata, layer)
    kind, by_rank, done = options.values, options.gaussianize, []
    if kind == "auto":
        kind = kind_of_values(matrix)
        console.say(f"The values look {'like ' * (kind == 'counts')}{_KINDS[kind]}; see --values.")
    if by_rank is None:
        by_rank = kind == "counts" or (kind == "unlogged" and matrix.min() < 0)
    if kind == "counts":
        mggm.pp.continuize(adata, layer=layer, rng=options.seed)
        # filter_genes ranks whole numbers as counts, on a log scale and corrected for depth.
        layer, ranked_by = (
            "continuized",
            matrix.rint() if sparse.issparse(matrix) else matrix.round(),
        )
        done.append("corrected for depth and made continuous")
    if kind == "unlogged":
        _check_depth(adata, matrix)
    if (kind == "counts" and not by_rank) or (
        kind == "unlogged" and not (by_rank and matrix.min() < 0)
    ):
        _log2(adata, layer)
        layer, ranked_by = "log2", ranked_by if kind == "counts" else adata.layers["log2"]
        done.append("transformed to log2(x + 1)")
    if by_rank:
        mggm.pp.gaussianize(adata, layer=layer)
        layer = "gaussianized"
        done.append("replaced by the normal scores of their ranks")
    console.say(f"The values were {', then '.join(done) or 'left as they are'}.")
    return layer, ranked_by


def _check_depth(adata: AnnData, matrix: Any) -> None:
    low, high = np.quantile(np.asarray(matrix.sum(axis=1)), [0.1, 0.9])
    if adata.n_vars >= _WHOLE_TRANSCRIPTOME and high > 2 * low > 0:
        warn(
            f"the samples' totals differ {high / low:.1f}-fold, so the values may not be "
            "normalised, and clusters may follow depth; for estimated counts use --values counts"
        )


def most_variable(matrix: Any, n_top: int) -> Bools:
    probe = AnnData(matrix)
    mggm.pp.filter_genes(probe, min_fraction=0, n_top=n_top, subset=False)
    return np.asarray(probe.var["kept"])


def choose_genes(
    adata: AnnData, layer: str | None, ranked_by: Any, options: Namespace, console: Console
) -> tuple[Bools, list[str]]:
    """Return the genes to fit, and a sentence for the methods if `uns` has no record of it."""
    if options.survival_genes or options.survival_fdr:
        mggm.pp.screen_survival(
            adata,
            time=options.time,
            event=options.event,
            covariates=options.covariates,
            fdr=options.survival_fdr or 0.05,
            n_top=options.survival_genes,
            layer=layer,
        )
        chosen = np.asarray(adata.var["survival_selected"])
        console.say(f"Chose {count(int(chosen.sum()), 'gene')} by their link to survival.")
        warn(
            "the genes were chosen by survival, so the log-rank p-value of these same patients is "
            "too small; test other patients with mggm predict"
        )
        return chosen, []
    if options.genes:
        names = read_names(options.genes, options.encoding)
        chosen = np.asarray(adata.var_names.isin(names))
        if absent := [name for name in names if name not in adata.var_names]:
            warn(
                f"{options.genes.name}: {len(absent):,} of {count(len(names), 'gene')} are not in "
                f"the data or were filtered out ({some(absent)})"
            )
        console.say(f"Chose the {count(int(chosen.sum()), 'listed gene')}.")
        return chosen, [f"The genes listed in {options.genes.name} were kept."]
    n_top = options.top_genes or TOP_GENES
    if options.all_genes or n_top >= adata.n_vars:
        return np.ones(adata.n_vars, dtype=bool), []
    chosen = most_variable(ranked_by, n_top)
    console.say(
        f"Chose the {chosen.sum():,} most variable of {adata.n_vars:,} genes (--top-genes)."
    )
    return chosen, [f"The {chosen.sum():,} most variable of {adata.n_vars:,} genes were kept."]


def _report_gaps(genes: Any, options: Namespace) -> None:
    if not len(genes):
        return
    what = f"{count(len(genes), 'gene')} of the fit ({some(genes)})"
    if not options.fill_missing:
        raise ValueError(
            f"{options.expression.name}: values are missing for {what}; complete them, or add "
            "--fill-missing"
        )
    warn(f"filled the missing values of {what} with the median of the fitted samples")


def like_reference(
    new: AnnData, reference: AnnData, options: Namespace, console: Console
) -> tuple[AnnData, str | None]:
    """Repeat the fit's preprocessing, with its own parameters, on the genes that both have."""
    first, records = transforms(reference, reference.uns[options.key]["params"].get("layer"))
    shared = new.var_names.isin(reference.var_names)
    if not shared.any():
        turned = new.obs_names.isin(reference.var_names).any()
        raise ValueError(
            f"{options.expression.name} ({some(new.var_names, 3)}) and the fit "
            f"({some(reference.var_names, 3)}) share no gene; "
            + ("the table is the other way round, see --samples-in" if turned else "rename them")
        )
    if not reference.var_names.is_unique:
        raise ValueError("the fit repeats gene names, so genes can't be matched; make them unique")
    new, layer = new[:, shared].copy(), options.layer
    known = stored_matrix(reference, first)
    known = dense_columns(known, reference.var_names.get_indexer(new.var_names))
    values = _values(new, layer)
    found, expected = kind_of_values(values), kind_of_values(known)
    if found != expected and not options.same_scale:
        raise ValueError(
            f"{options.expression.name}: the values look {found}, and those given to the fit "
            f"{expected}; bring them to the same scale, or add --same-scale if they are on it"
        )
    if (gaps := ~np.isfinite(values)).any():
        fitted = reference.var.loc[new.var_names, Slots(options.key).index].to_numpy() != NOT_FITTED
        _report_gaps(new.var_names[gaps.any(axis=0) & fitted], options)
        new.layers[layer := "filled"] = np.where(gaps, np.nanmedian(known, axis=0), values)
    for name, record in records.items():
        if record["step"] == "log2":
            _log2(new, layer)
        else:
            step = getattr(mggm.pp, record["step"])
            own = ("method", "size_factors", "rng")
            settings = {key: value for key, value in record["params"].items() if key in own}
            step(new, reference=reference, layer=layer, key_added=name, **settings)
        layer = name
    done = ", ".join(record["step"] for record in records.values())
    console.say(f"Repeated the fit's preprocessing: {done or 'none'}.")
    return new, layer
