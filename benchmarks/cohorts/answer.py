"""What a method is asked on a real cohort, and what it answers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from anndata import AnnData

from mggm.core.types import Floats, Ints


@dataclass(frozen=True)
class Question:
    adata: AnnData
    n_clusters: int | str
    seed: int = 0


@dataclass(frozen=True)
class Answer:
    """Whichever of these a method gives."""

    ranking: Floats | None = None
    """Genes × genes: the size is the evidence for a link, and the sign is the link's."""
    scores: Floats | None = None
    """mggm's test statistics."""
    edges: Floats | None = None
    """Genes × genes: the strengths of the edges that the method selects, with their signs."""
    labels: Ints | None = None
    imputed: Floats | None = None
    facts: dict[str, Any] = field(default_factory=dict)

    def top(self, n_pairs: int) -> Floats:
        """The ranking, with zeros for all but its first pairs."""
        upper = np.triu(self.ranking, 1)
        upper.flat[np.argsort(-np.abs(upper), axis=None)[n_pairs:]] = 0
        return upper + upper.T
