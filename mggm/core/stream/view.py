"""All samples as the search for clusters sees them: standardised, less covariates and depth."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mggm.core.counts.latent import Counts
from mggm.core.counts.lognormal import Lognormal
from mggm.core.counts.logs import CountLogs
from mggm.core.population import Population
from mggm.core.source import Chunk
from mggm.core.stats.scaling import Scaling, standardise
from mggm.core.stream.reading import adjusted, counted, standardised
from mggm.core.types import Floats, Ints, Singles

_UNSEEN = 1e-9
"""The spread, as a share of its size, of a gene that is constant in the subsample."""


@dataclass(frozen=True)
class View:
    scaling: Scaling
    covariates: Floats
    """Of all samples."""
    counts: tuple[CountLogs, Lognormal] | None

    @classmethod
    def of(cls, population: Population, values: Floats, threads: int) -> Self:
        """`values` are the subsample's."""
        rows, form, covariates = population.rows, population.counts, population.design.covariates
        genes = np.arange(values.shape[1])
        if form is None:
            scaling = standardise(values, genes, covariates[rows], None, threads).scaling
            least = _UNSEEN * np.maximum(np.abs(scaling.centre), 1)
            scale = np.where(scaling.scale > 0, scaling.scale, least)
            return cls(replace(scaling, scale=scale), covariates, None)
        counts = Counts.of(values, genes, form.take(rows), np.zeros_like(rows), threads)
        model = counts.models[0]
        model = replace(model, rates=np.maximum(model.rates, 0.5 / counts.depths.sum()))
        scores = model.scores(counts.counts[0], counts.depths).T
        scaling = standardise(scores, genes, covariates[rows], None, threads).scaling
        return cls(replace(scaling, scale=model.deviations), covariates, (form, model))

    def measured(self, chunk: Chunk) -> Singles:
        """The counts, or else the standardised values."""
        if self.counts is None:
            return standardised(chunk, self.scaling.centre, self.scaling.scale)
        return counted(chunk, self.counts[0])

    def seen(self, data: Singles, rows: slice | Ints) -> Singles:
        """Of these samples' `measured` data, which may be overwritten."""
        if self.counts is not None:
            data = self.counts[1].scores(data, self.counts[0].depths[rows])
            data -= self.scaling.centre.astype(np.float32)[:, None]
            data /= self.scaling.scale.astype(np.float32)[:, None]
        return adjusted(data, self.scaling, self.covariates[rows])

    def project(self, axes: Singles, chunk: Chunk) -> list[Singles]:
        """Samples × axes."""
        return [(axes.T @ self.seen(self.measured(chunk), chunk.rows)).T]
