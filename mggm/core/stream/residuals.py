"""What the tests of edges read, from the moments of all samples. The steps are those of
`core/residuals.py`; the subsample gives only what weighs or relates single samples."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mggm.core.clusters.rule import Rule
from mggm.core.counts.clusters import merged_overlaps
from mggm.core.counts.latent import Counts
from mggm.core.factors.components import Components, most_factors
from mggm.core.factors.joint import Hidden, alternate
from mggm.core.factors.within import Within
from mggm.core.network.correlations import Cluster
from mggm.core.network.seen import Seen, WeakFactors
from mggm.core.network.silent import is_silent, spared
from mggm.core.population import Population
from mggm.core.problem import Problem
from mggm.core.residuals import Residuals, in_units
from mggm.core.runtime import progress
from mggm.core.runtime.parallel import map_blocks
from mggm.core.source import Chunk
from mggm.core.stats.scaling import Scaling, Standardised, indicators, standardise
from mggm.core.stream.compressed import Compressed, fewest_columns
from mggm.core.stream.labels import Labelled
from mggm.core.stream.latent import LatentReader
from mggm.core.stream.products import Products, Read, Tails
from mggm.core.stream.reading import standardised
from mggm.core.types import Floats, Ints, Singles


def streamed_residuals(
    problem: Problem,
    everyone: Population,
    samples: Standardised,
    rule: Rule,
    labelled: Labelled,
    threads: int,
) -> Residuals:
    within, wanted, labels = rule.within, rule.n_factors, labelled.labels
    held, merged = labels[everyone.rows], np.arange(labels.max() + 1)
    scaling, reader = samples.scaling, None
    members = indicators(held)
    centres = (members / members.sum(axis=1, keepdims=True)) @ problem.values[:, problem.columns]
    if everyone.counts is None:
        read: Read = partial(_about, centres, scaling)
    else:
        merged, wanted = merged_overlaps(labelled.memberships), problem.settings.n_factors
        reader, within, scaling = _latent(problem, everyone, labelled, merged, threads)
        read = reader
    found = Products.of(
        everyone.source, everyone.design, labels, read, Tails(within, scaling), threads
    )

    related = replace(within.hidden.blocks, codes=everyone.design.blocks.codes)
    strata = merged[found.columns.labels]
    measured = found.columns.centred(strata)
    data, leverage = measured.adjusted()
    data = measured.whitened(data, related)
    information = np.bincount(labels, related.information)
    dof = float(information.sum() - merged.max() - 1 - leverage.sum())
    hidden = _hidden(within.hidden, data, labels.size, dof, wanted, threads)
    data = hidden.components.clean(data, threads)
    data = data.copy() if data is measured.data else data
    for k in range(merged.max() + 1):
        own = strata == k
        silent = is_silent(problem.values[merged[held] == k])[problem.columns]
        place = np.ix_(silent, own)
        data[place] = spared(measured.data[place], data[place])

    lost = float(hidden.components.shares.sum())
    dofs = information * (1 - lost / information.sum()) - np.bincount(measured.labels, leverage)
    cleaned = replace(measured, data=data)
    split = partial(_clusters, found, measured, cleaned, np.bincount(labels), dofs, threads)
    tested, kept = split(merged)
    seen: list[Seen] = [hidden.seen()]
    weak = WeakFactors(hidden.components.loadings, lost, dof - lost, problem.omics)
    if reader is None:
        shifts = found.columns.means(found.columns.data, measured.labels)[0].T
        expected = np.array([everyone.design.covariates[labels == k].mean(axis=0) for k in merged])
        means = scaling.apply(centres, expected) + shifts
        tested = [replace(one, mean=mean) for one, mean in zip(tested, means, strict=True)]
        return Residuals(tested, tested, seen, weak, related)

    clusters = tested if len(tested) == merged.size else split(np.arange(merged.size))[0]
    logs = rule.within.clean(samples.data, threads=threads)
    clusters = [in_units(one, logs[:, held == k]) for k, one in enumerate(clusters)]
    shares = reader.reliabilities(found.others)
    noises = np.minimum((1 - shares) * related.gain / np.maximum(kept, 1e-30), 1)
    weights = np.array([x.size * x.deviation**2 for x in tested]) / np.maximum(kept, 1e-30) + 1e-30
    tested = [replace(x, noise=noise * x.varies) for x, noise in zip(tested, noises, strict=True)]
    return Residuals(tested, clusters, seen, weak, related, np.average(shares, 0, weights))


def _about(
    centres: Floats, scaling: Scaling, chunk: Chunk, label: int, rows: Ints
) -> tuple[Singles, tuple[Any, ...]]:
    return standardised(chunk, centres[label], scaling.scale, rows), ()


def _latent(
    problem: Problem, everyone: Population, labelled: Labelled, merged: Ints, threads: int
) -> tuple[LatentReader, Within, Scaling]:
    """How to read the latent expression, and the subsample's model of it."""
    form, strata = everyone.counts, merged[labelled.labels]
    assert form is not None
    held, own = strata[everyone.rows], form.take(everyone.rows)
    counts = Counts.of(problem.values, problem.columns, own, held, threads)
    freed, genes = counts.with_free_depths(), np.arange(problem.columns.size)
    samples = standardise(freed.latent().values, genes, problem.covariates, held, threads)
    within = Within.of(samples, held, problem.blocks, problem.settings.n_factors, threads)
    scaling = replace(samples.scaling, scale=np.maximum(samples.scaling.scale, 1e-6))
    rates = indicators(merged) @ labelled.totals / np.bincount(strata, form.depths)[:, None]
    return LatentReader.of(form, merged, rates, counts, freed, scaling.scale), within, scaling


def _hidden(
    start: Hidden, data: Singles, n_samples: int, dof: float, wanted: int | None, threads: int
) -> Hidden:
    """The subsample's factors would leave errors that so many samples show as edges."""
    progress.stage("Finding hidden factors in the moments", 1)
    root = fewest_columns(data, threads)
    root = root * np.float32(math.sqrt(root.shape[1] / n_samples))
    most = most_factors(len(root), min(dof, root.shape[1])) * (wanted != 0)
    with progress.reporting_to(None):
        whitener, found = alternate(root, start.components, most, dof, threads)
    if wanted:
        found = Components.of(root, whitener, wanted, None, threads, found)
    return replace(start, whitener=whitener, components=found, dof=dof)


def _clusters(
    found: Products,
    measured: Compressed,
    cleaned: Compressed,
    sizes: Ints,
    dofs: Floats,
    threads: int,
    groups: Ints,
) -> tuple[list[Cluster], Floats]:
    """Each of the `groups` of clusters; and for its genes, the share of variance that is left."""

    def one(k: int) -> tuple[Cluster, Floats]:
        own, size = groups[measured.labels] == k, int(sizes[groups == k].sum())
        before, after = (x.take(own).centred(0 * x.labels[own]).data for x in (measured, cleaned))
        whole, left = (np.einsum("ij,ij->i", x, x, dtype=np.float64) for x in (before, after))
        sums, squares, fourth = found.powers[groups == k].sum(axis=0)
        kept = np.where(whole > 0, left, 0) / np.maximum(whole, 1e-300)
        deviation = np.sqrt(np.maximum(squares / size - (sums / size) ** 2, 0) * kept)
        # What was taken out is close to normal, so the fourth cumulant stays.
        excess = (size * fourth - 3 * whole**2) / np.maximum(left, 1e-100) ** 2
        moments = size, sums / size, deviation, float(dofs[groups == k].sum() - 1)
        return Cluster.of(after, *moments, excess, int(groups.max()) + 1, 1), kept

    clusters, kept = zip(*map_blocks(one, range(groups.max() + 1), threads), strict=True)
    return list(clusters), np.array(kept)
