"""What either method knows about the clusters for one number of them."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

from mggm.core.network.graph import Network
from mggm.core.network.precision import Recovery
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.stats.scaling import Scaling, Standardised
from mggm.core.types import Floats, Ints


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
    mixture: Mixture | None
    """Assigns new samples. Clusters found among the factors get theirs once they are chosen."""
    trace: list[Step] = field(default_factory=list)
    converged: bool = True
    held_out: Floats | None = None
    """Each sample's log density under the fit without it."""
    tails: Floats | None = None
    """Each sample's weight, if the tails are heavier than Gaussian."""
    stability: float = math.nan
    n_averaged: int = 0
    """The subsamples whose clusterings were averaged into the memberships."""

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
    scaling: Scaling
    log_likelihood: float
    """Of the Gaussian mixture with the recovered precision matrices, in the data's units."""

    @classmethod
    def of(
        cls, samples: Standardised, clustering: Clustering, network: Network, recovery: Recovery
    ) -> Self:
        densities = normalise(recovery.density.log_joint(samples.data))[1]
        total = float(densities.sum()) - densities.size * samples.scaling.log_volume
        return cls(clustering, network, recovery, samples.scaling, total)

    @property
    def n_factors(self) -> int:
        return int(self.recovery.density.all_loadings.shape[1])

    @property
    def n_parameters(self) -> int:
        """The paper's df(M), for each cluster's means, variances and edges; and the loadings."""
        n_clusters, n_genes = self.recovery.density.means.shape
        n_loadings = self.n_factors * n_genes - math.comb(self.n_factors, 2)
        return int(n_clusters * (2 * n_genes + self.network.rows.size) + n_loadings)

    @property
    def bic(self) -> float:
        return math.log(self.clustering.labels.size) * self.n_parameters - 2 * self.log_likelihood

    @property
    def shared_bic(self) -> float:
        """With each edge paid for once, as each loading is."""
        repeats = (self.clustering.n_clusters - 1) * self.network.rows.size
        return self.bic - math.log(self.clustering.labels.size) * repeats

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood


@dataclass(frozen=True)
class Trial:
    """One number of clusters."""

    clustering: Clustering
    """As it was when the numbers were compared."""
    scaling: Scaling
    candidate: Candidate | None = None
    """The final clusters and their network, if that was learnt."""
    within: Ints | None = None
    """The clusters within which the covariates' effects are to be estimated."""
    known: bool = False

    @property
    def in_units(self) -> Clustering:
        return self.clustering.in_units(self.scaling.log_volume)


@dataclass(frozen=True)
class Fit:
    """Genes are in the problem's order, and standardised by each candidate's scaling."""

    trials: list[Trial]
    chosen: int
    blocks: Blocks | None = None
    completed: Floats | None = None
    """The problem's values, with the posterior means in any gaps."""

    @property
    def best(self) -> Candidate:
        candidate = self.trials[self.chosen].candidate
        assert candidate is not None, "the chosen trial always has its network"
        return candidate
