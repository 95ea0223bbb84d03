"""Assign new samples to the clusters of a fit."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import Texts
from mggm._input.covariates import Covariates
from mggm._input.values import check_anndata, writable
from mggm._store.fitted import SAMPLE_SIZE, Fitted
from mggm._store.labels import cluster_names
from mggm._store.model import model_from_arrays
from mggm._store.slots import Slots, is_fit, stored_fit
from mggm._store.write import check_key_is_free
from mggm._user import arguments as check
from mggm._user import terms
from mggm._user.messages import count, some, warn
from mggm._user.palette import palette
from mggm._user.progress import progress_bar
from mggm.core.cohort import alignment
from mggm.core.cohort.assignment import Assignment, absent_genes, assign, outliers, resemblances
from mggm.core.model import Model
from mggm.core.resample import representatives
from mggm.core.runtime.parallel import serial_blas, thread_count
from mggm.core.source import Chunk
from mggm.core.stats.measurements import look_of_gaps
from mggm.core.types import Bools, Floats, Ints
from mggm.tl._new_samples import (
    Coverage,
    check_coverage,
    fitted_names,
    fitted_places,
    holds_fit,
    new_values,
)
from mggm.tl._scale_checks import check_alignment, check_scale

MIN_COHORT = 10
_MANY_OUTLIERS = 0.25
_ALIKE = 0.5


def predict(
    new: AnnData,
    reference: AnnData,
    *,
    align: str | None = None,
    layer: str | None = None,
    key: str = "mggm",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Assign samples to the clusters of an earlier fit.

    Absent genes and missing values are integrated out, with a warning that counts them. After a
    fit with `missing="low"`, a gap counts as a value below that fit's limit of detection.

    Parameters
    ----------
    new
        Samples × genes, with the fit's covariates. Genes are matched by name, then apart from
        Ensembl versions, then by a column of symbols in either `var`; others are ignored.
    reference
        An object fitted by `fit`. If you have renamed its clusters, the new samples get those
        names. It may have been subset, unless its transforms are to be repeated.
    align
        None for samples on the reference's scale; each is then judged on its own. `"cohort"` for
        another platform or scale: each gene is shifted and scaled to match the reference, and the
        platform's noise is estimated. That assumes a similar mix of clusters, so it is wrong for a
        cohort of one subtype.
    layer
        A layer of `new` that is ready to use. By default it is the one that the fit read; if
        `mggm.pp` made that, its steps are repeated on the values as measured.
    key
        Which fit.
    key_added
        The name for the results in `new`; by default `key`.
    copy
        Return a changed copy and leave `new` alone.

    Returns
    -------
    None, or the copy. With the default key it has:

    `obs["mggm"]`, `obsm["mggm_proba"]`
        The clusters and their probabilities, which compare the clusters only with each other.
    `obs["mggm_misfit"]`, `obs["mggm_outlier"]`
        The distance from the cluster, about 1 for a typical member, and whether the sample belongs
        to no cluster: it is too far, or it is one of a group whose mean profile is unlike that of
        the cluster that they got, as a type of cell that the reference lacks would be.
    `obsm["mggm_factors"]`
        The scores of the hidden factors, if the fit has any.
    `uns["mggm_colors"]`
        The reference's colours of the clusters.
    """
    copy = check.flag("copy", copy)
    with progress_bar(None):
        prediction = Prediction.of(new, reference, align, layer, key, key_added, held=SAMPLE_SIZE)
    new = writable(new, copy=copy)
    prediction.write(new, reference)
    return new if copy else None


@dataclass(frozen=True)
class Prediction:
    key: str
    slots: Slots
    model: Model
    genes: Texts
    values: Floats
    """Samples × fitted genes, in the model's units, with NaN where there is none."""
    unadjusted: Floats
    """The covariates that were asked for, and whose effects are still in `values`."""
    found: Assignment
    outliers: Bools

    @classmethod
    def of(
        cls,
        new: AnnData,
        reference: AnnData,
        align: str | None,
        layer: str | None,
        key: str,
        key_added: str | None,
        covariates: list[str] | None = None,
        held: int | None = None,
    ) -> Self:
        """`covariates` are those that alignment removes; by default the fit's.

        Without alignment a pass labels all samples, and `values` may be of about `held` of them.
        """
        check_anndata(new, "new")
        stored = stored_fit(reference, key)
        aligned = align is not None and bool(check.choice("align", align, ["cohort"]))
        slots = Slots(key if key_added is None else check.slot_key("key_added", key_added))
        model, coding = model_from_arrays(stored["model"]), Covariates.from_arrays(stored["model"])
        check_key_is_free(new, slots.key, "key_added", reads=[*coding.levels, *(covariates or [])])
        if is_fit(new.uns.get(slots.key)) and not holds_fit(new, slots.key, stored):
            raise ValueError(
                f"new holds a fit of its own under {slots.key!r}, whose clusters this would "
                "overwrite; choose another key_added"
            )
        genes = fitted_names(reference, key)
        read, matched = new_values(new, reference, key, layer, other_platform=aligned)
        coverage = Coverage.read(read, genes)
        if covariates is None:
            covariates = _shared(new, coding) if aligned else []
        design = _own_design(new, covariates, coding)

        with serial_blas():
            if aligned:
                measured, rows = read.read(), np.arange(new.n_obs)
                low = _gaps_are_low(measured, stored)
                values, found = _aligned(model, measured, design, genes, new.obs_names, low)
                usual, on_scale, design = found.misfit, True, design[:, :0]
            else:
                check_coverage(coverage, genes, new.obs_names)
                coded, limits = coding.matrix(new), _limits(stored, coverage, matched)
                task = partial(_assigned, model, read.genes, coded, limits)
                parts = read.values.add_up(task, thread_count(None), "Labelling the samples")
                found = Assignment(
                    *(
                        np.concatenate([getattr(x, f.name) for x in parts])
                        for f in fields(Assignment)
                    )
                )
                rows = representatives(found.labels, held or new.n_obs, np.random.default_rng(0))
                measured = read.read(rows if rows.size < new.n_obs else None)
                values, low = (
                    model.scaling.apply(measured, coded[rows]),
                    _gaps_are_low(measured, stored),
                )
                on_scale = check_scale(model, measured, values, found.memberships[rows], low)
                usual = _usual_misfits(reference, key, model, coverage.of_genes == 0)
        flagged = outliers(found, model.mixture.df, usual)
        if on_scale and flagged.mean() > _MANY_OUTLIERS:
            warn(
                f"{flagged.sum():,} of {count(flagged.size, 'sample')} "
                f"({some(new.obs_names[flagged])}) fit no cluster; check that they are of the "
                "same tissue, and if they are from another platform set "
                f"{terms.setting('align', 'cohort')}"
            )
        if on_scale:
            flagged |= _unplaced(reference, key, model, values, rows, found)
        return cls(key, slots, model, genes, values, design, found, flagged)

    def write(self, new: AnnData, reference: AnnData) -> None:
        name, clusters = self.slots.key, cluster_names(reference, self.key)
        colors = _colors(reference, self.key, clusters)
        new.obs[name] = pd.Categorical.from_codes(self.found.labels, clusters)
        new.obs[f"{name}_misfit"], new.obs[f"{name}_outlier"] = self.found.misfit, self.outliers
        new.obsm[self.slots.proba] = np.ascontiguousarray(self.found.memberships)
        new.uns[self.slots.colors] = colors
        if is_fit(new.uns.get(name)):
            return
        new.obsm.pop(self.slots.factors, None)
        if self.found.factors.size:
            new.obsm[self.slots.factors] = np.ascontiguousarray(self.found.factors)
        for stale in (name, f"{name}_replication"):  # results for the clusters just replaced
            new.uns.pop(stale, None)


def _unplaced(
    reference: AnnData, key: str, model: Model, values: Floats, rows: Ints, found: Assignment
) -> Bools:
    """The samples of each cluster that its new members, taken together, are unlike."""
    sizes = model.mixture.weights * int(stored_fit(reference, key)["n_samples"])
    unlike = resemblances(model.mixture.means, sizes, values, found.labels[rows]) < _ALIKE
    if unlike.any():
        names, counts = cluster_names(reference, key), np.bincount(found.labels)
        which = some([f"{counts[k]:,} in cluster {names[k]}" for k in np.flatnonzero(unlike)])
        warn(
            f"{count(int(unlike[found.labels].sum()), 'sample')} ({which}) can't be placed, and "
            "are marked as outliers: their mean profile is unlike that of the nearest cluster. "
            "They may be of a type or state that the reference lacks; read their markers"
        )
    return np.asarray(unlike[found.labels])


def _own_design(new: AnnData, names: list[str], fit: Covariates) -> Floats:
    """Code covariates by the new cohort's own levels. The fit's categories stay categories."""
    coding = Covariates.learn(new, names, categories=[n for n in names if fit.levels.get(n)])
    for doubt in coding.doubts(new):
        warn(doubt)
    return coding.matrix(new)


def _shared(new: AnnData, coding: Covariates) -> list[str]:
    if lacking := [name for name in coding.levels if name not in {*new.obs, *new.obsm}]:
        warn(
            f"the fit was adjusted for {some(lacking)}, which new doesn't have; add that to obs if "
            "it varies in this cohort"
        )
    return [name for name in coding.levels if name not in lacking]


def _gaps_are_low(measured: Floats, stored: dict[str, Any]) -> bool:
    """They are if the fit's were, or if they look so."""
    present = measured[:, ~absent_genes(measured)]
    if not np.isnan(present).any():
        return False
    return stored["params"].get("missing") == "low" or look_of_gaps(present) == "low"


def _limits(stored: dict[str, Any], coverage: Coverage, matched: Bools) -> Floats:
    """What gaps lie below, if the fit's were low. A gene that a cohort never has is absent."""
    if coverage.of_samples.size >= MIN_COHORT:
        matched = coverage.of_genes > 0
    return np.where(matched, np.ravel(stored["model"].get("detection_limits", np.nan)), np.nan)


def _assigned(
    model: Model, genes: Ints, coded: Floats, limits: Floats, chunk: Chunk
) -> list[Assignment]:
    own = coded[chunk.rows]
    measured, below = np.full((len(own), limits.size), np.nan), None
    measured[:, genes] = chunk.dense()
    if not np.isnan(limits).all():
        below = model.scaling.apply(np.where(np.isnan(measured), limits, np.nan), own)
    return [assign(model.mixture, model.scaling.apply(measured, own), below)]


def _aligned(
    model: Model, measured: Floats, design: Floats, genes: Texts, samples: pd.Index, low: bool
) -> tuple[Floats, Assignment]:
    if len(measured) < MIN_COHORT:
        raise ValueError(
            f"{terms.setting('align', 'cohort')} learns the scale from the new samples, and needs "
            f"{MIN_COHORT}, not {len(measured)}; give the whole cohort"
        )
    values = alignment.own_scale(measured, design)
    check_coverage(Coverage.of(values), genes, samples)
    aligned = alignment.align(model.mixture, values, low_gaps=low)
    if design.size:  # again within clusters, as in the fit
        labels = np.unique(aligned.assignment.labels, return_inverse=True)[1]
        values = alignment.own_scale(measured, design, labels)
        aligned = alignment.align(model.mixture, values, low_gaps=low)
    check_alignment(aligned, model.mixture.weights)
    return values, aligned.assignment


def _usual_misfits(reference: AnnData, key: str, model: Model, absent: Bools) -> Floats:
    """Those of the reference's own samples on the same genes, while it has its data."""
    stored, places = stored_fit(reference, key), fitted_places(reference, key)
    if (places < 0).any() or reference.n_obs < MIN_COHORT:
        return np.empty(0)
    try:
        data = (sample := Fitted.read(reference, key).sampled()).data
        design = Covariates.from_arrays(stored["model"]).matrix(reference)[sample.rows]
    except ValueError:
        return np.empty(0)
    values = model.scaling.apply(data.values[:, np.searchsorted(data.columns, places)], design)
    values[:, absent] = np.nan
    return assign(model.mixture, values).misfit


def _colors(reference: AnnData, key: str, clusters: list[str]) -> Any:
    """The reference's own, which go by the order of its categories and may be the user's choice."""
    colors = dict(zip(clusters, palette(len(clusters)), strict=True))
    chosen = np.asarray(reference.uns.get(Slots(key).colors, ()), dtype=object)
    categories = pd.Categorical(reference.obs.get(key, [])).categories
    if chosen.shape == categories.shape and all(isinstance(color, str) for color in chosen):
        colors |= zip(map(str, categories), chosen, strict=True)
    return np.array([colors[name] for name in clusters], dtype=object)
