"""What is to be fitted."""

from dataclasses import dataclass

from mggm.core.counts.logs import CountLogs
from mggm.core.design import Design
from mggm.core.observation import Observation
from mggm.core.omics import Omics
from mggm.core.population import Population
from mggm.core.settings import Settings
from mggm.core.stats.scaling import Standardised, standardise
from mggm.core.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Problem:
    values: Floats
    """Samples × genes, all finite."""
    columns: Ints
    """The genes to use, in the order to use them."""
    settings: Settings
    design: Design
    observation: Observation
    missing: Bools | None = None
    """Where `values` only stand in for what was not measured."""
    cluster_genes: Bools | None = None
    """For each of the input's columns, whether the search for clusters may read it."""
    population: Population | None = None
    """If all the above is of a subsample."""

    @property
    def held(self) -> Ints | slice:
        """Where these samples are among all."""
        return slice(None) if self.population is None else self.population.rows

    @property
    def weights(self) -> Floats | None:
        """How many samples each of these stands for."""
        return None if self.population is None else self.population.weights

    @property
    def covariates(self) -> Floats:
        return self.design.covariates

    @property
    def blocks(self) -> Ints:
        return self.design.blocks.codes

    @property
    def groups(self) -> Ints | None:
        return self.design.groups

    @property
    def cohorts(self) -> Ints | None:
        return self.design.cohorts

    @property
    def counts(self) -> CountLogs | None:
        return self.observation.counts

    @property
    def omics(self) -> Omics | None:
        """Of the genes to use, in their order."""
        return None if self.observation.omics is None else self.observation.omics.take(self.columns)

    def standardise(self, labels: Ints | None = None, threads: int = 1) -> Standardised:
        return standardise(self.values, self.columns, self.covariates, labels, threads)
