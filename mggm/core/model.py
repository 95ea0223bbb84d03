"""The fitted model in the input's units, and what it makes of new samples."""

from dataclasses import dataclass

import numpy as np

from mggm.core.runtime.parallel import blocks, serial_blas
from mggm.core.stats.gaussians import Mixture, normalise
from mggm.core.stats.scaling import Scaling
from mggm.core.types import Floats

_BLOCK_VALUES = 2**23


@dataclass(frozen=True)
class Model:
    """All that it takes to assign new samples."""

    scaling: Scaling
    mixture: Mixture

    def assign(self, values: Floats, covariates: Floats) -> tuple[Floats, Floats]:
        """Membership probabilities, samples × clusters, and each sample's log density."""
        with serial_blas():
            parts = [
                self.mixture.log_joint(self.scaling.apply(values[part], covariates[part]).T)
                for part in blocks(len(values), _BLOCK_VALUES // values.shape[1])
            ]
        memberships, densities = normalise(np.hstack(parts))
        return memberships.T, densities - self.scaling.log_volume
