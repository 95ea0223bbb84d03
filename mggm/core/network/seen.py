"""What gaps take from a pair's test."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Seen:
    shares: Floats
    """Each gene's share of the information that it would have without gaps."""
    links: sparse.csr_matrix
    """The share of the draws whose model linked each pair."""
    n_draws: int

    def multipliers(self, rows: Ints, columns: Ints) -> Floats:
        """For scores from all draws together.

        Where the model linked a pair, the drawn values repeat the link and are no evidence for it.
        Where it didn't, they dilute the measured ones, and the score varies less than it should.
        """
        both = self.shares[rows] * self.shares[columns]
        linked = np.ravel(self.links[rows, columns]) if rows.size else np.empty(0)
        unlinked = (both + (1 - both) / self.n_draws) ** -0.5
        return np.asarray(linked * both**0.5 + (1 - linked) * unlinked)
