"""Clusters with their network, by either method: standardised, and in the problem's order."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from mggm.core.model import Model
from mggm.core.network.graph import Network
from mggm.core.network.precision import Recovery
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Step:
    """One iteration. The log-likelihood is of the standardised data."""

    log_likelihood: float
    n_changed: int
    burn_in: bool


@dataclass(frozen=True)
class Estimate:
    memberships: Floats
    """Clusters × samples."""
    model: Model
    network: Network
    recovery: Recovery
    log_likelihood: float
    """Of the Gaussian mixture with the recovered precision matrices, in the data's units."""
    trace: list[Step] = field(default_factory=list)
    converged: bool = True
    blocks: Blocks | None = None
    reliabilities: Floats | None = None
    """Of the genes, if their counting noise was in the model."""
    factors: Floats | None = None
    densities: Floats | None = None
    """The factors' scores and the log densities of all samples, if a pass has found them."""

    @classmethod
    def of(
        cls,
        samples: Standardised,
        memberships: Floats,
        mixture: Mixture,
        network: Network,
        recovery: Recovery,
        weights: Floats | None = None,
        threads: int = 1,
    ) -> Self:
        """With `weights` the `samples` are a subsample, and the likelihood is estimated."""
        densities = normalise(recovery.density.log_joint(samples.data, threads=threads))[1]
        mean = float(np.average(densities, weights=weights)) - samples.scaling.log_volume
        total = mean * memberships.shape[1]
        model = Model(samples.scaling, mixture)
        return cls(memberships, model, network, recovery, total)

    @cached_property
    def labels(self) -> Ints:
        return np.asarray(self.memberships.argmax(axis=0))

    @property
    def n_parameters(self) -> int:
        """The paper's df(M), for each cluster's means, variances and edges; and the loadings."""
        n_genes, n_factors = self.model.mixture.all_loadings.shape
        n_loadings = n_factors * n_genes - math.comb(n_factors, 2)
        return int(len(self.memberships) * (2 * n_genes + self.network.rows.size) + n_loadings)

    @property
    def bic(self) -> float:
        return math.log(self.memberships.shape[1]) * self.n_parameters - 2 * self.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood


@dataclass(frozen=True)
class Level:
    """One number of clusters."""

    labels: Ints
    estimate: Estimate | None = None
    """If its network was learnt."""
    stability: float = math.nan
    scores: Floats | None = None
    """Each sample's log density, less its share of the price of the splits."""
    split: str = ""
    """The kind of split that made it from the level above."""
