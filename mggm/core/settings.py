"""The choices that shape a fit."""

from dataclasses import dataclass

METHODS = ("refined", "paper")
MIN_CLUSTER_SIZE = 5
"""Fisher's z of a plain correlation needs four samples, and one more to mean anything."""
MIN_SPLIT_SIZE = 2 * MIN_CLUSTER_SIZE
STABLE = 0.75
"""The stability below which clusters come with a warning."""
SEARCH_SAMPLES = 4000
"""Of more samples, about this many are searched for clusters; the rest are read in chunks."""
MOMENTS_CHUNK = 2**25
"""The values in a chunk whose moments are taken. Each costs genes × genes for every cluster."""
EXACT_LIMIT = 2000
"""Up to so many connected genes, precisions are exact. That takes a dense covariance."""
GRAM_VALUES = 2**26
"""Beyond that many genes, clusters keep their correlation matrices while all fit in 256 MB."""
_DRAWS, _STACK_VALUES = 6, 2**26


def kept_draws(n_values: int) -> int:
    """Of the missing values. Large data keep fewer, since the network holds them all at once."""
    return max(2, min(_DRAWS, _STACK_VALUES // max(n_values, 1)))


@dataclass(frozen=True)
class Settings:
    """The arguments of `mggm.tl.fit`, checked and with defaults filled in."""

    method: str
    fdr: float
    fdr_method: str
    combine: str
    all_scores: bool
    n_init: int
    n_iter: int
    burn_in: int
    screen_fdr: float
    max_neighbors: int | None
    n_factors: int | None = None
    """None lets the data choose."""
    missing: str | None = None
    all_networks: bool = False
    numbers: tuple[int, ...] = ()
    """The numbers of clusters to choose from, ascending; none for "auto"."""
    max_clusters: int | None = None
    seed: int = 0

    @property
    def holds_all(self) -> bool:
        """Whether the fit draws labels or missing values, for which it needs every sample at hand.
        A fit of several cohorts counts as having missing values."""
        return self.method == "paper" or self.missing is not None
