"""The pass that labels all samples, by the mixture that a subsample gave."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from mggm.core.counts.logs import CountLogs
from mggm.core.model import Model
from mggm.core.population import Population
from mggm.core.source import Chunk
from mggm.core.stats.gaussians import normalise
from mggm.core.stream.reading import adjusted, counted, standardised
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Labelled:
    memberships: Floats
    """Clusters × samples."""
    densities: Floats
    """Each sample's log density, in the input's units."""
    factors: Floats
    """Samples × hidden factors."""
    totals: Floats
    """Clusters × genes: the sums of the counts, if there are any."""

    @classmethod
    def of(cls, everyone: Population, model: Model, known: Ints | None, threads: int) -> Self:
        task = partial(_label, model, everyone.design.covariates, everyone.counts, known)
        *columns, totals = everyone.source.add_up(task, threads, "Labelling the samples")
        memberships, densities, factors = map(np.hstack, columns)
        return cls(memberships, densities - model.scaling.log_volume, factors.T, totals)

    @cached_property
    def labels(self) -> Ints:
        return np.asarray(self.memberships.argmax(axis=0))

    def take(self, clusters: Ints) -> Self:
        return replace(self, memberships=self.memberships[clusters], totals=self.totals[clusters])


def _label(
    model: Model, covariates: Floats, form: CountLogs | None, known: Ints | None, chunk: Chunk
) -> tuple[list[Floats], list[Floats], list[Floats], Floats]:
    scaling, mixture = model.scaling, model.mixture
    data = standardised(chunk, scaling.centre, scaling.scale)
    data = adjusted(data, scaling, covariates[chunk.rows])
    memberships, densities = normalise(mixture.log_joint(data, np.float32))
    labels = memberships.argmax(axis=0) if known is None else known[chunk.rows]
    members = labels == np.arange(len(memberships))[:, None]
    memberships = memberships if known is None else members.astype(np.float64)
    factors = mixture.factor_scores(data, memberships, np.float32)
    totals = np.zeros((len(members), len(data)))
    if form is not None:
        totals += members.astype(np.float32) @ counted(chunk, form).T
    return [memberships], [densities], [factors], totals
