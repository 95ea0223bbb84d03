"""A programme's score: the weighted sum of its standardised genes."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from mggm.core.evidence import Evidence
from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Scores:
    values: Floats
    """Samples × programmes, with mean 0 and SD 1."""
    correlations: Floats
    """Programmes × genes."""
    spreads: Floats
    """The genes' standard deviations; infinite for a constant one."""

    @classmethod
    def of(cls, evidence: Evidence, weights: Floats) -> Self:
        """Two passes. A missing value counts as its gene's mean."""
        n_samples, stage = evidence.shape[0], "Scoring the programmes"
        genes = evidence.moments(np.zeros(n_samples, np.int64), stage)
        lengths = np.sqrt(np.where(genes.squares[0] > 0, genes.squares[0], np.inf))
        offsets = np.where(genes.counts > 0, genes.means - evidence.recipe.centres, 0)
        parts, products = evidence.add_up(partial(_sums, offsets, weights / lengths), stage)
        sizes = np.linalg.norm(sums := np.vstack(parts), axis=0)
        sizes[sizes == 0], root = np.inf, np.sqrt(n_samples - 1)
        return cls(sums * (root / sizes), products / np.outer(sizes, lengths), lengths / root)


def _sums(
    offsets: Floats, weights: Floats, _: slice, values: Floats
) -> tuple[list[Floats], Floats]:
    values -= offsets
    values[np.isnan(values)] = 0
    sums = values @ weights.T
    return [sums], sums.T @ values


@dataclass(frozen=True)
class Weights:
    """What scores other samples. Its methods take their standardised genes, or the means of those,
    with NaN for none."""

    weights: Floats
    """Programmes × genes, and 0 but for the members."""
    correlations: Floats
    """Of the members with the score."""
    centre: Floats
    scale: Floats

    def of_genes(self, genes: Ints) -> Self:
        by_programme = self.weights[:, genes], self.correlations[:, genes]
        return type(self)(*by_programme, self.centre[genes], self.scale[genes])

    def n_found(self, means: Floats) -> Ints:
        return np.asarray(((self.weights > 0) & ~np.isnan(means)).sum(axis=1))

    def scores(self, values: Floats) -> Floats:
        """A gene is expected at its correlation times the score. So the weighted sum of those
        correlations keeps a score on its scale whichever genes are there."""
        scales = ~np.isnan(values) @ (self.weights * self.correlations).T
        sums = np.nan_to_num(values) @ self.weights.T
        return np.asarray(sums / np.where(scales > 0, scales, np.nan))

    def offset(self, means: Floats) -> float:
        """How far a typical member is from where its programme's mean score would put it."""
        scores = self.scores(means[None])[0]
        # Unrelated programmes don't all rise together, so a shift of all genes counts too.
        left = (means - scores[:, None] * self.correlations)[(self.weights > 0) & ~np.isnan(means)]
        return float(max(np.median(np.abs(left)), abs(np.nanmedian(means)))) if left.size else 0.0
