"""Who drives each gene and programme."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.scores import sample_scores
from mggm._files.pairs import GeneSets, read_prior
from mggm._genes.human import transcription_factors
from mggm._genes.listed import gene_names, listed_genes
from mggm._genes.omics import omic_columns
from mggm._genes.resolve import GeneIndex
from mggm._genes.symbols import gene_labels, texts
from mggm._input.steps import preparation
from mggm._store.edges import gene_places
from mggm._store.fitted import Fitted, store
from mggm._store.modules import modules_digest
from mggm._store.regulons import activity_slot
from mggm._user import terms
from mggm._user.arguments import Seed, flag, integer, probability, seed
from mggm._user.messages import some
from mggm.core.programmes import regulation
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.correlation import unit_columns
from mggm.core.stats.fdr import tested_qvalues
from mggm.core.types import Bools, Floats, Ints

_OF_DNA = re.compile("meth|betas|calls|copy_number|atac", re.IGNORECASE)
_BETWEEN = 0.5
"""What the clusters' differences count. Without them a subtype's own regulators go unseen, and with
them in full every marker of a subtype looks like a target of every other."""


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
    """Rank the likely regulators of each fitted gene and programme.

    The hidden factors stay in, since a regulator's programme is often one, and the differences
    between the clusters count half. Directions come from the list or the prior: expression alone
    can't show them. The scores rank pairs, and have no error rate.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`. Run `mggm.tl.modules` first, to have the programmes' too.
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
        stand out; with `all=True`, for every pair. A `neighbour` lies within a megabase of its
        regulator, and may only share its copy number.
    `"regulators"`
        Each `regulator`'s `n_prior` known and `n_targets` likely targets. With a prior, their
        `coherence` (mean correlation), and its `pvalue`, `qvalue` and `significant`.
    `"programme_regulators"`
        The first regulators of each programme, and then of each hidden factor.
    `"activities"`
        With a prior: `obsm["mggm_activity"]`, samples × regulators, each with mean 0 and SD 1. They
        join the tables `"associations"` and `"hazard_ratios"`.
    """
    params = {"min_targets": integer("min_targets", min_targets, 2), "fdr": probability("fdr", fdr)}
    params["rng"], copy = seed(rng), flag("copy", copy)
    fitted = Fitted.read(adata, key)
    genes, values = fitted.columns, fitted.observation.evidence(fitted.measured)
    profiles = _blended(fitted, values)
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
    programmes = _blended(fitted, scores[:, [kind != "activity" for kind in kinds]])

    with serial_blas():
        draws = np.random.default_rng(int(params["rng"]))
        within = unit_columns(fitted.residuals(values))
        by_prior = _by_targets(profiles, within, programmes, known, draws)
        by_own = _by_expression(profiles, programmes, genes, listed)
        weights = regulation.anchored(profiles, by_prior.weights, _own_levels(fitted, names))
        total = unit_columns(fitted.residuals(values, within=False))
        activity = (total - total.mean(axis=1, keepdims=True)) @ weights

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


def _is_product(adata: AnnData) -> Bools:
    """A regulator acts as its RNA or protein, and not as its methylation or copy number."""
    able, records = np.ones(adata.n_vars, dtype=bool), preparation(adata).get("omics", {})
    for omic, columns in omic_columns(adata).items():
        able[columns] = not _OF_DNA.search(f"{omic} {records.get(omic, {}).get('values', '')}")
    return able


def _blended(fitted: Fitted, values: Floats) -> Floats:
    within, total = fitted.residuals(values), fitted.residuals(values, within=False)
    return unit_columns(within + _BETWEEN * (total - within))


def _expression(fitted: Fitted, genes: Ints) -> Floats:
    """Of any genes of the object, as the fitted ones are read; zeros for one that is constant."""
    values = np.zeros((fitted.labels.size, genes.size))
    if genes.size:
        own = fitted.of_genes(genes)
        varies = np.ma.masked_invalid(own.measured).ptp(axis=0).filled(0) > 0
        own = own if varies.all() else fitted.of_genes(genes[varies])
        if varies.any():
            values[:, varies] = _blended(fitted, own.observation.evidence(own.measured))
    return values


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
    genes = np.flatnonzero(chosen & (_is_product(adata) | adata.var_names.isin(asked or [])))
    values = _expression(fitted, genes)
    return _Listed(genes[values.any(axis=0)], values[:, values.any(axis=0)], wanted)


def _own_levels(fitted: Fitted, names: list[str]) -> Floats:
    """Samples × sources: each one's expression, or zeros if it was not measured."""
    able = _is_product(fitted.adata)
    places = [[j for j in found if able[j]] for found in GeneIndex(fitted.adata).find(names)]
    levels = np.zeros((fitted.labels.size, len(names)))
    genes = np.array([found[0] for found in places if len(found)], dtype=np.int64)
    levels[:, [len(found) > 0 for found in places]] = _expression(fitted, genes)
    return levels


@dataclass(frozen=True)
class _ByTargets:
    weights: Floats
    of_genes: Floats
    of_programmes: Floats
    coherence: Floats
    pvalues: Floats


def _by_targets(
    profiles: Floats, within: Floats, programmes: Floats, known: Floats, rng: np.random.Generator
) -> _ByTargets:
    """The test is `within` clusters, where markers don't pass for the targets of one regulator."""
    targets = np.flatnonzero((known != 0).any(axis=1))
    if not targets.size:
        return _ByTargets(known, known, programmes.T[:, :0], np.empty(0), np.empty(0))
    own = np.full(len(known), -1)
    own[targets] = np.arange(targets.size)
    weights = regulation.signed(profiles, known)
    return _ByTargets(
        weights,
        regulation.influences(profiles[:, targets], profiles, weights[targets], own),
        regulation.target_scores(programmes.T @ profiles, weights),
        *regulation.coherence(within, known, rng),
    )


def _by_expression(profiles: Floats, programmes: Floats, genes: Ints, listed: _Listed) -> Floats:
    """Genes and then programmes × regulators; NaN for a regulator's own gene."""
    both, count = np.hstack([profiles, programmes]), listed.genes.size
    if not count:
        return np.empty((both.shape[1], 0))
    own = np.r_[pd.Index(listed.genes).get_indexer(genes), np.full(programmes.shape[1], -1)]
    found = regulation.influences(listed.values, both, np.eye(count), own)
    found[own >= 0, own[own >= 0]] = np.nan
    return found
