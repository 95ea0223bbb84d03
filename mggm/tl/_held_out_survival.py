"""Survival by cluster, in patients whose outcomes had no part in making the clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.gene_tests import warn_of_one_cluster
from mggm._analysis.survival import compare_survival, follow_up, screens
from mggm._input.outcome import Outcome, read_outcome
from mggm._input.steps import MERGED, merged_by
from mggm._input.values import source, writable
from mggm._store.edges import fitted_genes
from mggm._store.fitted import Fitted, store
from mggm._store.slots import Slots, stored_fit
from mggm._store.stamp import stamp
from mggm._user import terms
from mggm._user.arguments import Seed, flag, integer, job_count, seed
from mggm._user.messages import count, unwarned
from mggm.core.moments import Moments
from mggm.core.resample import folds as deal
from mggm.core.stats.survival import log_rank
from mggm.core.types import Bools, Ints
from mggm.pp import screen_survival
from mggm.tl._predict import predict
from mggm.tl._refit import Recipe, repeat


def held_out_survival(
    adata: AnnData,
    *,
    time: str | Sequence[str] = "os_time",
    event: str = "os_event",
    n_folds: int = 5,
    key: str = "mggm",
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test the clusters' link to survival in held-out patients.

    Where genes were screened for survival, `survival` gives a p-value that is far too small. Here,
    for each fold, the screen and the fit are repeated on the other patients, the clusters are
    ranked by those patients' death rates, and the fold's patients are assigned to them. The
    log-rank test then compares the ranks within folds.

    Parameters
    ----------
    adata
        Fitted by `fit`. If its genes came from `mggm.pp.screen_survival`, it must still hold all
        that were screened: choose with `mask_var="survival_selected"`, not by subsetting.
    time, event
        The `obs` columns of follow-up, read as by `mggm.pp.screen_survival`.
    n_folds
        The number of folds, and so of fits. Samples of one `block` of the fit stay together.
    key
        The fit.
    rng
        The seed of the folds and their fits.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. With the default key it has:

    `uns["mggm"]["held_out_survival"]`
        The test, the table and the curves, as from `survival`.
    `obs["mggm_risk"]`, `obs["mggm_fold"]`, `uns["mggm_risk"]`
        Each patient's held-out cluster, from `"Risk 1"` (the lowest) up, and fold. Draw the curves
        with `mggm.pl.survival(adata, key="mggm_risk")`.
    """
    n_folds, rng = integer("n_folds", n_folds, 2), seed(rng)
    n_jobs, copy = job_count(n_jobs), flag("copy", copy)
    stored = stored_fit(adata, key)
    if "groups" in stored["params"]:
        raise ValueError(
            "held-out survival needs clusters that the fit found itself; for known groups, "
            f"{terms.function('tl.survival')} is already fair"
        )
    n_clusters = int(stored["n_clusters"])
    warn_of_one_cluster(Fitted.read(adata, key))
    outcome = read_outcome(adata, time, event, {})
    (recipe, screen), generator = _recipe(adata, key), np.random.default_rng(rng)
    folds = _deal(recipe.design.blocks.codes, outcome, n_folds, generator)

    held_out = [folds == k for k in range(n_folds)]
    ranks = repeat(partial(_run_fold, recipe, screen, outcome), held_out, generator, n_jobs)
    with unwarned():
        risk = np.concatenate(ranks)[np.argsort(np.argsort(folds, kind="stable"))]
        name, strata = f"{key}_risk", f"{key}_fold"
        names = [f"Risk {rank + 1}" for rank in range(n_clusters)]
        columns = {name: pd.Categorical.from_codes(risk, names), strata: folds + 1}
        given = {"time": time, "event": event, "strata": strata, "design_of": key}
        result = compare_survival(follow_up(adata, columns, key), name, given)

    adata = writable(adata, copy=copy)
    for column, values in columns.items():
        adata.obs[column] = values
    adata.uns[name] = {"survival": result}
    params = {"n_folds": n_folds, "rng": rng, "screened": screen is not None}
    whole = {**result, "params": result["params"] | params, "made_from": stamp(adata, key)}
    store(adata, key, "held_out_survival", whole, copy=False)
    return adata if copy else None


@dataclass(frozen=True)
class _Screen:
    """The choice of genes that a fold repeats. The transforms saw no outcome, so they stay."""

    data: AnnData
    """The values that were screened, with the follow-up."""
    options: dict[str, Any]


def _recipe(adata: AnnData, key: str) -> tuple[Recipe, _Screen | None]:
    genes = fitted_genes(adata, key)
    if (name := _screen_key(adata, genes)) is None:
        return Recipe.of(adata, key), None
    record, screened = adata.uns[name], adata.var[f"{name}_pvalue"].notna().to_numpy()
    options = {part: record["params"][part] for part in ("time", "event")}
    options |= {"covariates": _texts(record["covariates"]), "n_top": genes.size}
    recipe = Recipe.of(adata, key, genes=screened)
    values = source(adata, record["params"].get("layer"), np.flatnonzero(screened)).read()
    data = AnnData(values, obs=follow_up(adata, {}).obs)
    data.uns.update({MERGED: {}} if merged_by(adata) else {})
    return recipe, _Screen(data, options)


def _texts(names: Any) -> list[str]:
    return [str(name) for name in np.ravel(names)]


def _screen_key(adata: AnnData, fitted: Ints) -> str | None:
    """The key of the screen for survival that chose the fit's genes, if one did."""
    for name in screens(adata):
        if f"{name}_selected" not in adata.var:
            raise ValueError(
                f"var['{name}_selected'] is gone; run {terms.function('pp.screen_survival')} again"
            )
        if (selected := adata.var[f"{name}_selected"].to_numpy(bool)).all():
            raise ValueError(
                f"adata has only the genes that {terms.function('pp.screen_survival')} selected, "
                "so the screen "
                "cannot be repeated without the held-out patients; keep all genes, and fit with "
                f"mask_var='{name}_selected'"
            )
        if selected[fitted].all():
            return str(name)
    return None


def _deal(blocks: Ints, outcome: Outcome, n_folds: int, rng: np.random.Generator) -> Ints:
    """Each sample's fold. Blocks stay whole, and the events are spread evenly."""
    events = np.bincount(blocks[outcome.used], outcome.event, minlength=blocks.max() + 1)
    if (with_events := int(np.count_nonzero(events))) < n_folds:
        raise ValueError(
            f"{count(with_events, 'patient has', 'patients have')} an event, which is too few for "
            f"n_folds={n_folds}; use fewer folds"
        )
    return deal(blocks, n_folds, rng, events[blocks])


def _run_fold(
    recipe: Recipe, screen: _Screen | None, outcome: Outcome, held_out: Bools, **options: Any
) -> Ints:
    """The held-out samples' clusters, ranked by their death rates in the other samples."""
    train, test = (recipe.samples(np.flatnonzero(rows)) for rows in (~held_out, held_out))
    key = "mggm"
    if screen is not None:
        # Slicing an AnnData switches a global option of pandas, which threads must not do.
        screened = AnnData(screen.data.X[~held_out], obs=screen.data.obs[~held_out].copy())
        screened.uns.update(screen.data.uns)
        screen_survival(screened, **screen.options)
        options["mask_var"] = screened.var["survival_selected"].to_numpy()
    recipe.fit(train, **options)
    if "cohort" in recipe.options:
        _on_joint_scale(
            test, train, recipe.design.strata[held_out], recipe.design.strata[~held_out]
        )
    predict(test, train)
    labels = train.obs[key].cat.codes.to_numpy(np.int64)[outcome.used[~held_out]]
    known = ~held_out[outcome.used]
    cohorts = recipe.design.strata[outcome.used][known]
    deaths = log_rank(outcome.time[known], outcome.event[known], labels, cohorts)
    rates, at_risk = np.ones(int(train.uns[key]["n_clusters"])), np.flatnonzero(deaths.expected)
    rates[at_risk] = deaths.observed[at_risk] / deaths.expected[at_risk]
    return np.asarray(np.argsort(np.argsort(rates, kind="stable"))[test.obs[key].cat.codes])


def _on_joint_scale(test: AnnData, train: AnnData, own: Ints, cohorts: Ints) -> None:
    """Shift and scale each cohort's held-out samples as the fit did its other ones."""
    layer, n_cohorts = Slots().joint, int(max(own.max(), cohorts.max())) + 1
    before, after = (Moments.of(x, cohorts, n_cohorts) for x in (train.X, train.layers[layer]))
    slopes = np.sqrt(after.squares / np.where(before.squares > 0, before.squares, np.inf))
    shifted = (test.X - before.means[own]) * slopes[own] + after.observed_means[own]
    test.layers[layer] = shifted
