"""What is to be fitted."""

from dataclasses import dataclass

from mggm.core.settings import Settings
from mggm.core.stats.scaling import Standardised, standardise
from mggm.core.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Problem:
    values: Floats
    """Samples × genes, all finite."""
    columns: Ints
    """The genes to use, in the order to use them."""
    covariates: Floats
    settings: Settings
    seed: int
    blocks: Ints
    """Each sample's block of related samples, numbered from 0."""
    missing: Bools | None = None
    """Where `values` only stand in for what was not measured."""

    def standardise(self, labels: Ints | None = None) -> Standardised:
        return standardise(self.values, self.columns, self.covariates, labels)
