"""The latent expression of all samples' counts. docs/method.md gives the model."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mggm.core.counts.latent import Counts, FreeDepths, fitted_spreads
from mggm.core.counts.lognormal import Lognormal, log_likelihoods
from mggm.core.counts.logs import CountLogs
from mggm.core.factors.within import Within
from mggm.core.population import Population
from mggm.core.problem import Problem
from mggm.core.runtime.parallel import blocks
from mggm.core.source import Chunk
from mggm.core.stats.scaling import standardise
from mggm.core.stream.products import Tails
from mggm.core.stream.reading import counted
from mggm.core.types import Floats, Ints, Singles


@dataclass(frozen=True)
class LatentReader:
    """For each cluster: the rates of all its samples, and the spreads of the subsample."""

    form: CountLogs
    given: list[Lognormal]
    """At the depths as they were given."""
    models: list[Lognormal]
    units: list[Singles]
    free: FreeDepths

    @classmethod
    def of(
        cls, problem: Problem, everyone: Population, labels: Ints, totals: Floats, threads: int
    ) -> tuple[Self, Tails]:
        """Also the subsample's model of the latent expression. `totals` is clusters × genes."""
        form, held, genes = everyone.counts, labels[everyone.rows], np.arange(problem.columns.size)
        assert form is not None
        counts = Counts.of(problem.values, problem.columns, form.take(everyone.rows), held, threads)
        freed = counts.with_free_depths()
        samples = standardise(freed.latent().values, genes, problem.covariates, held, threads)
        within = Within.of(samples, held, problem.blocks, problem.settings.n_factors, threads)
        scaling = replace(samples.scaling, scale=np.maximum(samples.scaling.scale, 1e-6))

        rates = totals / np.bincount(labels, form.depths)[:, None]
        given = [replace(one, rates=rates[k]) for k, one in enumerate(counts.models)]
        change = np.bincount(held, counts.depths) / np.bincount(held, freed.depths)
        models = [replace(one, rates=rates[k] * change[k]) for k, one in enumerate(freed.models)]
        shares = [one.reliabilities(freed.depths[held == k]) for k, one in enumerate(models)]
        units = [(np.sqrt(one) / scaling.scale).astype(np.float32) for one in shares]
        assert freed.free is not None
        return cls(form, given, models, units, freed.free), Tails(within, scaling)

    def __call__(self, chunk: Chunk, k: int, rows: Ints) -> tuple[Singles, tuple[Any, ...]]:
        counts, depths = counted(chunk, self.form, rows), self.form.depths[chunk.rows][rows]
        if self.free.closed:
            depths = self.free.depths(self.given[k].informed_sums(counts, depths), depths, k)
        data = self.models[k].scores(counts, depths)
        data *= self.units[k][:, None]
        return data, (log_likelihoods(counts, self.models[k].rates, depths), [depths])

    def estimates(self, sums: list[tuple[Any, ...]]) -> list["Estimates"]:
        """For each cluster, by the spreads that all samples show."""
        spreads, found = fitted_spreads(np.stack([own[0] for own in sums], axis=1)), []
        for k, given in enumerate(self.models):
            model, depths = replace(given, spreads=spreads[:, k]), np.hstack(sums[k][1])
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
        bends = np.maximum(self.curvatures, 1e-3).astype(np.float32)
        slopes = bends / np.sqrt(self.reliabilities).astype(np.float32)
        result, chance = np.empty_like(gram), 2 * math.log(max(len(gram), 10)) / size
        parts = blocks(len(gram), 64)
        for part in parts:
            scale, found = (
                np.outer(slopes[part], slopes),
                gram[part] / lengths[part, None] / lengths,
            )
            clear = np.copysign(np.sqrt(np.maximum(found.clip(-1, 1) ** 2 - chance, 0)), found)
            most = np.exp(np.outer(bends[part], bends))  # at a latent correlation of 1
            clear = np.clip(clear * scale, 1 / most - 1, most - 1)
            result[part] = (clear - np.log1p(clear)) / scale
        np.fill_diagonal(result, 0)
        along = result @ axis
        along -= axis * (axis @ along / 2)
        for part in parts:
            result[part] -= np.outer(axis[part], along) + np.outer(along[part], axis)
            result[part] *= np.outer(lengths[part], lengths)
        np.fill_diagonal(result, 0)
        return result
