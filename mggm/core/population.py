"""All the samples, where a fit holds only some of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.counts.logs import CountLogs
from mggm.core.design import Design
from mggm.core.source import Source
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Population:
    source: Source
    design: Design
    counts: CountLogs | None
    rows: Ints
    """The subsample that is held, ascending."""
    weights: Floats
    """How many samples each of those stands for."""
    threads_for: Callable[[int], int] | None = None
    """How many threads may add up the moments of so many clusters. Raises if none can."""

    def in_clusters(self, labels: Ints) -> Self:
        """Once all samples have `labels`, each cluster's weights can add up to its size."""
        held = labels[self.rows]
        weights = self.weights * np.bincount(labels)[held] / np.bincount(held, self.weights)[held]
        return replace(self, weights=weights)

    def of_genes(self, columns: Ints) -> Self:
        return replace(self, source=replace(self.source, columns=self.source.columns[columns]))
