"""From a pair's score to its probability of being an edge."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from mggm.core.types import Floats, Singles

_EDGE_SIZE = 0.055
"""A true edge's mean squared partial correlation. With few samples a modest score may then be an
edge, and is conditioned on in part."""
_MAX_VARIANCE = 17.0
"""More samples bring weaker edges into view."""
_ROUNDS = 7


@dataclass(frozen=True)
class EdgePrior:
    """A `share` of all pairs are edges, whose scores have this `variance` instead of 1."""

    variance: float
    share: float = 0.01

    @classmethod
    def of(cls, scores: Floats, dof: float, n_tests: int, near: float) -> Self:
        """By EM, from the pairs that a screen let through for being beyond `near`."""
        prior = cls(min(1 + _EDGE_SIZE * dof, _MAX_VARIANCE))
        screened_in = 2 * special.ndtr(-near / math.sqrt(prior.variance))
        for _ in range(_ROUNDS):
            share = (prior.probabilities(scores).sum() + 0.1) / screened_in / n_tests
            prior = replace(prior, share=min(0.5, float(share)))
        return prior

    def probabilities(self, scores: Floats | Singles) -> Floats:
        evidence = scores**2 / 2 * (1 - 1 / self.variance) - math.log(self.variance) / 2
        return np.asarray(special.expit(evidence + float(special.logit(self.share))))
