"""Score a reference's programmes in other samples."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.summaries import described
from mggm._input.values import check_anndata, writable
from mggm._store.modules import projection_slot, stored_members, write_scores
from mggm._store.slots import stored_fit
from mggm._store.stamp import StaleError, stored_result
from mggm._user import arguments as check
from mggm._user import terms
from mggm._user.messages import count, some, unwarned, warn
from mggm._user.progress import progress_bar
from mggm.core.counts.logs import CountLogs
from mggm.core.evidence import Evidence
from mggm.core.programmes.scores import Weights
from mggm.core.runtime.parallel import thread_count
from mggm.core.types import Floats, Ints
from mggm.pp.replay import KindWarning, Replayed
from mggm.tl._new_samples import Coverage, fitted_names, new_values

_FEWEST = 5
"""The genes that a score needs; of a small programme, half."""
_SHIFT = 0.5
"""In the reference's standard deviations: a typical gene this far off is on another scale."""


def project(
    new: AnnData,
    reference: AnnData,
    *,
    align: str | None = "auto",
    layer: str | None = None,
    key: str = "mggm",
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Score the programmes of a reference in new samples, however few.

    Nothing is learnt from the new samples, so `mggm.tl.contrast` can then test the scores in a
    study that is too small to have programmes of its own. Covariates stay in the scores: name them
    in the contrast's formula.

    Parameters
    ----------
    new
        Samples × genes, as measured. Genes are matched as in `mggm.tl.predict`. A programme is
        scored from those of its genes that are there, and left out if they are fewer than five.
    reference
        After `mggm.tl.modules`, and `mggm.tl.enrich` for the names.
    align
        None for samples on the reference's scale: 0 is then the reference's mean, and one sample
        is enough. `"cohort"` for another platform: 0 is the mean of the new samples, which can be
        compared only with each other. `"auto"` takes None unless the values look otherwise, and
        then says so.
    layer
        A layer of `new` that is ready to use. By default the reference's steps are repeated.
    key
        The reference's fit.
    key_added
        The name for the results in `new`; by default `key`.
    copy
        Return a changed copy and leave `new` alone.

    Returns
    -------
    None, or the copy. `mggm.get.table` has `"module_scores"`, and `"programmes"` with `n_found`,
    the number of each one's genes that `new` has. With the default key:

    `obsm["mggm_programmes"]`, `obsm["mggm_module_scores"]`
        Samples × programmes, as a data frame and as a bare matrix, in the reference's standard
        deviations.
    `uns["mggm_projection"]`
        `params`, with the `align` that was used, and what the tables are made from.
    """
    check_anndata(new, "new")
    copy, name = check.flag("copy", copy), check.slot_key("key_added", key_added or key)
    asked = "none" if align is None else check.choice("align", align, ["auto", "cohort"])
    weights = _weights(stored_result(reference, key, "modules", "modules"))
    if isinstance(own := new.uns.get(name), Mapping) and "modules" in own:
        raise ValueError(
            f"new has programmes of its own under {name!r}, whose scores this would overwrite; "
            f"choose another {terms.argument('key_added')}"
        )
    with progress_bar(None):
        values = (
            None if asked == "cohort" else _on_scale(new, reference, key, layer, weights, asked)
        )
        used = "cohort" if values is None else "none"
        if values is None:
            values = _on_own_scale(new, reference, key, layer, weights, asked)
        scores = values.scores(weights)

    table, n_found = described(reference, key), weights.n_found(values.means)
    enough = n_found >= np.minimum(_FEWEST, (weights.weights > 0).sum(axis=1) / 2)
    _check_found(table["id"], enough)
    table = table.assign(n_found=n_found)[enough].reset_index(drop=True)
    new = writable(new, copy=copy)
    write_scores(new, name, list(table["id"]), scores[:, enough])
    new.uns[projection_slot(name)] = {"params": {"align": used}, "table": table}
    return new if copy else None


def _weights(stored: Mapping[str, Any]) -> Weights:
    again = f"run {terms.function('tl.modules')} on it again"
    if "centre" not in (genes := stored["genes"]):
        raise StaleError(f"the reference's modules are of an earlier mggm, and untested; {again}")
    if (members := stored_members(stored)).empty:
        raise ValueError("the reference has no programme; use a larger cohort as the reference")
    places = tuple(members[["programme", "gene"]].to_numpy(np.int64).T)
    weights, correlations = np.zeros((2, places[0].max() + 1, len(genes)))
    weights[places], correlations[places] = members["weight"], members["correlation"]
    return Weights(weights, correlations, *genes[["centre", "scale"]].to_numpy(np.float64).T)


@dataclass(frozen=True)
class _Values:
    """As `tl.modules` read the reference's: without what depth does to a log."""

    evidence: Evidence
    genes: Ints
    """Its genes' places among the fitted ones."""
    means: Floats
    """Of the fitted genes, like the next; NaN for an absent one."""
    centre: Floats
    """What counts as 0."""

    @classmethod
    def of(cls, measured: Replayed, reference: AnnData, key: str, centre: Floats | None) -> Self:
        Coverage.read(measured, fitted_names(reference, key))
        missing, threads = stored_fit(reference, key)["params"].get("missing"), thread_count(None)
        counts = CountLogs.find(measured.values, threads=threads)
        evidence = Evidence.of(measured.values, missing, counts, threads=threads)
        means = measured.widened(evidence.means)
        return cls(evidence, measured.genes, means, means if centre is None else centre)

    def scores(self, weights: Weights) -> Floats:
        own = weights.of_genes(self.genes)
        own = replace(own, centre=self.centre[self.genes] - self.evidence.recipe.centres[0])
        return np.vstack(self.evidence.add_up(partial(_scores, own), "Scoring the programmes"))


def _scores(weights: Weights, _: slice, values: Floats) -> list[Floats]:
    return [weights.scores((values - weights.centre) / weights.scale)]


def _on_scale(
    new: AnnData, reference: AnnData, key: str, layer: str | None, weights: Weights, asked: str
) -> _Values | None:
    """None if the values are not on the reference's scale, and may be aligned."""
    if asked == "auto" and layer is None and "cohort" in stored_fit(reference, key)["params"]:
        return None
    try:
        with warnings.catch_warnings():
            if asked == "auto":
                warnings.simplefilter("error", KindWarning)
            measured = new_values(new, reference, key, layer, other_platform=False)[0]
    except KindWarning:
        return None
    values = _Values.of(measured, reference, key, weights.centre)
    offset = weights.offset((values.means - weights.centre) / weights.scale)
    if offset < _SHIFT + 1 / np.sqrt(new.n_obs):
        return values
    if asked == "auto":
        return None
    warn(
        f"a typical gene of the new samples is off by {offset:.2g} of the reference's standard "
        "deviations, so their scores can't be compared with the reference's; set "
        f"{terms.setting('align', 'cohort')}"
    )
    return values


def _on_own_scale(
    new: AnnData, reference: AnnData, key: str, layer: str | None, weights: Weights, asked: str
) -> _Values:
    """The reference's spreads stay. A few samples' own would blow up a gene that does not move."""
    if new.n_obs < 2:
        raise ValueError(
            "one sample on another scale than the reference's can be compared with nothing; give "
            "it with its controls, or normalise and transform it as the reference was"
        )
    with unwarned() if asked == "auto" else warnings.catch_warnings():
        measured = new_values(new, reference, key, layer, other_platform=True, as_measured=True)[0]
    if asked == "auto":
        warn(
            "the new samples are not on the reference's scale, so each score is centred on their "
            f"own mean, and compares them only with each other; {terms.setting('align', 'cohort')} "
            "does the same without this warning"
        )
    return _Values.of(measured, reference, key, None)


def _check_found(ids: pd.Series, enough: Any) -> None:
    if not enough.any():
        raise ValueError(
            f"new has too few genes of any programme: {_FEWEST} are needed; use the same kind of "
            "gene names as the reference, and give all genes that were measured"
        )
    if not enough.all():
        lacking = count(int((~enough).sum()), "programme")
        warn(f"left out {lacking} ({some(ids[~enough])}), of whose genes new has too few")
