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
        assert freed.free is not None
        return cls(form, merged, given, models, units, freed.free)

    def __call__(self, chunk: Chunk, label: int, rows: Ints) -> tuple[Singles, tuple[Any, ...]]:
        k, counts = int(self.merged[label]), counted(chunk, self.form, rows)
        depths, model = self.form.depths[chunk.rows][rows], self.models[k]
        if self.free.closed:
            depths = self.free.depths(self.given[k].informed_sums(counts, depths), depths, k)
        data = model.scores(counts, depths)
        data *= self.units[k][:, None]
        return data, (log_likelihoods(counts, model.rates, depths), [depths])

    def estimates(self, sums: list[tuple[Any, ...]]) -> list["Estimates"]:
        """For each merged cluster, by the spreads that all samples show."""
        parts = [
            [sums[k] for k in np.flatnonzero(self.merged == m)] for m in range(len(self.units))
        ]
        spreads = fitted_spreads(np.stack([sum(x[0] for x in part) for part in parts], axis=1))
        found = []
        for given, own, part in zip(self.models, spreads.T, parts, strict=True):
            model, depths = replace(given, spreads=own), np.hstack([d for x in part for d in x[1]])
            shares = model.reliabilities(depths)
            axis = np.sqrt(shares) / model.deviations
            axis *= math.sqrt(self.free.closed) / np.linalg.norm(axis)
            found.append(Estimates(shares, model.deviations, model.curvatures(depths), axis))
        return found


@dataclass(frozen=True)
class Estimates:
    """How the genes' posterior means relate to their latent expression."""

    reliabilities: Floats
    spreads: Floats
    curvatures: Floats
    depth: Floats
    """The direction, among the standardised genes, that measuring the depth anew took out."""

    def nonlinear_part(self, size: int, gram: Singles) -> Singles:
        """What to take from the products of so many samples to make them linear in the latent
        correlations.

        Estimates that grow as exp(b x) have the covariance of lognormals, exp(b b′ρ) − 1 (Aitchison
        and Ho 1989). Among very many cells, its terms in ρ² would link all genes that a factor
        moves. What chance explains of a correlation is left as it is.
        """
        lengths, axis = np.sqrt(np.maximum(gram.diagonal(), 1e-30)), self.depth.astype(np.float32)
        bends = (np.maximum(self.curvatures, 1e-3) / np.sqrt(self.reliabilities)).astype(np.float32)
        result, chance = np.empty_like(gram), 2 * math.log(max(len(gram), 10)) / size
        parts = blocks(len(gram), 64)
        for part in parts:
            scale, found = np.outer(bends[part], bends), gram[part] / lengths[part, None] / lengths
            clear = np.copysign(np.sqrt(np.maximum(found**2 - chance, 0)), found)
            clear = np.maximum(clear * scale, _LEAST)
            result[part] = (clear - np.log1p(clear)) / scale
        np.fill_diagonal(result, 0)
        along = result @ axis
        along -= axis * (axis @ along / 2)
        for part in parts:
            result[part] -= np.outer(axis[part], along) + np.outer(along[part], axis)
            result[part] *= np.outer(lengths[part], lengths)
        np.fill_diagonal(result, 0)
        return result
