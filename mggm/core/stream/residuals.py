"""What the tests of edges read, from the moments of all samples. The steps are those of
`core/residuals.py`; the subsample gives only what weighs or relates single samples."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mggm.core.clusters.rule import Rule
from mggm.core.counts.clusters import merged_overlaps
from mggm.core.counts.latent import Counts
from mggm.core.factors.within import Within
from mggm.core.network.correlations import Cluster
from mggm.core.network.seen import Seen, WeakFactors
from mggm.core.network.silent import is_silent, spared
from mggm.core.population import Population
from mggm.core.problem import Problem
from mggm.core.residuals import Residuals, in_units
from mggm.core.runtime.parallel import map_blocks
from mggm.core.source import Chunk
from mggm.core.stats.scaling import Scaling, Standardised, indicators, standardise
from mggm.core.stream.compressed import Compressed
from mggm.core.stream.factors import without_factors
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
    threads = everyone.threads_for(merged.size) if everyone.threads_for else threads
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

    sizes, estimates = np.bincount(labels), reader.estimates(found.others) if reader else []

    def compressed(k: int) -> Compressed:
        excess = partial(estimates[merged[k]].nonlinear_part, sizes[k]) if estimates else None
        return found.compressed(k, excess)

    measured = Compressed.joined(map_blocks(compressed, range(sizes.size), threads))
    shifts, strata = measured.means(measured.data, measured.labels)[0].T, merged[measured.labels]
    measured = measured.centred(strata)
    data, leverage = measured.adjusted()
    related = replace(within.hidden.blocks, codes=everyone.design.blocks.codes)
    data = measured.whitened(data, related)
    dofs = np.bincount(labels, related.information) - np.bincount(measured.labels, leverage)
    data, parts = without_factors(data, measured.labels, dofs, within.hidden, wanted, threads)
    seen: list[Seen] = [hidden.seen(sizes[group].sum() / labels.size) for group, hidden in parts]
    for group, hidden in parts:
        dofs[group] *= 1 - hidden.components.shares.sum() / max(hidden.dof, 1)
    first = max((hidden for _, hidden in parts), key=lambda one: one.dof).components
    weak = WeakFactors(first.loadings, float(first.shares.sum()), float(dofs.sum()), problem.omics)
    for k in range(merged.max() + 1):
        silent = is_silent(problem.values[merged[held] == k])[problem.columns]
        place = np.ix_(silent, strata == k)
        data[place] = spared(measured.data[place], data[place])

    split = partial(_clusters, found, measured, replace(measured, data=data), sizes, dofs, threads)
    tested, kept = split(merged)
    if not estimates:
        expected = np.array([everyone.design.covariates[labels == k].mean(axis=0) for k in merged])
        means = scaling.apply(centres, expected) + shifts
        tested = [replace(one, mean=mean) for one, mean in zip(tested, means, strict=True)]
        return Residuals(tested, tested, seen, weak, related)

    clusters = tested if len(tested) == merged.size else split(np.arange(merged.size))[0]
    logs = rule.within.clean(samples.data, threads=threads)
    shares = np.array([one.reliabilities for one in estimates])
    clusters = [in_units(one, logs[:, held == k]) for k, one in enumerate(clusters)]
    noises = np.minimum((1 - shares) * related.gain / np.maximum(kept, 1e-30), 1)
    weights = np.bincount(merged, sizes)[:, None] * shares * [one.spreads**2 for one in estimates]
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
