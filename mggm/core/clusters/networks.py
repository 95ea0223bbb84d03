"""Two groups that differ in their networks, or in directions too faint for a component to show.

The sparse density sees them. Factors mislead it, so it reads data that are free of those.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from mggm.core.clusters.em import Genes, State, from_labels, to_the_end
from mggm.core.clusters.starts import Views
from mggm.core.runtime.workers import Workers
from mggm.core.stats.gaussians import normalise
from mggm.core.types import Floats, Ints, Singles

_TOLL, _WIDE_TOLL = 0.05, 0.3
"""What the search itself gains per sample where there are no clusters: the first, plus the second
times min(1, p / n). A sample is left out of the estimates, but it has swayed the others' labels."""
_CLEAR = 2.0
"""Standard errors by which two groups must beat one, and a start an earlier one."""


@dataclass(frozen=True)
class Networks:
    memberships: Floats
    """Groups × samples. One group is left if EM emptied the other."""
    gains: Floats
    """Each sample's held-out log density, less that of one group and its share of the toll."""
    start: int

    @classmethod
    def of(cls, data: Singles, rows: Ints, starts: list[int], seed: int, workers: Workers) -> Self:
        """Search the samples in `rows`, and place all."""
        centre = data.take(rows, axis=1).mean(axis=1, keepdims=True)
        genes, threads = Genes(data.take(rows, axis=1) - centre), workers.threads
        pooled = from_labels(genes, np.zeros(rows.size, dtype=np.int64), threads, fixed=True)
        views = Views.of(genes.data, pooled.density)
        labels = [views.start(k, np.random.default_rng([seed, k])) for k in starts]
        states: list[State] = workers.map(partial(from_labels, genes), labels, large=False)
        winner = int(np.argmax([state.score for state in states]))
        # Optima within noise of each other would change with the seed, so the earliest counts.
        ahead = (clearly_positive(states[winner].held_out - one.held_out) for one in states)
        winner = next(k for k, beaten in enumerate(ahead) if not beaten)
        best = to_the_end(genes, states[winner], threads)

        memberships = normalise(best.density.mixture(best.df).log_joint(data - centre))[0]
        memberships[:, rows], gains = best.memberships, np.zeros(data.shape[1])
        toll = _TOLL + _WIDE_TOLL * min(1, len(data) / rows.size)
        gains[rows] = best.held_out - pooled.held_out - toll
        return cls(memberships, gains, starts[winner])

    @property
    def labels(self) -> Ints:
        return np.asarray(self.memberships.argmax(axis=0))


def clearly_positive(gains: Floats) -> bool:
    return bool(gains.sum() > _CLEAR * gains.std() * math.sqrt(gains.size))
