"""What is to be fitted."""

from dataclasses import dataclass

from mggm.core.settings import Settings
from mggm.core.stats.scaling import Standardised, standardise
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Problem:
    values: Floats
    """Samples × genes."""
    columns: Ints
    """The genes to use, in the order to use them."""
    covariates: Floats
    settings: Settings
    seed: int

    def standardise(self, labels: Ints | None = None) -> Standardised:
        return standardise(self.values, self.columns, self.covariates, labels)
