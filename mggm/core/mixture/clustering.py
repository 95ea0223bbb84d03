"""What either method knows about the clusters for one number of them."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mggm.core.network.graph import Network
from mggm.core.network.precision import Recovery
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.types import Floats, Ints, Singles


@dataclass(frozen=True)
class Step:
    """One iteration. The log-likelihood is of the standardised data."""

    log_likelihood: float
    n_changed: int
    burn_in: bool


@dataclass(frozen=True)
class Clustering:
    labels: Ints
    memberships: Floats
    """Clusters × samples."""
    mixture: Mixture
    """Assigns new samples."""
    trace: list[Step] = field(default_factory=list)
    converged: bool = True
    held_out: Floats | None = None
    """Each sample's log density under the fit without it."""
    tails: Floats | None = None
    """Each sample's weight, if the tails are heavier than Gaussian."""
    stability: float = math.nan

    @property
    def n_clusters(self) -> int:
        return len(self.memberships)

    @property
    def scores(self) -> Floats:
        assert self.held_out is not None, "only the refined method scores its samples"
        return self.held_out

    def in_units(self, log_volume: float) -> Self:
        """With the log densities of the data as they were before standardising."""
        change = self.labels.size * log_volume
        trace = [replace(step, log_likelihood=step.log_likelihood - change) for step in self.trace]
        held_out = None if self.held_out is None else self.held_out - log_volume
        return replace(self, trace=trace, held_out=held_out)


@dataclass(frozen=True)
class Candidate:
    """Clusters with their network."""

    clustering: Clustering
    network: Network
    recovery: Recovery
    log_likelihood: float
    """Of the Gaussian mixture with the recovered precision matrices."""

    @classmethod
    def of(
        cls, data: Singles, clustering: Clustering, network: Network, recovery: Recovery
    ) -> Self:
        _, densities = normalise(recovery.density.log_joint(data))
        return cls(clustering, network, recovery, float(densities.sum()))

    @property
    def n_parameters(self) -> int:
        """The paper's df(M): each cluster's means, and its precision's diagonal and edges."""
        n_clusters, n_genes = self.recovery.density.means.shape
        return int(n_clusters * (2 * n_genes + self.network.rows.size))

    @property
    def bic(self) -> float:
        return math.log(self.clustering.labels.size) * self.n_parameters - 2 * self.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood


def agreement(first: Ints, second: Ints) -> float:
    """The adjusted Rand index. Importing scikit-learn's would add a second to every first fit."""
    width = second.max() + 1
    both, one, other = (
        float((counts * (counts - 1.0)).sum())
        for counts in map(np.bincount, (first * width + second, first, second))
    )
    chance = one * other / (first.size * (first.size - 1))
    best = (one + other) / 2
    return (both - chance) / (best - chance) if best > chance else 1.0
