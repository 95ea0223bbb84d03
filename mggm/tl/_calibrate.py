"""Does the false discovery rate hold on data like these, and what could have been found?"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._input.values import writable
from mggm._store.edges import adjacency_matrix, edge_table
from mggm._store.factors import Factors
from mggm._store.fitted import Fitted
from mggm._store.model import model_from_arrays
from mggm._store.slots import Slots, stored_fit
from mggm._store.stamp import stamp
from mggm._user import terms
from mggm._user.arguments import Seed, flag, integer, job_count, seed
from mggm._user.messages import unwarned, warn
from mggm.core.counts.clusters import crossed
from mggm.core.network.seen import weak_factors_matter
from mggm.core.planting import LADDER, Template, undiluted
from mggm.core.runtime.linalg import smallest_eigenvalue
from mggm.core.runtime.parallel import serial_blas
from mggm.core.types import Ints
from mggm.tl._refit import Recipe, repeat

_POWER = 0.8
_ENOUGH_EDGES = 60
"""With no false edge among so many, the false share is below 5% with 95% confidence."""
_LEAST_EIGENVALUE = 0.01


def calibrate(
    adata: AnnData,
    *,
    n_runs: int = 5,
    key: str = "mggm",
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Plant a known network in data shaped like these, fit them alike, and count the errors.

    The data keep the samples' clusters, factors, covariates, blocks and gaps, and each gene's
    distribution within each cluster. The factors are those that the data show, whatever the fit
    was told. What no fit can see, such as a weak factor among few samples, is not planted either.
    Among counts the network is planted in the latent expression, and counts are drawn from that.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    n_runs
        The number of data sets, and so of fits.
    key
        The fit.
    rng
        The seed of the data and their fits.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `uns["mggm_calibration"]` holds:

    `fdr`, `fdr_se`, `n_edges`
        The false share of the edges that were found, its standard error, and their mean number.
    `caveat`
        Why `fdr` rests on too little, which is also a warning; empty if it does not.
    `n_presumed`
        How many more edges the fit has than were found. They are not checked.
    `table`
        The `power` for a lone edge at each `partial_corr`, with `n_planted`. It is the table
        `"calibration"` of `mggm.get.table`. Among counts, these are the latent correlations.
    `detectable`
        The partial correlation that is found four times in five; NaN if none is.
    """
    n_runs, rng = integer("n_runs", n_runs), seed(rng)
    n_jobs, copy = job_count(n_jobs), flag("copy", copy)
    recipe, generator = Recipe.of(adata, key), np.random.default_rng(rng)
    template = _template(adata, key, recipe, n_jobs)
    runs = repeat(partial(_run, recipe, template), range(n_runs), generator, n_jobs)

    false, found = np.array([counts for counts, _ in runs]).T
    planted, hits = np.sum([ladder for _, ladder in runs], axis=0)
    level, power = float(recipe.options["fdr"]), hits / np.where(planted > 0, planted, np.nan)
    total = max(found.sum(), 1)
    fdr, own = false.sum() / total, len(stored_fit(adata, key)["edges"])
    spread = max(((false - fdr * found) ** 2).sum(), false.sum() * (1 - fdr))
    caveat = _caveat(found, own, template)
    result = {
        "params": {"n_runs": n_runs, "rng": rng, "fdr": level},
        "fdr": float(fdr),
        "fdr_se": float(np.sqrt(spread) / total),
        "n_edges": float(found.mean()),
        "detectable": _detectable(LADDER[planted > 0], power[planted > 0]),
        "table": pd.DataFrame({"partial_corr": LADDER, "n_planted": planted, "power": power}),
        "caveat": caveat,
        "n_presumed": max(own - float(found.mean()), 0.0),
        "made_from": stamp(adata, key),
    }
    if caveat and own:
        warn(caveat)
    if fdr - 2 * np.sqrt(spread) / total > 2 * level:
        told = recipe.options["n_factors"] != "auto" or recipe.options["method"] == "paper"
        cure = (
            f"fit with {terms.setting('n_factors', 'auto')} and the default method"
            if told
            else f"fit more genes, prepare them with {terms.setting('gaussianize', True)}, or "
            "trust only the edges with the smallest q-values"
        )
        if template.counts is not None and not told:  # ranks would lose the model of the counts
            cure = f"distrust genes with a low {terms.slot('var', Slots(key).reliability)}"
        warn(f"on data like these, {fdr:.0%} of the edges are false, not {level:.0%}; {cure}")
    adata = writable(adata, copy=copy)
    adata.uns[f"{key}_calibration"] = result
    return adata if copy else None


def _caveat(found: Ints, own: int, template: Template) -> str:
    n_samples, n_factors = template.factors.shape
    reasons = {
        f"the simulated data sets gave only {found.sum()} edges in all": (
            found.sum() < _ENOUGH_EDGES
        ),
        f"they gave {found.mean():.1f} edges each, beside the fit's {own:,}": 4 * found.mean()
        < own,
        f"{n_samples} samples are too few to show the factors that are weaker than the "
        f"{n_factors} found, so those were not simulated": weak_factors_matter(
            n_factors, n_samples
        ),
    }
    why = "; ".join(reason for reason, holds in reasons.items() if holds)
    return why and f"this calibration rests on too little, and the real FDR may be higher: {why}"


def _template(adata: AnnData, key: str, recipe: Recipe, n_jobs: int | None) -> Template:
    fitted, stored = recipe.fitted, stored_fit(adata, key)
    whole = fitted.columns.size == np.size(stored["model"]["genes"])
    in_order = whole and np.array_equal(
        adata.var[f"{key}_index"].to_numpy()[fitted.columns], range(fitted.columns.size)
    )
    usual = fitted.params["n_factors"] == "auto" and fitted.params["method"] == "refined"
    if not (usual and in_order and adata.n_obs == stored["n_samples"]):
        known = Recipe.of(adata, key, known_clusters=True)
        options: dict[str, Any] = {"n_factors": "auto", "method": "refined", "fdr_method": None}
        with unwarned():
            adata = known.fit(known.samples(np.arange(adata.n_obs)), n_jobs=n_jobs, **options)
        key, stored = "mggm", stored_fit(adata, "mggm")
        if (fitted := Fitted.read(adata, key)).columns.size < recipe.fitted.columns.size:
            raise ValueError(
                "some fitted genes no longer vary in these samples; run "
                f"{terms.function('tl.fit')} again"
            )
    genes = fitted.columns
    edges = adjacency_matrix(adata, key, None)[genes][:, genes]
    counts, values, labels = fitted.observation.counts, fitted.data.values, fitted.labels
    peers = np.zeros(genes.size, dtype=np.int64)
    if counts is not None:
        values, labels = recipe.values, crossed(recipe.design.strata, labels)
        edges, peers = undiluted(edges, adata.var[Slots(key).reliability].to_numpy(float)[genes])
    network = sparse.identity(genes.size) - edges
    lift = max(_LEAST_EIGENVALUE - round(smallest_eigenvalue(network.tocsr()), 3), 0)
    return Template(
        model_from_arrays(stored["model"]),
        ((network + lift * sparse.identity(genes.size)) / (1 + lift)).tocsr(),
        values,
        labels,
        fitted.design.covariates,
        Factors.read(adata, key).scores,
        fitted.design.blocks,
        fitted.missing,
        fitted.params.get("missing") == "low",
        counts,
        peers,
    )


def _run(recipe: Recipe, template: Template, _: int, rng: int, n_jobs: int) -> tuple[Ints, Ints]:
    """The false and all edges; and for each step of the ladder, those planted and those found."""
    with serial_blas():
        planted = template.plant(np.random.default_rng(rng))
    samples = recipe.samples(np.arange(len(planted.values)), planted.values)
    edges = edge_table(recipe.fit(samples, rng=rng, n_jobs=n_jobs), "mggm", None)
    found = {frozenset(pair) for pair in zip(edges["row"], edges["column"], strict=True)}
    true = {frozenset(pair) for pair in zip(*planted.graph.nonzero(), strict=True)}
    steps, hit = planted.rungs[:, 2], [frozenset(pair) in found for pair in planted.rungs[:, :2]]
    ladder = [np.bincount(some, minlength=LADDER.size) for some in (steps, steps[hit])]
    return np.array([len(found - true), len(found)]), np.array(ladder)


def _detectable(sizes: Any, power: Any) -> float:
    """Where the power passes its mark for good, between two steps."""
    if power[-1] < _POWER:
        return np.nan
    last = np.flatnonzero(np.r_[0, power] < _POWER)[-1]
    return float(
        np.interp(_POWER, np.r_[0, power][last : last + 2], np.r_[0, sizes][last : last + 2])
    )
