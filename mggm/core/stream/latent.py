"""The latent expression of all samples' counts. docs/method.md gives the model."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mggm.core.counts.latent import Counts, FreeDepths, fitted_spreads
from mggm.core.counts.lognormal import Lognormal, log_likelihoods
from mggm.core.counts.logs import CountLogs
from mggm.core.source import Chunk
from mggm.core.stream.reading import counted
from mggm.core.types import Floats, Ints, Singles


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

    def reliabilities(self, sums: list[tuple[Any, ...]]) -> Floats:
        """Merged clusters × genes, by the spreads that all samples show."""
        parts = [
            [sums[k] for k in np.flatnonzero(self.merged == m)] for m in range(len(self.units))
        ]
        spreads = fitted_spreads(np.stack([sum(x[0] for x in part) for part in parts], axis=1))
        return np.array(
            [
                replace(model, spreads=own).reliabilities(
                    np.hstack([d for x in part for d in x[1]])
                )
                for model, own, part in zip(self.models, spreads.T, parts, strict=True)
            ]
        )
