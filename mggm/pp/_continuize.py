"""The Poisson-gamma transform for counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._input.large import check_room
from mggm._input.measures import known_sizes
from mggm._input.values import GeneMask, check_anndata, expression, obs_column, raw_hint, writable
from mggm._user import terms
from mggm._user.arguments import Seed, choice, flag, seed
from mggm._user.messages import count, some, warn
from mggm.core.stats import counts
from mggm.core.types import Floats
from mggm.pp._layers import SharedGenes, check_record, new_layer, record, reference_params

_ESTIMATORS = ("auto", "ratio", "total", "none")
_LARGEST_LOG = 30
"""Fractional values that all stay below this are logs: 2³⁰ reads of one gene don't occur."""
_COPIES = 6
_PER_GENE = ("shape", "rate", "baseline")


@dataclass(frozen=True)
class _Model:
    estimator: str
    size_factors: Floats
    baseline: Floats
    """A typical sample's counts, against which new samples get their size factors."""
    prior: counts.GammaPrior


def continuize(
    adata: AnnData,
    *,
    size_factors: str = "auto",
    method: str = "quantile",
    reference: AnnData | None = None,
    layer: str | None = None,
    key_added: str = "continuized",
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Turn counts into continuous expression, free of ties and of sequencing depth.

    A count is taken as Poisson with mean `size factor × θ`, and each gene's θ as gamma, with
    the shape and rate that fit the gene best (Jia et al. 2017). θ replaces the count. It is as
    skewed as counts are, so continue with `gaussianize(adata, layer="continuized")`.

    Parameters
    ----------
    adata
        Samples × genes of counts. Estimated counts, as from RSEM or salmon, may be fractional.
    size_factors
        `"ratio"` is DESeq's median of ratios, `"total"` the total count and `"none"` makes all
        equal. `"auto"` takes ratios if at least 20 genes have no zero, and otherwise totals. Any
        other name is a column of `obs` with your own factors or library sizes.
    method
        `"quantile"` takes the θ that ranks in its gamma as the count does among counts of that
        depth, with ties broken at random. `"draw"` samples θ from its posterior, which is as free
        of depth but noisier. `"mean"` takes the posterior mean, which is not random but still
        varies with depth where counts are low, and so links such genes falsely.
    reference
        Samples already transformed under the same `key_added`. Their gamma distributions and
        scale of size factors are then used, as `mggm.tl.predict` needs. Genes that the reference
        lacks become NaN.
    layer
        The layer to read, instead of `X`.
    key_added
        The layer to write.
    rng
        The seed of the draws.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. The counts stay as they are.

    `layers[key_added]`
        θ, on the scale of a sample with size factor 1. Genes without any count stay zero, and
        missing values stay missing.
    `obs[key_added + "_size_factor"]`
        The size factors.
    `var[key_added + "_shape"]`, `var[key_added + "_rate"]`, `var[key_added + "_baseline"]`
        Each gene's gamma distribution, and the count that size factors are measured against.
    `uns[key_added]`
        `step`, `params` and the `estimator` of the size factors.
    """
    check_anndata(adata)
    method = choice("method", method, ("quantile", "draw", "mean"))
    key, copy, rng = new_layer(key_added, layer), flag("copy", copy), seed(rng)
    check_record(adata, key)
    if reference is None:
        shared = SharedGenes(np.ones(adata.n_vars, dtype=bool), np.arange(adata.n_vars))
        values = _counts(adata, layer, None)
        size_factors = known_sizes(adata, layer, size_factors)
        model = _learn(adata, values, size_factors)
    else:
        reference_params(reference, key, "continuize")
        shared = SharedGenes.match(adata, reference)
        values = _counts(adata, layer, shared.in_new)
        model = _borrow(adata, values, size_factors, reference, shared, key)
    given = np.nan_to_num(values), model.size_factors, model.prior
    generator = np.random.default_rng(rng)
    if method == "quantile":
        theta = counts.matched_quantiles(*given, generator)
    else:
        theta = counts.posterior(*given, generator if method == "draw" else None)
    theta[np.isnan(values)] = np.nan

    adata = writable(adata, copy=copy)
    adata.layers[key] = shared.widen(theta)
    adata.obs[f"{key}_size_factor"] = model.size_factors
    per_gene = (model.prior.shape, model.prior.rate, model.baseline)
    for name, column in zip(_PER_GENE, per_gene, strict=True):
        adata.var[f"{key}_{name}"] = shared.widen(column)
    entry = record("continuize", size_factors=size_factors, method=method, layer=layer, rng=rng)
    adata.uns[key] = {**entry, "estimator": model.estimator}
    return adata if copy else None


def _counts(adata: AnnData, layer: str | None, genes: GeneMask) -> Floats:
    cure = f"for cells, use the defaults of {terms.function('pp.prepare')}, which works in chunks"
    check_room("making counts continuous", adata.shape, _COPIES, cure)
    data = expression(adata, layer=layer, mask_var=genes, allow_missing=True)
    values = data.values
    cure = (
        f"set {terms.argument('layer')} to the raw counts, or use "
        f"{terms.function('pp.gaussianize')} alone{raw_hint(adata, layer)}"
    )
    if (negative := np.flatnonzero((values < 0).any(axis=0))).size:
        raise ValueError(
            f"{count(negative.size, 'gene has', 'genes have')} negative values "
            f"({some(data.genes[j] for j in negative)}), so these are not counts; {cure}"
        )
    largest = np.fmax.reduce(values, axis=None)
    if largest < _LARGEST_LOG and (values % 1 > 0).any():
        warn(
            f"the values are fractional and at most {largest:.3g}, so they look like logs and "
            f"not counts; {cure}"
        )
    return values


def _learn(adata: AnnData, values: Floats, estimator: str) -> _Model:
    if len(values) < 2:
        raise ValueError(
            "one sample shows nothing of how a gene varies; to transform it like a cohort, "
            "pass that cohort as reference"
        )
    baseline = counts.ratio_baseline(values)
    n_without_zero = int(np.isfinite(baseline).sum())
    if isinstance(estimator, str) and estimator == "auto":
        estimator = "ratio" if n_without_zero >= counts.MIN_RATIO_GENES else "total"
    if not isinstance(estimator, str) or estimator not in _ESTIMATORS:
        sizes, estimator = given_sizes(adata, estimator), "column"
    elif estimator == "ratio":
        if not n_without_zero:
            raise ValueError(
                f"{terms.setting('size_factors', 'ratio')} needs genes without any zero, and there "
                f"are none; use {terms.setting('size_factors', 'total')}"
            )
        sizes = counts.ratio_size_factors(values, baseline)
    elif estimator == "total":
        sizes = counts.total_size_factors(values, _means(values))
    else:
        sizes = np.ones(len(values))
    check_sizes(adata, sizes)
    if estimator != "ratio":
        sizes = sizes / np.exp(np.log(sizes).mean())
        baseline = _means(values / sizes[:, None])
    return _Model(estimator, sizes, baseline, counts.fit_prior(values, sizes))


def _means(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1))


def _borrow(
    adata: AnnData, values: Floats, asked: str, reference: AnnData, shared: SharedGenes, key: str
) -> _Model:
    if lost := [f"{key}_{name}" for name in _PER_GENE if f"{key}_{name}" not in reference.var]:
        raise ValueError(
            f"reference.var has lost {some(lost)}; run {terms.function('pp.continuize')} on it "
            "again"
        )
    shape, rate, baseline = (
        reference.var[f"{key}_{name}"].to_numpy(np.float64)[shared.in_reference]
        for name in _PER_GENE
    )
    stored = reference.uns[key]
    estimator, original = str(stored["estimator"]), stored["params"]["size_factors"]
    if not isinstance(asked, str) or asked not in {"auto", estimator, original}:
        raise ValueError(
            f"the reference used {terms.setting('size_factors', original)}, and new samples must "
            "too; leave size_factors out"
        )
    if estimator == "none":
        sizes = np.ones(len(values))
    elif estimator == "column":
        scaled = reference.obs[f"{key}_size_factor"].to_numpy()
        sizes = given_sizes(adata, original) * np.median(scaled / given_sizes(reference, original))
    elif estimator == "ratio" and np.isfinite(values + baseline).any(axis=1).all():
        sizes = counts.ratio_size_factors(values, baseline)
    else:
        baseline = np.nan_to_num(shape / rate) if estimator == "ratio" else baseline
        sizes, estimator = counts.total_size_factors(values, baseline), "total"
    check_sizes(adata, sizes)
    return _Model(estimator, sizes, baseline, counts.GammaPrior(shape, rate))


def given_sizes(adata: AnnData, name: object) -> Floats:
    if not isinstance(name, str) or name not in adata.obs.columns:
        raise ValueError(
            f"size_factors must be {some(map(repr, _ESTIMATORS))} or the name of a column of "
            f"{terms.slot('obs', owner='adata')}, not {name!r:.60}"
        )
    column = obs_column(adata, name, "size_factors")
    sizes = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(np.float64)
    if (bad := ~(np.isfinite(sizes) & (sizes > 0))).any():
        raise ValueError(
            f"{terms.setting('size_factors', name)} must be a positive number for every sample, "
            f"and is not for {some(adata.obs_names[bad])}; correct or drop those samples"
        )
    return np.asarray(sizes)


def check_sizes(adata: AnnData, sizes: Floats) -> None:
    if (empty := ~(np.isfinite(sizes) & (sizes > 0))).any():
        raise ValueError(
            f"{count(int(empty.sum()), 'sample has', 'samples have')} too few counts for a size "
            f"factor ({some(adata.obs_names[empty])}); drop them"
        )
