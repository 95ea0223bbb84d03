"""What the tests of edges read: each cluster less its covariates, relatedness and factors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.counts.clusters import latent_problem, merged_overlaps
from mggm.core.factors.cohorts import without_own_factors
from mggm.core.factors.missing import Filled, impute
from mggm.core.factors.within import Within
from mggm.core.network.correlations import Cluster, split_clusters
from mggm.core.network.seen import Seen, WeakFactors
from mggm.core.network.silent import spare_silent
from mggm.core.problem import Problem
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Floats, Ints, Singles


@dataclass(frozen=True)
class Residuals:
    tested: list[Cluster]
    """The `clusters`, but among counts those that overlap are one."""
    clusters: list[Cluster]
    seen: list[Seen]
    weak: WeakFactors
    blocks: Blocks
    reliabilities: Floats | None = None
    n_draws: int = 1

    @classmethod
    def of(
        cls,
        filled: Filled,
        samples: Standardised,
        within: Within,
        memberships: Floats,
        threads: int,
    ) -> Self:
        problem, labels, reliabilities = filled.problem, within.labels, None
        if problem.counts is None:
            noise = _Noise.of(filled, samples, within, problem, threads)
            tested = clusters = noise.clusters(labels, threads)
        else:
            merged = merged_overlaps(memberships)[labels]
            noise, tested, reliabilities = _of_counts(problem, merged, threads)
            clusters = tested if (merged == labels).all() else noise.clusters(labels, threads)
            logs = within.clean(samples.data, threads=threads)
            clusters = [in_units(one, logs[:, labels == k]) for k, one in enumerate(clusters)]
        blocks = noise.within.hidden.blocks
        return cls(tested, clusters, noise.seen, noise.weak, blocks, reliabilities, noise.n_draws)


@dataclass(frozen=True)
class _Noise:
    """The samples less their factors, side by side for each draw of any missing values."""

    data: Singles
    leverage: Floats
    within: Within
    seen: list[Seen]
    weak: WeakFactors

    @classmethod
    def of(
        cls, filled: Filled, samples: Standardised, within: Within, measured: Problem, threads: int
    ) -> Self:
        problem, labels, left = filled.problem, within.labels, samples
        draws: Iterable[Singles] = filled.draws(samples)
        seen: list[Seen] = []
        pooled = within.factors
        if problem.cohorts is not None and problem.settings.n_factors is None:
            design = problem.cohorts, labels, problem.blocks
            draws, left, own = without_own_factors(draws, samples, *design, threads)
            seen += own
            # A factor that is too weak for any one cohort shows in all together.
            within = Within.of(left, labels, problem.blocks, None, threads)
        latent = None if problem is measured else problem.values
        draws = [
            spare_silent(
                within.clean(x, threads=threads), measured, samples.scaling, labels, latent, threads
            )
            for x in draws
        ]
        leverage = np.tile(1 - (1 - left.leverage - within.leverage) / len(draws), len(draws))
        seen += [one for one in (within.hidden.seen(), filled.seen) if one is not None]
        dof = float(labels.size - labels.max() - 1 - (left.leverage + within.leverage).sum())
        weak = WeakFactors(pooled.loadings, float(pooled.shares.sum()), dof, problem.omics)
        return cls(np.hstack(draws) if len(draws) > 1 else draws[0], leverage, within, seen, weak)

    @property
    def n_draws(self) -> int:
        return self.leverage.size // self.within.labels.size

    def clusters(self, labels: Ints, threads: int) -> list[Cluster]:
        tails = np.tile(self.within.tails, self.n_draws) if np.isfinite(self.within.df) else None
        labels = np.tile(labels, self.n_draws)
        return split_clusters(self.data, labels, self.leverage, threads, tails)


def _of_counts(
    problem: Problem, labels: Ints, threads: int
) -> tuple[_Noise, list[Cluster], Floats]:
    """The same steps on the latent expression. Its clusters know their counting noise."""
    latent, variances, reliabilities = latent_problem(problem, labels, threads)
    filled = impute(latent, threads)
    samples = filled.problem.standardise(labels, threads)
    within = Within.of(samples, labels, problem.blocks, problem.settings.n_factors, threads)
    noise = _Noise.of(filled, samples, within, problem, threads)
    clusters = noise.clusters(labels, threads)
    for k, cluster in enumerate(clusters):
        left = np.maximum((cluster.deviation * samples.scaling.scale) ** 2, 1e-30)
        shares = variances[:, k] * noise.within.hidden.blocks.gain / left
        clusters[k] = replace(cluster, noise=np.minimum(shares, 1) * cluster.varies)
    return noise, clusters, reliabilities


def in_units(cluster: Cluster, logs: Singles) -> Cluster:
    """Its correlations, with the means and spreads of the values as they were given."""
    mean, deviation = logs.mean(axis=1, dtype=np.float64), logs.std(axis=1, dtype=np.float64)
    return replace(cluster, mean=mean, deviation=deviation * cluster.varies)
