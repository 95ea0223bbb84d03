"""What the tests of edges read, from the moments of all samples. The steps are those of
`core/residuals.py`; the subsample gives only what weighs or relates single samples."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mggm.core.clusters.rule import Rule
from mggm.core.counts.clusters import merged_overlaps
from mggm.core.factors.within import Within
from mggm.core.network.correlations import Cluster
from mggm.core.network.seen import Seen, WeakFactors
from mggm.core.network.silent import is_silent, spared
from mggm.core.population import Population
from mggm.core.problem import Problem
from mggm.core.residuals import Residuals, in_units
from mggm.core.runtime.parallel import map_blocks
from mggm.core.source import Chunk
from mggm.core.stats.scaling import Standardised, indicators
from mggm.core.stream.compressed import Compressed
from mggm.core.stream.factors import without_factors
from mggm.core.stream.labels import Labelled
from mggm.core.stream.latent import LatentReader
from mggm.core.stream.products import Products, Tails
from mggm.core.stream.reading import standardised
from mggm.core.types import Floats, Ints, Singles


def of_values(
    problem: Problem,
    everyone: Population,
    samples: Standardised,
    rule: Rule,
    labelled: Labelled,
    threads: int,
) -> Residuals:
    labels, scaling = labelled.labels, samples.scaling
    members = indicators(labels[everyone.rows])
    centres = (members / members.sum(axis=1, keepdims=True) @ problem.values)[:, problem.columns]
    read, tails = partial(_about, centres, scaling.scale), Tails(rule.within, scaling)
    found = Products.of(everyone.source, everyone.design, labels, read, tails, threads)
    columns = Compressed.joined(map_blocks(found.compressed, range(len(centres)), threads))
    left = _cleaned(problem, everyone, found, columns, rule.within, rule.n_factors, threads)[0]
    means = scaling.apply(centres, found.task.means)
    clusters = [replace(x, mean=x.mean + own) for x, own in zip(left.tested, means, strict=True)]
    return replace(left, tested=clusters, clusters=clusters)


def _about(
    centres: Floats, scale: Floats, chunk: Chunk, label: int, rows: Ints
) -> tuple[Singles, tuple[Any, ...]]:
    return standardised(chunk, centres[label], scale, rows), ()


def of_counts(
    problem: Problem,
    everyone: Population,
    samples: Standardised,
    rule: Rule,
    labelled: Labelled,
    threads: int,
) -> Residuals:
    """The same steps on the latent expression. Clusters that overlap share their correlations."""
    merged = merged_overlaps(labelled.memberships)
    labels, totals = merged[labelled.labels], indicators(merged) @ labelled.totals
    reader, tails = LatentReader.of(problem, everyone, labels, totals, threads)
    found = Products.of(everyone.source, everyone.design, labels, reader, tails, threads)
    estimates, sizes = reader.estimates(found.others), np.bincount(labels)

    def compressed(k: int) -> Compressed:
        return found.compressed(k, partial(estimates[k].nonlinear_part, sizes[k]))

    columns = Compressed.joined(map_blocks(compressed, range(sizes.size), threads))
    wanted = problem.settings.n_factors
    left, kept = _cleaned(problem, everyone, found, columns, tails.within, wanted, threads)
    shares = np.array([one.reliabilities for one in estimates])
    noises = np.minimum((1 - shares) * left.blocks.gain / np.maximum(kept, 1e-30), 1)
    tested = [replace(x, noise=own * x.varies) for x, own in zip(left.tested, noises, strict=True)]

    logs, clusters = rule.within.clean(samples.data, threads=threads), []
    for k, size in enumerate(np.bincount(labelled.labels).tolist()):
        whole, members = tested[merged[k]], labelled.labels[everyone.rows] == k
        own = replace(whole, size=size, dof=whole.dof * size / whole.size)
        clusters.append(in_units(own, logs[:, members]))
    weights = sizes[:, None] * shares * [one.spreads**2 for one in estimates]
    reliabilities = np.average(shares, axis=0, weights=weights)
    return replace(left, tested=tested, clusters=clusters, reliabilities=reliabilities)


def _cleaned(
    problem: Problem,
    everyone: Population,
    found: Products,
    columns: Compressed,
    within: Within,
    wanted: int | None,
    threads: int,
) -> tuple[Residuals, Floats]:
    """Also the share of each gene's variance that is left in each cluster. `columns` is centred."""
    labels, sizes = found.task.labels, np.bincount(found.task.labels)
    related = replace(within.hidden.blocks, codes=everyone.design.blocks.codes)
    columns.centre()
    data, leverage = columns.adjusted()
    dofs = np.bincount(labels, related.information) - np.bincount(columns.labels, leverage) - 1
    data = columns.whitened(data, related)
    data, parts = without_factors(data, columns.labels, dofs, within.hidden, wanted, threads)
    seen: list[Seen] = [hidden.seen(group[labels].mean()) for group, hidden in parts]
    for group, hidden in parts:
        dofs[group] *= 1 - hidden.components.shares.sum() / max(hidden.dof, 1)
    first = max((hidden for _, hidden in parts), key=lambda one: one.dof).components
    weak = WeakFactors(first.loadings, float(first.shares.sum()), float(dofs.sum()), problem.omics)

    def cluster(k: int) -> tuple[Cluster, Floats]:
        own, size = columns.labels == k, int(sizes[k])
        before, after = columns.take(own), replace(columns, data=data).take(own)
        after.centre()
        silent = is_silent(problem.values[labels[everyone.rows] == k])[problem.columns]
        after.data[silent] = spared(before.data[silent], after.data[silent])
        whole, left = (np.einsum("ij,ij->i", x.data, x.data, dtype=float) for x in (before, after))
        mean, square, fourth = found.powers[k] / size
        kept = np.where(whole > 0, left, 0) / np.maximum(whole, 1e-300)
        deviation = np.sqrt(np.maximum(square - mean**2, 0) * kept)
        # What was taken out is close to normal, so the fourth cumulant stays.
        excess = (size**2 * fourth - 3 * whole**2) / np.maximum(left, 1e-100) ** 2
        moments = size, mean, deviation, float(dofs[k]), excess
        return Cluster.of(after.data, *moments, sizes.size, threads), kept

    clusters, kept = zip(*map_blocks(cluster, range(sizes.size), threads), strict=True)
    return Residuals(list(clusters), list(clusters), seen, weak, related), np.array(kept)
