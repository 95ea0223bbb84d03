"""Whether an estimate is the same in several groups: Cochran's Q, with blocks as the replicates.

The variances are the jackknife's, where that exceeds Gaussian theory. With blocks, Q is divided by
how much more the blocks disagree than their samples would by chance, and judged by an F.
Where there are cohorts, each group is measured in each, and compared with others of that cohort.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse, special

from mggm.core.stats.moderation import variance_prior
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats, Ints

POWER = 0.8
_UNUSUAL = 0.01
"""An estimate whose blocks disagree beyond this tail of the others' borrows nothing from them."""
_TINY = 1e-12
_NORMAL = 1e6
"""Degrees of freedom that are as good as infinite."""


@dataclass(frozen=True)
class Replicates:
    """The blocks that the samples of each group belong to."""

    sums: list[sparse.csr_matrix]
    """Samples × blocks. They add up shifts, and restore what centring took from a large block."""
    df: float

    @classmethod
    def of(cls, blocks: Sequence[Ints]) -> Self | None:
        """None if no two samples are related."""
        every = np.concatenate(blocks)
        if np.unique(every).size == every.size:
            return None
        shares = np.array([np.bincount(b, minlength=every.max() + 1) / b.size for b in blocks])
        sums = [
            sparse.csr_matrix(
                (np.maximum(1 - share[b], _TINY) ** -0.5, (np.arange(b.size), b)),
                shape=(b.size, share.size),
            )
            for b, share in zip(blocks, shares, strict=True)
        ]
        # Satterthwaite's count of blocks, less a mean for each group that has blocks of its own.
        parts = (shares**2).sum(axis=0)
        means = len(blocks) * np.count_nonzero(parts) / np.count_nonzero(shares)
        return cls(sums, max(parts.sum() ** 2 / (parts**2).sum() - means, 1.0))


def precisions(
    without: Sequence[Floats], least: Floats, replicates: Replicates | None
) -> tuple[Floats, Floats]:
    """Each estimate's inverse variance, items × groups, and each item's design effect.

    `without` has, for each group, the items × samples estimates that leave one sample out. `least`
    is the smallest variance to believe, and infinite where a group has no estimate.
    """
    shifts = [(x - x.mean(axis=1, keepdims=True)) * np.sqrt(1 - 1 / x.shape[1]) for x in without]
    jackknife = np.column_stack([(shift**2).sum(axis=1) for shift in shifts])
    weights = 1 / np.maximum(jackknife, least)
    if replicates is None:
        return weights, np.ones(len(weights))
    own = (weights > 0) / np.maximum(jackknife, _TINY)
    moves = [shift @ sums for shift, sums in zip(shifts, replicates.sums, strict=True)]
    between = _cochran(np.stack(moves, axis=2), own[:, None]).sum(axis=1)
    return weights, between / np.maximum((weights > 0).sum(axis=1) - 1, 1)


def _cochran(estimates: Floats, weights: Floats) -> Floats:
    total = np.maximum(weights.sum(axis=-1, keepdims=True), _TINY)
    mean = (weights * estimates).sum(axis=-1, keepdims=True) / total
    return np.asarray((weights * (estimates - mean) ** 2).sum(axis=-1))


@dataclass(frozen=True)
class Contrast:
    """Per item. One that no cohort can measure in two groups has a p-value of 1."""

    estimates: Floats
    """Items × groups, less the cohorts' effects; 0 where the weight is."""
    weights: Floats
    information: Floats
    """Items × groups × groups, about the groups' differences."""
    residual_df: Floats

    @classmethod
    def of(
        cls,
        estimates: Floats,
        weights: Floats,
        effects: Floats,
        replicates: Replicates | None,
        cells: Ints | None = None,
    ) -> Self:
        """From the results of `precisions`. `cells` has each column's group and cohort."""
        estimates, df = np.where(weights > 0, estimates, 0), np.full(len(weights), _NORMAL)
        tested = (weights > 0).sum(axis=1) > 1
        if replicates is not None and tested.any():
            weights = weights.copy()
            effects, df[tested] = _moderated(effects[tested], replicates.df)
            weights[tested] /= effects[:, None]
        columns = np.arange(weights.shape[1])
        groups, cohorts = map(indicators, (columns, 0 * columns) if cells is None else cells.T)

        # Weighted least squares for group + cohort, with the cohorts' effects eliminated.
        totals = np.maximum(weights @ cohorts.T, _TINY)
        shared = (weights[:, None] * groups) @ cohorts.T
        own = weights @ groups.T
        information = own[..., None] * np.eye(len(groups)) - shared / totals[:, None] @ shared.mT
        means = (weights * estimates) @ cohorts.T / totals
        scores = (weights * (estimates - means @ cohorts)) @ groups.T
        inverse = np.linalg.pinv(information + _whole(own), 1e-9, hermitian=True)
        differences = (inverse @ scores[..., None])[..., 0]
        level = (weights * (estimates - differences @ groups)).sum(axis=1) / totals.sum(axis=1)
        return cls(np.where(own > 0, differences + level[:, None], 0), own, information, df)

    @property
    def df(self) -> Ints:
        least = 1e-9 * self.weights.sum(axis=1, keepdims=True)
        return np.asarray((np.linalg.eigvalsh(self.information) > least).sum(axis=1))

    @property
    def pooled(self) -> Floats:
        total = np.maximum(self.weights.sum(axis=1), _TINY)
        return np.asarray((self.weights * self.estimates).sum(axis=1) / total)

    @property
    def errors(self) -> Floats:
        return np.asarray(np.where(self.weights > 0, self.weights, np.nan) ** -0.5)

    @property
    def margins(self) -> Floats:
        """Half of each estimate's 95% interval, as far as it bears on the differences."""
        return np.asarray(special.stdtrit(self.residual_df, 0.975)[:, None] * self.errors)

    @property
    def statistic(self) -> Floats:
        found = np.einsum("ij,ijk,ik->i", self.estimates, self.information, self.estimates)
        return np.asarray(np.maximum(found, 0))

    @property
    def pvalue(self) -> Floats:
        df = np.maximum(self.df, 1)
        return np.where(self.df > 0, special.fdtrc(df, self.residual_df, self.statistic / df), 1)

    def detectable(self, levels: Floats) -> Floats:
        """How far one group of typical weight must lie from the rest, to be found with `POWER`."""
        df = np.maximum(self.df, 1)
        cases, case = np.unique([df, self.residual_df, levels], axis=1, return_inverse=True)
        needed = np.array([_noncentrality(*one) for one in cases.T])[case.ravel()]
        gain = np.trace(self.information, axis1=1, axis2=2) / (df + 1)
        return np.asarray(np.sqrt(needed / np.where(self.df > 0, gain, np.nan)))


def _whole(weights: Floats) -> Floats:
    """Information that holds the groups' weighted mean at 0, which their differences leave open."""
    total = np.maximum(weights.sum(axis=1), _TINY)[:, None, None]
    return np.asarray(weights[:, :, None] * weights[:, None] / total)


def _noncentrality(df: float, residual_df: float, level: float) -> float:
    share = special.betaincinv(residual_df / 2, df / 2, min(level, 0.5))
    cut = residual_df * (1 / share - 1)
    # Far out, the variance's own error is all that counts, and the series for the F fails.
    if cut > 1e3:
        return float(cut * special.chdtri(residual_df, 1 - POWER) / residual_df)
    return float(special.ncfdtrinc(df, residual_df, 1 - POWER, cut / df))


def _moderated(effects: Floats, df: float) -> tuple[Floats, Floats]:
    """Let the items' design effects lend each other degrees of freedom, as limma's variances do.

    None is lowered by that, nor taken to be under 1, and the prior counts for no more degrees of
    freedom than there are items.
    """
    prior, prior_df = variance_prior(effects, df)
    prior_df = min(prior_df, effects.size)
    lent = np.where(special.fdtrc(df, prior_df, effects / prior) > _UNUSUAL, prior_df, 0)
    posterior = (lent * prior + df * effects) / (lent + df)
    return np.maximum(np.maximum(posterior, effects), 1), df + lent
