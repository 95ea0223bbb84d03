"""From a problem to its tree: search a bounded sample, and place all the others."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from mggm.core.clusters.part import COMPONENTS, Part, principal_components
from mggm.core.clusters.search import Search
from mggm.core.clusters.shared import without_differences
from mggm.core.clusters.tree import Tree
from mggm.core.counts.clusters import without_depth
from mggm.core.counts.logs import shallow_means
from mggm.core.estimate import Level
from mggm.core.network.correlations import by_falling_size
from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks, together
from mggm.core.runtime.workers import Workers
from mggm.core.settings import SEARCH_SAMPLES
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import normalise
from mggm.core.stats.scaling import indicators
from mggm.core.stream.view import View
from mggm.core.types import Floats, Ints, Singles

_BLOCK = 4096


@dataclass(frozen=True)
class Found:
    tree: Tree
    places: Singles
    """Samples × the leading components and the directions between the leaves."""

    def following(self, labels: Ints, number: int) -> Self:
        densities = _log_joint(self.places, self.tree.leaves, self.places)
        return replace(self, tree=self.tree.following(labels, number, densities))

    def level(self, number: int) -> Level:
        """Its score is BIC's, of normal clusters with one covariance among the `places`."""
        tree, (size, width) = self.tree, self.places.shape
        labels, price = tree.labels(number), (number - 1) * (width + 1) * math.log(size) / 2
        scores = normalise(_log_joint(self.places, labels, self.places))[1]
        stability = float(tree.stabilities[number - 1][labels].mean())
        kind = tree.forks[number - 2].kind if number > 1 else ""
        return Level(by_falling_size(labels)[0], None, stability, scores - price / size, kind)


def find_clusters(problem: Problem, workers: Workers) -> Found:
    held, rows = _part(without_depth(problem, workers.threads), workers), problem.held
    held = replace(held, threads=workers.threads)
    if problem.population is None and held.size > SEARCH_SAMPLES:
        rows = Blocks.singletons(held.size).thinned(SEARCH_SAMPLES)
    part = held if problem.population or isinstance(rows, slice) else held.take(rows)
    search = Search(part, problem.settings, workers)
    if problem.omics is not None and np.ptp(problem.omics.codes):
        # A type that one omic carries crosses the others' own axes, just as a batch would.
        search = replace(search, most_crossing=0)
    networks = problem.cluster_genes is None and not _has_small_counts(problem)
    tree, leading = together(
        workers.threads,
        lambda: (search.with_network() if networks else search).tree(),
        lambda: principal_components(part.genes, COMPONENTS, part.threads),
    )

    guides = np.column_stack([leading, *tree.crossing])
    axes = part.data @ np.hstack([guides, indicators(tree.leaves)[1:].T]).astype(np.float32)
    left, singular, _ = np.linalg.svd(axes.astype(np.float64), full_matrices=False)
    axes = left[:, singular > 1e-5 * singular[0]].astype(np.float32)
    places = _places(problem, axes, workers.threads) if problem.population else held.data.T @ axes
    if isinstance(rows, slice):
        return Found(tree, places)

    def extended(labels: Ints) -> Ints:
        joint = _log_joint(places[rows], labels, places, problem.weights)
        result = np.asarray(joint.argmax(axis=0))
        result[rows] = labels
        return result

    crossing = [extended(labels) for labels in tree.crossing]
    return Found(replace(tree, leaves=extended(tree.leaves), crossing=crossing), places)


def _places(problem: Problem, axes: Singles, threads: int) -> Singles:
    """Of the whole population, along these axes of what the search read."""
    everyone, columns = problem.population, problem.columns
    assert everyone is not None
    if (embedding := everyone.design.embedding) is not None:
        held = embedding[everyone.rows]
        varies = (spreads := held.std(axis=0)) > 0
        return np.asarray(
            ((embedding - held.mean(axis=0))[:, varies] / spreads[varies]) @ axes, "f4"
        )
    if problem.cluster_genes is not None:
        columns = columns[problem.cluster_genes[columns]]
    task = partial(View.of(everyone, problem.values[:, columns], threads).project, axes)
    return np.vstack(everyone.of_genes(columns).source.add_up(task, threads, "Placing the samples"))


def _has_small_counts(problem: Problem) -> bool:
    """The steps between them would pass for a difference between networks."""
    if (form := problem.counts) is None:
        return False
    logs = problem.values if form.measured is None else np.nan_to_num(form.measured)
    return shallow_means(form.counts(logs).mean(axis=0))


def _part(problem: Problem, workers: Workers) -> Part:
    if (embedding := problem.design.embedding) is not None:
        centred = (embedding - embedding.mean(axis=0)).T
        spreads = centred.std(axis=1)
        data = (centred[spreads > 0] / spreads[spreads > 0, None]).astype(np.float32)
        return Part(data, spreads[spreads > 0], problem.covariates, problem.blocks, embedded=True)
    samples = problem.standardise(threads=workers.threads)
    data, spreads = samples.data, samples.scaling.scale
    if (omics := problem.omics) is not None:  # each has units of its own
        medians = {k: np.median(spreads[omics.codes == k]) for k in np.unique(omics.codes)}
        spreads = spreads / [medians[k] for k in omics.codes]
    if problem.cohorts is not None:
        data = without_differences(data, problem.cohorts, workers.threads)
    if problem.cluster_genes is not None:
        named = problem.cluster_genes[problem.columns]
        data, spreads = data[named], spreads[named]
    return Part(data, spreads, problem.covariates, problem.blocks)


def _log_joint(
    known: Singles, labels: Ints, points: Singles, weights: Floats | None = None
) -> Floats:
    """Clusters × points, by linear discriminant analysis of the `known` ones, which may stand for
    as many as their `weights`."""
    sizes = np.maximum(np.bincount(labels), 1e-9)
    means = np.column_stack([np.bincount(labels, one) for one in known.T]) / sizes[:, None]
    within = (known[part] - means[labels[part]] for part in blocks(len(known), _BLOCK))
    variances, axes = np.linalg.eigh(sum(one.T @ one for one in within) / len(known))
    between = np.cov(means.T, aweights=sizes, ddof=0).reshape(axes.shape).trace()
    variances = np.maximum(variances, 1e-6 * (variances.sum() + between) / variances.size)
    whitening, shares = axes / np.sqrt(variances), np.maximum(np.bincount(labels, weights), 1e-9)
    means, result = means @ whitening, np.empty((sizes.size, len(points)))
    constant = np.log(2 * np.pi * variances).sum() + (means**2).sum(axis=1)
    for part in blocks(len(points), _BLOCK):
        white = points[part] @ whitening
        result[:, part] = means @ white.T - np.vecdot(white, white) / 2
    result += (np.log(shares / shares.sum()) - constant / 2)[:, None]
    return result
