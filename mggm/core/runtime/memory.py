"""How much memory a fit needs, and how much there is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mggm.core.settings import (
    EXACT_LIMIT,
    GRAM_VALUES,
    MOMENTS_CHUNK,
    SEARCH_SAMPLES,
    Settings,
    kept_draws,
)

_OVERHEAD = 120e6
"""Compiled kernels, tables, and each thread's blocks."""
_PER_GENE = 1_500
"""For the tests of its candidate partners in one cluster."""
_PER_SAMPLE, _PER_SAMPLE_AND_CLUSTER = 300, 40
"""Of a streamed fit: labels, places, probabilities and scores."""
_USUAL_CLUSTERS = 6
_CGROUPS = {
    "": ("/sys/fs/cgroup", "memory.max", ("anon", "shmem")),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", ("total_rss", "total_shmem")),
}
"""Versions 2 and 1, by the controller that /proc/self/cgroup names: where the groups are, the file
of a limit, and the statistics that count what can't be reclaimed."""


@dataclass(frozen=True)
class Size:
    n_samples: int
    n_genes: int
    settings: Settings
    counts: bool = False
    n_terms: int = 0
    """Of the covariates."""
    n_blocks: int = 1
    """Of related samples, if there are any."""
    width: int = 0
    """The genes that count toward a chunk's size, if more than the fitted ones."""
    row_bytes: float = 0.0
    """Of a sample's values of all genes, as they are read."""

    @property
    def is_streamed(self) -> bool:
        return self.n_samples > SEARCH_SAMPLES and not self.settings.holds_all


@dataclass(frozen=True)
class Footprint:
    """In bytes. `python -m benchmarks.speed --parts memory` holds it against what fits take."""

    shared: float
    per_task: float
    """For each network that is estimated at the same time."""
    moments: float = 0.0
    per_thread: float = 0.0
    """In the pass that adds up the moments, which ends before the network is estimated."""

    @classmethod
    def of(cls, size: Size, n_clusters: int | None = None) -> "Footprint":
        settings, n_samples, n_genes = size.settings, size.n_samples, size.n_genes
        n_clusters = n_clusters or max(settings.numbers, default=_USUAL_CLUSTERS)
        held = min(n_samples, SEARCH_SAMPLES * 5 // 4) if size.is_streamed else n_samples
        values, pairs = float(held * n_genes), float(n_genes) ** 2
        shared = _OVERHEAD + 12 * values + 8 * pairs * settings.all_scores
        moments = per_thread = 0.0
        if size.is_streamed or (size.counts and not settings.holds_all):
            moments = 4.0 * n_genes * min(n_samples, n_clusters * (n_genes + size.n_blocks))
            rows = min(MOMENTS_CHUNK / max(size.width, n_genes), n_samples / 2)
            per_thread = rows * (4 * n_genes + size.row_bytes) + moments
            each = _PER_SAMPLE + _PER_SAMPLE_AND_CLUSTER * n_clusters + 24 * size.n_terms
            shared += n_samples * each
        per_task = max(12 * values + 8 * values * size.counts, 4 * moments)
        per_task = max(per_task, held * size.row_bytes * size.is_streamed)
        if settings.missing is not None:
            per_task += (16 + 12 * kept_draws(held * n_genes)) * values
        per_task += _PER_GENE * n_genes * (n_clusters + 3) + 16 * min(pairs, EXACT_LIMIT**2)
        # Each cluster keeps its correlations if they are small, or smaller than its samples.
        are_small = n_genes <= EXACT_LIMIT or pairs * n_clusters <= GRAM_VALUES
        n_kept = n_clusters if are_small else min(n_clusters, n_samples // n_genes)
        per_task += 4 * pairs * (n_kept + (1.5 if settings.method == "paper" else 1))
        return cls(shared, per_task, moments, per_thread)

    def need(self, threads: int) -> float:
        return self.shared + max(self.per_task, self.moments + threads * self.per_thread)

    def threads(self, free: float) -> float:
        """How many there is room for."""
        spare = free - self.shared - self.moments
        return spare // self.per_thread if self.per_thread else math.inf

    def tasks_at_once(self, free: float) -> int:
        """Keep well within the free memory, and never take over a GiB just to overlap tasks."""
        return 1 + max(0, int(min((free - self.need(1)) / 2, 2**30) // self.per_task))


def available_memory() -> float:
    import psutil

    free = min([float(psutil.virtual_memory().available), *_room_in_cgroups()])
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        allowed = process.rlimit(psutil.RLIMIT_AS)[0]
        if allowed != psutil.RLIM_INFINITY:
            free = min(free, allowed - process.memory_info().vms)
    return max(free, 0.0)


def _room_in_cgroups() -> Iterator[float]:
    """What is left under each limit on this process's control group, and on those above it."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:  # not Linux
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for controller in _CGROUPS.keys() & controllers.split(","):
            root, limit, entries = _CGROUPS[controller]
            own = Path(path.lstrip("/"))
            for group in (Path(root, part) for part in (own, *own.parents)):
                try:
                    allowed = float((group / limit).read_text())
                    used = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                except (OSError, ValueError):  # a container hides the group, or the limit is "max"
                    continue
                yield allowed - sum(float(used.get(entry, 0)) for entry in entries)
