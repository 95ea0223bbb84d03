"""Some samples as the search sees them: free of the covariates, and on their own components."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import special

from mggm.core.factors.components import noise_edge
from mggm.core.runtime.eigen import Operator
from mggm.core.runtime.linalg import product
from mggm.core.runtime.parallel import blocks, map_blocks
from mggm.core.types import Floats, Ints, Singles

FEW_GENES, COMPONENTS = 500, 20
_SAMPLES_PER_COMPONENT = 6
_POWER_STEPS = 3
_BLOCK_VALUES = 2**18
_MANY_SAMPLES = 1000
_ROUNDING = 1e-4
"""Of a gene's spread over all samples: what float32 leaves of a constant."""
_LEVEL = 1e-3
"""Of the tests of normality, and of a gene's share in the components."""
_CLEAR = 1.5
_NARROW, _BROAD = 15, 0.0125
"""Without its first so many genes, a broad split explains this share of the others' variance."""


@dataclass(frozen=True)
class Part:
    data: Singles
    """Genes × samples, standardised over all samples."""
    spreads: Floats
    """Each gene's standard deviation in the input's units."""
    covariates: Floats
    blocks: Ints
    embedded: bool = False
    """Whether the rows are the dimensions of the user's embedding, and no genes."""
    threads: int = 1

    @property
    def size(self) -> int:
        return self.blocks.size

    @property
    def task_threads(self) -> int:
        """For whole steps of the search. On few samples they hold the interpreter's lock for most
        of their time, and are slower side by side."""
        return self.threads if self.size >= _MANY_SAMPLES else 1

    def take(self, rows: Ints) -> Self:
        blocks, data = np.unique(self.blocks[rows], return_inverse=True)[1], self.data.take(rows, 1)
        return replace(self, data=data, covariates=self.covariates[rows], blocks=blocks)

    @cached_property
    def design(self) -> Floats:
        """An orthonormal basis of a constant and the covariates."""
        centred = self.covariates - self.covariates.mean(axis=0)
        size = np.abs(self.covariates).max(axis=0) + 1e-300
        table = np.column_stack([np.ones(self.size), centred / size])
        left, singular, _ = np.linalg.svd(table, full_matrices=False)
        return np.asarray(left[:, singular > 1e-9 * singular[0]])

    @property
    def dof(self) -> int:
        return self.size - len(self.design.T)

    def residuals(self, table: Floats) -> Floats:
        return np.asarray(table - self.design @ (self.design.T @ table))

    @cached_property
    def _standardised(self) -> tuple[Singles, Floats]:
        """The genes that vary within this part, and their spreads in it."""
        design = self.design.astype(np.float32)
        data, scale = np.empty(self.data.shape, np.float32), np.empty(len(self.data), np.float32)

        def fill(part: slice) -> None:
            own = self.data[part] - np.dot(self.data[part] @ design, design.T)
            scale[part] = np.sqrt(np.vecdot(own, own) / self.size)
            np.divide(own, np.maximum(scale[part], _ROUNDING)[:, None], out=data[part])

        map_blocks(fill, blocks(len(data), _BLOCK_VALUES // self.size), self.threads)
        varies = scale > _ROUNDING
        return data if varies.all() else data[varies], (scale * self.spreads)[varies]

    @property
    def genes(self) -> Singles:
        return self._standardised[0]

    @cached_property
    def weights(self) -> Floats:
        """The genes' spreads. One that shares nothing with the others counts as average at most,
        so that noise can't take over by its units."""
        data, spreads = self._standardised
        if self.embedded or not (scores := self._of_all).size:
            return np.asarray(spreads / spreads.max(initial=0))
        shared = self._shares(data, scores).sum(axis=1)
        width = scores.shape[1]
        chance = special.betaincinv(width / 2, (self.dof - width) / 2, 1 - _LEVEL)
        follows = shared >= min(chance, np.quantile(shared, 0.98))
        usual, most = np.quantile(spreads[follows], [0.5, 0.98])
        return np.asarray(np.minimum(spreads, np.where(follows, most, usual)) / most)

    def variable(self, count: int = FEW_GENES) -> Ints:
        """The genes of most weight. Among scaled genes, which all tie, rounding has no say."""
        return np.sort(np.argsort(-np.round(self.weights, 4), kind="stable")[:count])

    def _shares(self, data: Singles, scores: Floats) -> Singles:
        """Genes × components: what each explains of a gene's variance, beyond those before it."""
        basis = np.linalg.qr(scores)[0] / np.sqrt(self.size)
        return np.square(product(data, basis.astype(np.float32), self.threads))

    def _above_noise(self, data: Singles) -> Floats:
        """Samples × the principal components that independent genes would not give."""
        most = min(COMPONENTS, self.dof // 2)
        if not data.size or not most:
            return np.empty((self.size, 0))
        if self.embedded:
            return principal_components(
                data * self.weights[:, None].astype(np.float32), most, self.threads
            )
        if len(data) <= min(most, self.room):
            return principal_components(data, most, self.threads)
        # With equal lengths, an outlier or a heavy tail makes no component of its own. But the
        # noise of short samples then might, so a component must stand out on both scales.
        lengths = np.sqrt(np.einsum("ij,ij->j", data, data)) + np.float32(1e-20)
        even = principal_components(data / lengths, most, self.threads)
        scores = even * lengths[:, None]
        shares = self._shares(data, scores)
        # Genes whose noise differs in size count as fewer.
        noise = np.maximum(1 - np.cumsum(shares, axis=1) + shares, _ROUNDING)
        before = np.arange(even.shape[1])
        counts = np.maximum(noise.sum(axis=0) ** 2 / (noise**2).sum(axis=0) - before, 1)
        edges = noise_edge(counts, self.dof - before * 1.0) / counts
        clear = np.ones(before.size, dtype=bool)
        for own, total in (even, self.size), (scores, data.size):
            squares = (own**2).sum(axis=0)
            clear &= squares > edges * (total - np.cumsum(squares) + squares)
        return self.residuals(scores[:, : max(np.flatnonzero(clear) + 1, default=0)])

    @cached_property
    def _of_all(self) -> Floats:
        return self._above_noise(self.genes)

    @cached_property
    def components(self) -> list[Floats]:
        """Of the most variable genes, among which a type that a dozen mark shows; and of all, for
        a faint shift of many. Empty where there is only noise."""
        many = len(self.genes) > FEW_GENES and not self.embedded
        found = [self._above_noise(self.genes[self.variable()])] if many else []
        return [scores for scores in [*found, self._of_all] if scores.size]

    @property
    def room(self) -> int:
        """For so many components there are samples enough to test."""
        return min(COMPONENTS, max(1, self.dof // _SAMPLES_PER_COMPONENT))

    @property
    def width(self) -> int:
        return max((scores.shape[1] for scores in self.components), default=0)

    @property
    def is_structured(self) -> bool:
        """Whether a component stands well clear of the noise, as a sparse network's don't."""
        edge = noise_edge(len(self.genes), self.dof)
        return self.embedded or bool(self._of_all.var(axis=0).max(initial=0) > _CLEAR * edge)

    def effects(self, labels: Ints) -> Floats:
        """Each gene's squared partial correlation with a split in two, less chance."""
        contrast = self.residuals(labels.astype(np.float64))
        contrast /= max(float(np.linalg.norm(contrast)), 1e-9) * np.sqrt(self.size)
        return np.asarray((self.genes @ contrast.astype(np.float32)) ** 2 - 1 / self.size, float)

    def explained(self, labels: Ints) -> float:
        """The standardised sum of squares between two groups."""
        return float(self.size * self.effects(labels).sum())

    def is_broad(self, labels: Ints) -> bool:
        """Whether two groups differ in more than a few genes, as sexes or a deletion do."""
        squares = np.sort(self.effects(labels))[::-1][:FEW_GENES]
        return bool(squares[min(_NARROW, squares.size // 10) :].mean() > _BROAD)

    def worth(self, labels: Ints) -> float:
        """What a sample counts for as evidence of two groups: less if covariates or blocks tell
        its group."""
        centred = labels - labels.mean()
        total, sizes = max(float(centred @ centred), 1e-9), np.bincount(self.blocks)
        by_blocks = float(np.bincount(self.blocks, centred) ** 2 @ (1 / sizes)) / total
        free = float(centred @ self.residuals(centred)) / total
        return free * (1 - by_blocks * (1 - sizes.size / labels.size))

    def is_normal(self, scores: Floats) -> bool:
        """By Mardia's tests of the leading scores' skewness, and of a kurtosis that is too low."""
        scores, sizes = scores[:, : self.room], np.bincount(self.blocks)
        (size, width), worth = scores.shape, 1 / np.average(sizes, weights=sizes)
        white = np.linalg.qr(scores)[0] * np.sqrt(size)
        skewness = sum(((white.T * column @ white / size) ** 2).sum() for column in white.T)
        skewness *= (width + 1) * (size + 1) * (size + 3) / size / ((size + 1) * (width + 1) - 6)
        dof = width * (width + 1) * (width + 2) / 6
        skewed = special.chdtrc(dof, max(dof + (size * skewness / 6 - dof) * worth, 0))
        kurtosis = ((white**2).sum(axis=1) ** 2).mean() / (width * (width + 2))
        excess = (kurtosis - (size - 1) / (size + 1)) * np.sqrt(width * (width + 2) * size / 8)
        return bool(min(skewed, special.ndtr(excess * np.sqrt(worth))) > _LEVEL)


def principal_components(centred: Singles, count: int, threads: int = 1) -> Floats:
    """The samples' scores."""
    times, transposed = (partial(product, one, threads=threads) for one in (centred, centred.T))
    return subspace_scores(times, transposed, centred.shape, count)


def subspace_scores(
    times: Operator, transposed: Operator, shape: tuple[int, ...], count: int
) -> Floats:
    """The same for a matrix that is known by its products and those of its transpose.

    It is subspace iteration, from a start that the order of the columns does not sway.
    """
    width = min(count + 12, *shape)
    start = np.random.default_rng(0).standard_normal((shape[0], width), dtype=np.float32)
    basis = np.linalg.qr(transposed(start))[0]
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(transposed(times(basis)))[0]
    projected = times(basis).astype(np.float64)
    squares, axes = np.linalg.eigh(projected.T @ projected)
    kept = np.flatnonzero(squares > _ROUNDING**2 * squares[-1])[::-1][:count]
    return np.asarray(basis @ axes[:, kept] * np.sqrt(squares[kept]))
