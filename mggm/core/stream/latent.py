"""The latent expression of all samples' counts. docs/method.md gives the model."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mggm.core.counts.latent import Counts, FreeDepths, fitted_spreads
from mggm.core.counts.lognormal import Lognormal, log_likelihoods
from mggm.core.counts.logs import CountLogs
from mggm.core.runtime.parallel import blocks
from mggm.core.source import Chunk
from mggm.core.stream.reading import counted
from mggm.core.types import Floats, Ints, Singles

_LEAST = -0.5
"""Of exp(b b′ρ) − 1, whose logarithm would turn a small error below it into a large one."""


@dataclass(frozen=True)
class LatentReader:
    """With the rates of all samples, and the spreads of the subsample."""

    form: CountLogs
    merged: Ints
    """For each cluster, the one that it is tested as. The next three are by those."""
    given: list[Lognormal]
    """At the depths as they were given."""
    models: list[Lognormal]
    units: list[Singles]
    free: FreeDepths

    @classmethod
    def of(
        cls,
        form: CountLogs,
        merged: Ints,
        rates: Floats,
        held: Counts,
        freed: Counts,
        scale: Floats,
    ) -> Self:
        """`rates` are merged clusters × genes, and `scale` standardises the latent expression."""
        given = [replace(one, rates=own) for one, own in zip(held.models, rates, strict=True)]
        change = np.bincount(held.labels, held.depths) / np.bincount(held.labels, freed.depths)
        models = [replace(one, rates=rates[k] * change[k]) for k, one in enumerate(freed.models)]
        units = [
            (np.sqrt(one.reliabilities(freed.depths[held.labels == k])) / scale).astype(np.float32)
            for k, one in enumerate(models)
        ]
        return cls(form, merged, given, models, units, held.free_depths)

    def __call__(self, chunk: Chunk, label: int, rows: Ints) -> tuple[Singles, tuple[Any, ...]]:
        k, counts = int(self.merged[label]), counted(chunk, self.form, rows)
        depths, model = self.form.depths[chunk.rows][rows], self.models[k]
        if self.free.closed:
            depths = self.free.depths(self.given[k].depth_sums(counts, depths), depths, k)
        data = model.scores(counts, depths)
        data *= self.units[k][:, None]
        return data, (log_likelihoods(counts, model.rates, depths), [depths])

    def fitted(self, sums: list[tuple[Any, ...]]) -> tuple[Floats, Floats]:
        """The reliabilities and curvatures, merged clusters × genes, that all samples show."""
        parts = [
            [sums[k] for k in np.flatnonzero(self.merged == m)] for m in range(len(self.units))
        ]
        spreads = fitted_spreads(np.stack([sum(x[0] for x in part) for part in parts], axis=1))
        depths = [np.hstack([one for x in part for one in x[1]]) for part in parts]
        models = [replace(x, spreads=own) for x, own in zip(self.models, spreads.T, strict=True)]
        pairs = list(zip(models, depths, strict=True))
        return np.array([x.reliabilities(d) for x, d in pairs]), np.array(
            [x.curvatures(d) for x, d in pairs]
        )


def nonlinear_part(size: int, reliabilities: Floats, curvatures: Floats, gram: Singles) -> Singles:
    """What to take from a cluster's products so that they are linear in the latent correlations.

    Estimates that grow as exp(b x) have the covariance of lognormals, exp(b b′ρ) − 1 (Aitchison
    and Ho 1989). Among very many cells, its terms in ρ² would link all genes that a factor moves.
    What chance explains of a correlation is left as it is.
    """
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-30))
    bends = (np.maximum(curvatures, 1e-3) / np.sqrt(reliabilities)).astype(np.float32)
    result, chance = np.empty_like(gram), 2 * math.log(max(len(gram), 10)) / size
    for part in blocks(len(gram), 64):
        units, scale = np.outer(lengths[part], lengths), np.outer(bends[part], bends)
        correlations = gram[part] / units
        clear = np.copysign(np.sqrt(np.maximum(correlations**2 - chance, 0)), correlations)
        clear = np.maximum(clear * scale, _LEAST)
        result[part] = (clear - np.log1p(clear)) * (units / scale)
    np.fill_diagonal(result, 0)
    return result
