"""Data like a user's, with a known network in place of the unknown one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mggm.core.counts.draws import draw_counts
from mggm.core.counts.latent import Counts
from mggm.core.counts.logs import CountLogs
from mggm.core.model import Model
from mggm.core.network.graph import symmetric
from mggm.core.network.precision import rescaled
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.gaussians import gaussian_noise
from mggm.core.types import Bools, Floats, Ints

LADDER = np.array([0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7])
"""The partial correlations at which power is measured."""
_LADDER_SHARE = 0.25
"""Of the genes, that are paired off for it."""
_LEAST_NOISE = 0.02
_DRAWS = 1000
_PEERS = 20
_TIGHTEST = 0.95
"""The most that the sizes of a gene's partial correlations may sum to, for a valid network."""


def undiluted(edges: sparse.csr_matrix, reliabilities: Floats) -> tuple[sparse.csr_matrix, Ints]:
    """The partial correlations of counts without their dilution, and the genes' peers."""
    edges = rescaled(edges, reliabilities**-0.5, reliabilities**-0.5)
    room = np.maximum(np.ravel(abs(edges).sum(axis=1)) / _TIGHTEST, 1) ** -0.5
    return rescaled(edges, room, room), np.argsort(np.argsort(-reliabilities)) // _PEERS


@dataclass(frozen=True)
class Planted:
    values: Floats
    graph: sparse.csr_matrix
    rungs: Ints
    """Pairs × 3: the ladder's two genes, and the step."""


@dataclass(frozen=True)
class Template:
    """What is kept of a fit and its data."""

    model: Model
    network: sparse.csr_matrix
    """A precision matrix with a unit diagonal."""
    values: Floats
    """With any missing values filled; but the logs of counts are as they were measured."""
    labels: Ints
    """The clusters; among counts, crossed with any cohorts."""
    covariates: Floats
    factors: Floats
    blocks: Blocks
    gaps: Bools | None
    low_gaps: bool
    counts: CountLogs | None
    peers: Ints
    """Each gene's group of about equally well measured ones, within which its edges move."""

    def plant(self, rng: np.random.Generator) -> Planted:
        """The fit's edges move to other genes, so that the factors know nothing of them."""
        n_genes = self.values.shape[1]
        shuffled, order = rng.permutation(n_genes), np.empty(n_genes, dtype=np.int64)
        by_peers = np.argsort(self.peers[shuffled], kind="stable")
        order[np.argsort(self.peers, kind="stable")] = shuffled[by_peers]
        pairs = rng.permutation(n_genes)[: 2 * max(1, int(_LADDER_SHARE * n_genes / 2))]
        free = np.isin(np.arange(n_genes), pairs, invert=True).astype(np.float64)
        pairs = pairs.reshape(-1, 2)
        steps = (np.arange(len(pairs)) + rng.integers(LADDER.size)) % LADDER.size
        precision = rescaled(self.network[order][:, order], free, free) + sparse.diags(1 - free)
        precision = (
            precision - symmetric(n_genes, pairs[:, 0], pairs[:, 1], LADDER[steps])
        ).tocsr()

        graph = sparse.triu(precision != 0, 1, format="csr")
        if self.counts is None:
            values = self._continuous(precision, rng)
        else:
            values = self._counted(precision, self.counts, rng)
        return Planted(values, graph, np.column_stack([pairs, steps]))

    def _counted(
        self, precision: sparse.csr_matrix, form: CountLogs, rng: np.random.Generator
    ) -> Floats:
        counts = Counts.of(self.values, np.arange(self.values.shape[1]), form, self.labels, 1)
        noise = self.blocks.relate(gaussian_noise(precision, self.labels.size, rng))
        design = np.hstack([self.factors, self.covariates])
        logs = form.logs(draw_counts(counts, design, noise / noise.std(axis=0), rng))
        return np.where(np.isnan(self.values), np.nan, logs)

    def _continuous(self, precision: sparse.csr_matrix, rng: np.random.Generator) -> Floats:
        units = gaussian_noise(precision, _DRAWS, rng).std(axis=0) / self._noise()
        matrices = [rescaled(precision, units, units)] * self.model.mixture.weights.size
        mixture = replace(self.model.mixture, matrices=matrices, factored=False)
        factors = self.factors / np.maximum(self.factors.std(axis=0), 1e-12)
        model = replace(self.model, mixture=mixture)
        values = model.sample(self.labels, self.covariates, rng, factors, self.blocks)
        return self._as_measured(values)

    def _noise(self) -> Floats:
        """The standard deviation that clusters and factors leave to each standardised gene."""
        mixture, data = self.model.mixture, self.model.scaling.apply(self.values, self.covariates)
        within = (data - mixture.means[self.labels]).var(axis=0)
        left = np.maximum(within - (mixture.all_loadings**2).sum(axis=1), _LEAST_NOISE * within)
        return np.asarray(np.sqrt(np.maximum(left, 1e-12) * (1 - 2 / mixture.df)))

    def _as_measured(self, values: Floats) -> Floats:
        """Within each cluster, a gene takes its real values in the order of its drawn ones."""
        real = self.values
        if self.gaps is not None and self.low_gaps:
            real = np.where(self.gaps, -np.inf, real)
        for label in np.unique(self.labels):
            rows = self.labels == label
            ranks = values[rows].argsort(axis=0).argsort(axis=0)
            values[rows] = np.take_along_axis(np.sort(real[rows], axis=0), ranks, axis=0)
        if self.gaps is not None:
            values[np.isinf(values) if self.low_gaps else self.gaps] = np.nan
        return values
