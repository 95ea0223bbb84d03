"""Repeat on new samples the steps that led to a fit. `mggm.tl` calls this; it is not in the API."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._genes.omics import omic_columns
from mggm._genes.same_gene import segment_leaders
from mggm._input.large import check_room, derived
from mggm._input.steps import BY_OMIC, PREPARED, preparation, transforms
from mggm._input.values import has_matrix, source
from mggm._user import terms
from mggm._user.messages import MggmWarning, unwarned, warn, warnings_about
from mggm.core.runtime.parallel import thread_count
from mggm.core.source import Source
from mggm.core.stats.measurements import bounded_kind, kind_of_values, zeros_are_missing
from mggm.core.stats.segments import segment_means
from mggm.core.tally import Tally
from mggm.core.types import Floats, Ints
from mggm.pp import _cells
from mggm.pp._continuize import continuize
from mggm.pp._gaussianize import gaussianize
from mggm.pp._layers import matrix_of, some_values, tally
from mggm.pp._missing import masked
from mggm.pp._omics import Omic, measured_part
from mggm.pp._raw import RAW, TOTALS, new_totals
from mggm.pp._transform import BASELINE, log2, logit, normalize, transform

_COPIES = 10


class KindWarning(MggmWarning):
    """New values are counts, unlogged or logged, and those given to the fit were not."""


@dataclass(frozen=True)
class Replayed:
    """The values of new samples, for some of a list of genes. They are lazy if the input is."""

    values: Source
    genes: Ints
    """For each of their columns, its place in the list."""
    n_genes: int

    def of_genes(self, places: Ints) -> Self:
        """For another list, by their places in this one."""
        own = pd.Index(self.genes).get_indexer(places)
        values = replace(self.values, columns=self.values.columns[own[own >= 0]])
        return type(self)(values, np.flatnonzero(own >= 0), places.size)

    def widened(self, values: Floats) -> Floats:
        """With NaN along the last axis for the absent genes."""
        wide = np.full((*values.shape[:-1], self.n_genes), np.nan)
        wide[..., self.genes] = values
        return wide

    def read(self, rows: Ints | None = None) -> Floats:
        values = self.values if rows is None else self.values.take(rows)
        shape = values.shape[0], self.n_genes
        check_room("this analysis", shape, _COPIES, "give it a random part of the samples")
        return self.widened(values.read())


def repeat_steps(
    new: AnnData,
    reference: AnnData,
    columns: Ints,
    *,
    fitted_layer: str | None,
    layer: str | None = None,
    other_platform: bool = False,
) -> Replayed:
    """Return new samples × the reference's genes, on the scale of its `fitted_layer`.

    `columns` has, for each gene of the reference, its column in `new` or −1. `layer` is where `new`
    has its values as measured. Missing values come back as NaN. Values from an
    `other_platform` are transformed by their own kind, and still need shifting and scaling.
    """
    if fitted_layer == BY_OMIC or (other_platform and "omics" in preparation(reference)):
        values = _by_omic(new, reference, columns, layer, other_platform)
        return Replayed(Source.of(values), np.arange(reference.n_vars), reference.n_vars)
    shared = np.flatnonzero(columns >= 0)
    shared = shared[np.argsort(columns[shared], kind="stable")]
    matrix = matrix_of(new, layer)
    zeros = (
        zeros_are_missing(some_values(matrix)) if other_platform else _zeros_are_missing(reference)
    )
    found = Tally.of(Source(matrix, columns[shared]), thread_count(None), "Reading the values")
    shared = shared[found.genes.counts > found.n_zeros * zeros]
    if not shared.size:
        return Replayed(Source(matrix, shared), shared, reference.n_vars)
    as_they_are = not (zeros or found.n_absent.any())
    work = AnnData(derived(matrix, partial(_columns, columns[shared], zeros, as_they_are)))
    # Set afterwards, or repeated names would be warned of again.
    work.obs, work.var.index = new.obs.copy(), pd.Index(reference.var_names[shared])
    steps = transforms(reference, fitted_layer)[1].values()
    by_totals = any(step["params"].get("size_factors") == TOTALS for step in steps)
    if by_totals and not other_platform:
        totals = new_totals(new, matrix, reference)
        work.obs[TOTALS] = _scaled_totals(work.X, reference, shared) if totals is None else totals
    step = _by_own_kind if other_platform else _like_reference
    return Replayed(
        source(work, step(work, reference, shared, fitted_layer)), shared, reference.n_vars
    )


def _columns(columns: Ints, zeros: bool, as_they_are: bool, block: Any) -> Any:
    """Sparse values stay so, unless some are missing."""
    if as_they_are and sparse.issparse(block):
        return block[:, columns]
    return masked(block[:, columns], zeros=zeros)


def _by_omic(
    new: AnnData, reference: AnnData, columns: Ints, layer: str | None, other_platform: bool
) -> Floats:
    """Each omic by its own steps, for the samples that have it."""
    result, held = np.full((new.n_obs, reference.n_vars), np.nan), omic_columns(new)
    for name, params in preparation(reference)["omics"].items():
        if name not in held or name not in omic_columns(reference):
            continue
        with unwarned():
            omic = Omic.of(reference, name, params)
        found = {"kind": omic.ready.kind, "zeros_missing": omic.ready.zeros}
        omic.part.uns[PREPARED] = {"params": {"zeros": params["zeros"]}, **found}
        part, genes = measured_part(new, name, layer), omic.places[1]
        own = pd.Index(held[name]).get_indexer(columns[genes])
        with warnings_about(name):
            how: dict[str, Any] = {"fitted_layer": omic.ready.layer}
            values = repeat_steps(part, omic.part, own, **how, other_platform=other_platform).read()
        if params["missing"] == "low":
            least = np.fmin.reduce(values if other_platform else omic.values, axis=0)
            values = np.where(np.isnan(values) & (own >= 0), least, values)
        result[np.ix_(new.obs_names.get_indexer(part.obs_names), genes)] = values
    return segment_means(result, segment_leaders(reference))


def _scaled_totals(matrix: Any, reference: AnnData, shared: Ints) -> Floats:
    """Totals over the shared genes, raised by the share that those have in the reference."""
    part = tally(matrix_of(reference, RAW)).genes.means[shared].sum()
    return np.asarray(tally(matrix).totals * reference.obs[TOTALS].mean() / part)


def _zeros_are_missing(reference: AnnData) -> bool:
    """They are also if the reference had none, but would have had them taken as missing."""
    record = preparation(reference)
    if not record or record["zeros_missing"]:
        return bool(record)
    layer = record["params"].get("layer")
    if (
        record["params"]["zeros"] != "auto"
        or record["kind"] == "counts"
        or not has_matrix(reference, layer)
    ):
        return False
    return zeros_are_missing(some_values(matrix_of(reference, layer)))


def _kind(adata: AnnData, layer: str | None, genes: Ints) -> str | None:
    if not has_matrix(adata, layer):
        return None
    return kind_of_values(some_values(matrix_of(adata, layer), genes))


def _by_own_kind(
    work: AnnData, reference: AnnData, shared: Ints, fitted_layer: str | None
) -> str | None:
    if _kind(reference, fitted_layer, shared) in {"counts", "unlogged"}:
        return None
    steps = {record["step"] for record in transforms(reference, fitted_layer)[1].values()}
    kind = bounded_kind(sample := some_values(work.X)) or kind_of_values(sample)
    found = tally(work.X)
    has_no_log = kind == "unlogged" and found.genes.lowest.min() < 0
    by_rank = bool("gaussianize" in steps or has_no_log)
    return transform(work, None, kind, found, by_rank=by_rank, level="normalize" in steps).layer


def _like_reference(
    work: AnnData, reference: AnnData, shared: Ints, fitted_layer: str | None
) -> str | None:
    first, records = transforms(reference, fitted_layer)
    found, expected = kind_of_values(some_values(work.X)), _kind(reference, first, shared)
    if expected not in {found, None}:
        warn(
            f"the new values look {found}, and those given to the fit {expected}; bring them to "
            f"the same scale, or set {terms.setting('align', 'cohort')}",
            KindWarning,
        )
    layer = None
    for name, record in records.items():
        like: dict[str, Any] = {"reference": reference, "layer": layer, "key_added": name}
        if record["step"] == "log2":
            layer = log2(work, layer, float(record["params"].get("offset", 1)))
        elif record["step"] == "logit":
            layer = logit(work, layer)
        elif record["step"] == "log_counts":
            work.var[_cells.BASELINE] = reference.var[_cells.BASELINE].to_numpy(float)[shared]
            layer = _cells.log_counts(work, layer, str(record["params"]["size_factors"]), reference)
        elif record["step"] == "normalize":
            layer = normalize(work, layer, reference.var[BASELINE].to_numpy(float)[shared])
        elif record["step"] == "gaussianize":
            gaussianize(work, **like)
            layer = name
        else:
            own = {key: record["params"][key] for key in ("method", "size_factors", "rng")}
            continuize(work, **like, **own)
            layer = name
    return layer
