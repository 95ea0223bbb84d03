"""Some samples as the search sees them: on their own informative genes and components."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mggm.core.factors.components import noise_edge
from mggm.core.factors.whitener import Residual, Whitener
from mggm.core.runtime.eigen import leading, times
from mggm.core.types import Floats, Ints, Singles

GENES = 500
"""Of a part. Among many more, a subtype that a dozen genes mark is lost."""
FEW = 4
_COMPONENTS = 20
_SAMPLES_PER_COMPONENT = 6
_NARROW, _BROAD = 15, 0.0125
"""Without its first so many genes, a broad split explains this share of the others' variance."""
_ROUNDING = 1e-4
"""Of a gene's spread over all samples: what float32 leaves of a constant."""


@dataclass(frozen=True)
class Samples:
    data: Singles
    """Genes × samples, standardised over all samples."""
    spreads: Floats
    """Each gene's standard deviation in the input's units."""
    covariates: Floats
    blocks: Ints
    factors: Floats
    """Samples × the hidden factors' scores."""

    def take(self, rows: Ints) -> "Samples":
        blocks, data = np.unique(self.blocks[rows], return_inverse=True)[1], self.data.take(rows, 1)
        return Samples(data, self.spreads, self.covariates[rows], blocks, self.factors[rows])

    @cached_property
    def design(self) -> Floats:
        """An orthonormal basis of a constant and the covariates."""
        centred = self.covariates - self.covariates.mean(axis=0)
        size = np.abs(self.covariates).max(axis=0) + 1e-300
        table = np.column_stack([np.ones(len(centred)), centred / size])
        left, singular, _ = np.linalg.svd(table, full_matrices=False)
        return np.asarray(left[:, singular > 1e-9 * singular[0]])

    @property
    def dof(self) -> int:
        return self.blocks.size - len(self.design.T)

    def residuals(self, table: Floats) -> Floats:
        return np.asarray(table - self.design @ (self.design.T @ table))

    def worth(self, labels: Ints) -> float:
        """What a sample counts for as evidence of two groups: less if covariates or blocks tell
        its group."""
        centred = labels - labels.mean()
        total, sizes = max(float(centred @ centred), 1e-9), np.bincount(self.blocks)
        by_blocks = float(np.bincount(self.blocks, centred) ** 2 @ (1 / sizes)) / total
        free = float(centred @ self.residuals(centred)) / total
        return free * (1 - by_blocks * (1 - sizes.size / labels.size))


@dataclass(frozen=True)
class Part:
    samples: Samples
    data: Singles
    """Its genes × samples, free of the covariates and standardised."""
    variances: Floats
    """Of those genes, in the input's units."""
    threads: int

    @classmethod
    def of(cls, samples: Samples, threads: int) -> Self:
        """Its genes are those of which the leading components explain the most variance."""
        design = samples.design.astype(np.float32)
        data = samples.data - times(samples.data, samples.design).astype(np.float32) @ design.T
        scale = np.sqrt(np.einsum("ij,ij->i", data, data, dtype=np.float64) / data.shape[1])
        genes = np.flatnonzero(scale > _ROUNDING)
        if genes.size > GENES:
            units = (samples.spreads / samples.spreads.max()).astype(np.float32)
            explained = (_rough_loadings(data * units[:, None]) ** 2).sum(axis=1)
            genes = np.sort(genes[np.argsort(-explained[genes], kind="stable")[:GENES]])
        data = data[genes] / scale[genes, None].astype(np.float32)
        return cls(samples, data, (scale * samples.spreads)[genes] ** 2, threads)

    @property
    def width(self) -> int:
        wanted = max(1, min(_COMPONENTS, self.samples.dof // _SAMPLES_PER_COMPONENT))
        return min(wanted, len(self.data))

    @cached_property
    def components(self) -> Floats:
        """Samples × principal components."""
        return self._scores(self.data, self.width)[0]

    @property
    def above_noise(self) -> Floats:
        """Those of the components that noise would not give, or else the first."""
        clear = self.components.var(axis=0) > noise_edge(len(self.data), self.samples.dof)
        return self.components[:, : max(int(clear.sum()), 1)]

    @cached_property
    def beyond_network(self) -> tuple[Floats, bool]:
        """The components that a sparse network leaves, and whether the first stands above noise.

        They show differences in directions of little variance.
        """
        covariance = Residual(self.data, self.threads).matrix
        white = Whitener.of_network(covariance, self.samples.dof, self.threads).apply(self.data)
        scores, variances = self._scores(white, min(FEW, self.width))
        return scores, bool(variances[0] > noise_edge(len(white), self.samples.dof))

    def _scores(self, data: Singles, count: int) -> tuple[Floats, Floats]:
        """Each sample has the same say in the axes, however far out it lies."""
        lengths = np.sqrt(np.einsum("ij,ij->j", data, data, dtype=np.float64)) + 1e-20
        even = data * (np.sqrt(np.mean(lengths**2)) / lengths).astype(np.float32)
        axes, singular, _ = leading(even, count, self.threads)
        axes = axes[:, singular > _ROUNDING * singular[0]]
        return self.samples.residuals(times(data.T, axes)), singular**2 / data.shape[1]

    def explained(self, labels: Ints) -> float:
        """The sum of squares between two groups, in the input's units and beyond chance."""
        return float(np.maximum(self._between(labels), 0) @ self.variances)

    def is_broad(self, labels: Ints) -> bool:
        """Whether two groups differ in more than a few genes, as sexes or a deletion do."""
        rest = np.sort(self._between(labels))[: -min(_NARROW, len(self.data) // 10) or None]
        return bool(rest.mean() > _BROAD * labels.size)

    def _between(self, labels: Ints) -> Floats:
        contrast = self.samples.residuals(labels[:, None].astype(np.float64))
        products = self.data @ contrast[:, 0].astype(np.float32)
        return np.asarray(products**2 / max(float((contrast**2).sum()), 1e-9) - 1, np.float64)


def _rough_loadings(centred: Singles) -> Floats:
    """By subspace iteration from the genes that vary most, so sample order has no say."""
    width = min(2 * _COMPONENTS, *centred.shape)
    basis = centred[np.argsort(-np.einsum("ij,ij->i", centred, centred))[:width]].T
    for _ in range(3):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    loadings = (centred @ basis).astype(np.float64)
    return np.asarray(loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, -_COMPONENTS:])
