"""Each cohort's own factors. A platform has its artefacts, and its own view of every programme."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mggm.core.factors.within import Within
from mggm.core.network.seen import SeenFactors
from mggm.core.stats.blocks import Blocks
from mggm.core.stats.scaling import Standardised
from mggm.core.types import Ints, Singles

_FEWEST = 10
"""Degrees of freedom, below which a cohort has no say in factors of its own."""


def without_own_factors(
    draws: Iterable[Singles],
    samples: Standardised,
    cohorts: Ints,
    labels: Ints,
    codes: Ints,
    threads: int,
) -> tuple[list[Singles], Standardised, list[SeenFactors]]:
    """Take them out of each draw of the gaps, and of `samples`, whose leverage then counts them."""
    everything, leverage = [data.copy() for data in (*draws, samples.data)], samples.leverage.copy()
    seen = []
    for cohort in np.unique(cohorts):
        rows = np.flatnonzero(cohorts == cohort)
        clusters, blocks = np.unique(labels[rows], return_inverse=True)[1], Blocks(codes).take(rows)
        if blocks.count - clusters.max() - leverage[rows].sum() <= _FEWEST:
            continue
        own = replace(samples, data=samples.data.take(rows, axis=1), leverage=leverage[rows])
        within = Within.of(own, clusters, blocks.codes, None, threads)
        for data in everything:
            data[:, rows] = within.clean(data.take(rows, axis=1), relatedness=False)
        leverage[rows] += within.factors.leverage
        seen.append(within.hidden.seen(rows.size / cohorts.size))
    return everything[:-1], replace(samples, data=everything[-1], leverage=leverage), seen
