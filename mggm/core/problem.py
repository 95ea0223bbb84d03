"""What is to be fitted."""

from dataclasses import dataclass

from mggm.core.counts.logs import CountLogs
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
    blocks: Ints
    """Each sample's block of related samples, numbered from 0."""
    missing: Bools | None = None
    """Where `values` only stand in for what was not measured."""
    groups: Ints | None = None
    """The clusters, if they are known."""
    cluster_genes: Bools | None = None
    """For each of the input's columns, whether the search for clusters may read it."""
    cohorts: Ints | None = None
    counts: CountLogs | None = None
    """If the values were made from shallow counts."""

    def standardise(self, labels: Ints | None = None) -> Standardised:
        return standardise(self.values, self.columns, self.covariates, labels)
