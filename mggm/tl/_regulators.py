"""Who drives each gene and programme."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.scores import sample_scores
from mggm._analysis.wider import modules_digest
from mggm._files.pairs import GeneSets, read_prior
from mggm._genes.human import transcription_factors
from mggm._genes.listed import gene_names, listed_genes
from mggm._genes.resolve import GeneIndex
from mggm._genes.symbols import gene_labels, texts
from mggm._input.values import dense_columns, stored_matrix
from mggm._store.edges import gene_places
from mggm._store.fitted import Fitted, store
from mggm._store.regulons import activity_slot
from mggm._user import terms
from mggm._user.arguments import Seed, flag, integer, probability, seed
from mggm._user.messages import some
from mggm.core.network import regulation
from mggm.core.network.modules import unit_columns
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.fdr import tested_qvalues
from mggm.core.stats.least_squares import residuals
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints


def regulators(
    adata: AnnData,
    regulators: Sequence[str] | pd.Series | pd.DataFrame | None = None,
    prior: GeneSets = None,
    *,
    min_targets: int = 5,
    fdr: float = 0.05,
    key: str = "mggm",
    rng: Seed = 0,
    copy: bool = False,
    sign_column: str | None = None,
    verbose: bool = True,
) -> AnnData | None:
    """Rank the likely regulators of each fitted gene, module and factor.

    Everything is learnt within the clusters, with the hidden factors left in, since a regulator's
    programme is often one. Directions come from the list or the prior: expression alone can't show
    them. The scores rank pairs, and have no error rate.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. Run `mggm.tl.modules` first, to have the modules' regulators too.
    regulators
        The candidates, which need not have been fitted. By default the human transcription factors
        or, with a prior, its sources. One without a prior is judged by its own expression.
    prior
        Known links, such as decoupler's: a table with `source`, `target` and perhaps a signed
        `weight`, or its path, or a dict from regulators to their targets. A regulator is then
        judged by its targets, and need not have been measured.
    min_targets
        A regulator with fewer fitted targets in the prior gets no activity.
    fdr
        The false discovery rate of the activities that are `significant`.
    key
        The fit.
    rng
        The seed of the random sets of genes that the activities are tested against.
    copy
        Return a changed copy and leave `adata` alone.
    sign_column
        The prior's column of signs or weights, or `"none"`. By default it is found by its heading
        and its cells.
    verbose
        Say which of the prior's columns were not used.

    Returns
    -------
    None, or the copy. `mggm.get.table` has:

    `"regulons"`
        `regulator`, `target`, `score` (higher is surer), `sign` and `in_prior`, for the pairs that
        stand out; with `all=True`, for every pair.
    `"regulators"`
        Each `regulator`'s `n_prior` known and `n_targets` likely targets. With a prior, their
        `coherence` (mean correlation), and its `pvalue`, `qvalue` and `significant`.
    `"programme_regulators"`
        The first regulators of each module and factor.
    `"activities"`
        With a prior: `obsm["mggm_activity"]`, samples × regulators, each with mean 0 and SD 1. They
        join the tables `"associations"` and `"hazard_ratios"`.
    """
    params = {"min_targets": integer("min_targets", min_targets, 2), "fdr": probability("fdr", fdr)}
    params["rng"], copy = seed(rng), flag("copy", copy)
    fitted = Fitted.read(adata, key)
    genes, design = (
        fitted.data.columns,
        np.hstack([fitted.design.nuisance, indicators(fitted.labels).T]),
    )
    within = unit_columns(fitted.residuals())
    if regulators is not None:
        regulators = [regulators] if isinstance(regulators, str) else regulators
        regulators = gene_names(regulators, "regulators")
    if prior is not None:
        prior = read_prior(prior, adata, sign_column=sign_column, verbose=flag("verbose", verbose))
    names, known = _prior(adata, genes, prior, min_targets)
    listed = _listed(adata, fitted, regulators, names, by_default=prior is None)
    if regulators is not None:
        wanted = set(listed.wanted)
        names, known = [n for n in names if n in wanted], known[:, [n in wanted for n in names]]
    if not names and not listed.genes.size:
        raise ValueError(
            "no regulator is among these genes; those that ship with mggm are human, so name "
            f"others in {terms.keyword('regulators')}, or give a {terms.argument('prior')}"
        )
    kinds, _, scores = sample_scores(adata, key)
    programmes = scores[:, [kind != "activity" for kind in kinds]]
    programmes = unit_columns(residuals(programmes, design))

    with serial_blas():
        by_prior = _by_targets(within, programmes, known, np.random.default_rng(int(params["rng"])))
        by_own = _by_expression(within, programmes, genes, listed, design)
        profiles = unit_columns(fitted.residuals(within=False))
        levels = _own_levels(adata, fitted, names, design)
        weights = regulation.anchored(within, by_prior.weights, levels)
        activity = (profiles - profiles.mean(axis=1, keepdims=True)) @ weights

    untested = np.full(listed.genes.size, np.nan)
    pvalues = np.r_[by_prior.pvalues, untested]
    table = {
        "regulator": texts([*names, *gene_labels(adata)[listed.genes]]),
        "n_prior": np.r_[np.count_nonzero(known, axis=0), np.zeros(listed.genes.size, int)],
        "coherence": np.r_[by_prior.coherence, untested],
        "pvalue": pvalues,
        "qvalue": tested_qvalues(pvalues),
    }
    places = gene_places(adata, key)
    in_fit = np.flatnonzero(places >= 0)[np.argsort(places[places >= 0])]
    of_genes = np.full((places.size, pvalues.size), np.nan, dtype=np.float32)
    of_genes[in_fit] = np.hstack([by_prior.of_genes, by_own[: genes.size]])
    rows, columns = np.nonzero(known)
    result: dict[str, Any] = {
        "params": params,
        "table": pd.DataFrame(table),
        "scores": of_genes.ravel(),
        "programmes": np.hstack([by_prior.of_programmes, by_own[genes.size :]]).ravel(),
        "modules": modules_digest(adata, key),
        "links": pd.DataFrame(
            {"gene": in_fit[rows], "regulator": columns, "weight": known[rows, columns]}
        ),
    }
    changed = store(adata, key, "regulators", result, copy)
    target = adata if changed is None else changed
    target.obsm.pop(activity_slot(key), None)
    if names:
        unit = unit_columns(activity) * np.sqrt(adata.n_obs - 1)
        target.obsm[activity_slot(key)] = pd.DataFrame(
            unit, target.obs_names, [n.replace("/", "_") for n in names]
        )
    return changed


def _prior(adata: AnnData, genes: Ints, prior: Any, least: int) -> tuple[list[str], Floats]:
    """The sources with enough targets, and fitted genes × those: NaN for a link of unknown sign."""
    if prior is None:
        return [], np.empty((genes.size, 0))
    table, index = prior, GeneIndex(adata, genes)
    table = table.assign(gene=index.find(table["target"]), own=index.find(table["source"]))
    links = table.explode("gene").dropna(subset="gene")
    links = links.loc[
        [gene not in own for gene, own in zip(links["gene"], links["own"], strict=True)]
    ]
    codes, names = pd.factorize(links["source"].astype(str), sort=True)
    weights = np.zeros((genes.size, len(names)))
    weights[links["gene"].to_numpy(np.int64), codes] = links.get("weight", np.nan)
    enough = np.count_nonzero(weights, axis=0) >= least
    if not enough.any():
        raise ValueError(
            f"no source of {terms.argument('prior')} has {least} targets "
            f"({some(table['target'], 3)}) "
            f"among the fitted genes ({some(adata.var_names[genes], 3)}); check the species, fit "
            f"more genes, or lower {terms.argument('min_targets')}"
        )
    return list(names[enough]), weights[:, enough]


@dataclass(frozen=True)
class _Listed:
    """The regulators that are judged by their own expression."""

    genes: Ints
    values: Floats
    wanted: list[str]
    """Those of the prior's sources that were asked for."""


def _listed(
    adata: AnnData,
    fitted: Fitted,
    asked: Sequence[str] | None,
    names: list[str],
    *,
    by_default: bool,
) -> _Listed:
    index, wanted = GeneIndex(adata), names
    chosen = np.isin(index.human, transcription_factors()) & by_default
    if asked is not None:
        own = [name for name in asked if name not in names]
        chosen = listed_genes(adata, own, "regulators", needed=not names)
        found = zip(names, index.find(names), strict=True)
        wanted = [name for name, places in found if name in asked or chosen[places].any()]
        chosen[[place for places in index.find(wanted) for place in places]] = False
    genes = np.flatnonzero(chosen)
    values = dense_columns(stored_matrix(adata, fitted.params.get("layer")), genes)
    seen = np.ma.masked_invalid(values)
    varies = seen.ptp(axis=0).filled(0) > 0
    return _Listed(
        genes[varies], np.where(seen.mask, seen.mean(axis=0).filled(0), values)[:, varies], wanted
    )


def _own_levels(adata: AnnData, fitted: Fitted, names: list[str], design: Floats) -> Floats:
    """Samples × sources: each one's expression within clusters, or zeros if it was not measured."""
    places, levels = GeneIndex(adata).find(names), np.zeros((adata.n_obs, len(names)))
    genes = np.array([found[0] for found in places if len(found)], dtype=np.int64)
    seen = np.ma.masked_invalid(
        dense_columns(stored_matrix(adata, fitted.params.get("layer")), genes)
    )
    levels[:, [len(found) > 0 for found in places]] = (seen - seen.mean(axis=0)).filled(0)
    return unit_columns(residuals(levels, design))


@dataclass(frozen=True)
class _ByTargets:
    weights: Floats
    of_genes: Floats
    of_programmes: Floats
    coherence: Floats
    pvalues: Floats


def _by_targets(
    within: Floats, programmes: Floats, known: Floats, rng: np.random.Generator
) -> _ByTargets:
    targets = np.flatnonzero((known != 0).any(axis=1))
    if not targets.size:
        return _ByTargets(known, known, programmes.T[:, :0], np.empty(0), np.empty(0))
    own = np.full(len(known), -1)
    own[targets] = np.arange(targets.size)
    weights = regulation.signed(within, known)
    return _ByTargets(
        weights,
        regulation.influences(within[:, targets], within, weights[targets], own),
        regulation.target_scores(programmes.T @ within, weights),
        *regulation.coherence(within[:, targets], known[targets], rng),
    )


def _by_expression(
    within: Floats, programmes: Floats, genes: Ints, listed: _Listed, design: Floats
) -> Floats:
    """Genes and then programmes × regulators; NaN for a regulator's own gene."""
    both, count = np.hstack([within, programmes]), listed.genes.size
    if not count:
        return np.empty((both.shape[1], 0))
    own = np.r_[pd.Index(listed.genes).get_indexer(genes), np.full(programmes.shape[1], -1)]
    predictors = unit_columns(residuals(listed.values, design))
    found = regulation.influences(predictors, both, np.eye(count), own)
    found[own >= 0, own[own >= 0]] = np.nan
    return found
