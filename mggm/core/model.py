"""The fitted model in the input's units, and what it can do: score samples, and draw them."""

from dataclasses import dataclass

import numpy as np

from mggm.core.runtime.parallel import blocks as tiles
from mggm.core.runtime.parallel import serial_blas
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Floats, Ints

_BLOCK_VALUES = 2**23


@dataclass(frozen=True)
class Model:
    scaling: Scaling
    mixture: Mixture

    def assign(self, values: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """Membership probabilities, samples × clusters, and each sample's log density."""
        with serial_blas():
            parts = [
                self.mixture.log_joint(self.scaling.apply(values[part], covariates[part]).T)
                for part in tiles(len(values), _BLOCK_VALUES // values.shape[1])
            ]
        memberships, densities = normalise(np.hstack(parts))
        return memberships.T, densities - self.scaling.log_volume

    def memberships(self, values: Floats, covariates: Floats) -> Floats:
        return self.assign(values, covariates)[0]

    def log_density(self, values: Floats, covariates: Floats) -> Floats:
        return self.assign(values, covariates)[1]

    def sample(
        self,
        labels: Ints,
        covariates: Floats,
        rng: np.random.Generator,
        factors: Floats | None = None,
        blocks: Blocks | None = None,
    ) -> Floats:
        """Draw members of these clusters. Their `factors` are drawn too, unless they are given."""
        mixture, loadings = self.mixture, self.mixture.all_loadings
        values = mixture.noise(labels, rng)
        if factors is None:
            values += rng.standard_normal((labels.size, loadings.shape[1])) @ loadings.T
        if blocks is not None:
            values = blocks.relate(values)
        if np.isfinite(mixture.df):
            values *= np.sqrt(mixture.df / rng.chisquare(mixture.df, (labels.size, 1)))
        if factors is not None:
            values += factors @ loadings.T
        values += mixture.means[labels]
        return values * self.scaling.scale + self.scaling.centre + covariates @ self.scaling.effects
