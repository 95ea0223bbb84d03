"""How much memory a fit needs, and how much there is."""

from dataclasses import dataclass
from pathlib import Path

from mggm.core.settings import EXACT_LIMIT, Settings

_OVERHEAD = 300e6
"""Compiled kernels, and each thread's blocks."""
_PER_GENE = 10_000
"""For the tests of its candidate partners in one cluster."""
_CGROUPS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)
"""A container's limit, and the entry that counts what can't be reclaimed: versions 2 and 1."""


@dataclass(frozen=True)
class Footprint:
    """In bytes."""

    shared: float
    per_task: float
    """For each network that is estimated at the same time."""

    @classmethod
    def of(cls, n_samples: int, n_genes: int, n_clusters: int, settings: Settings) -> "Footprint":
        values, pairs = float(n_samples * n_genes), float(n_genes) ** 2
        shared = _OVERHEAD + 12 * values + 4 * pairs * settings.all_scores
        per_task = 12 * values + _PER_GENE * n_genes * (n_clusters + 3)
        per_task += 4 * pairs * (1.5 if settings.method == "paper" else 1)
        if n_genes <= max(EXACT_LIMIT, n_samples):
            per_task += 4 * pairs * n_clusters + 32 * min(pairs, EXACT_LIMIT**2)
        return cls(shared, per_task)

    @property
    def least(self) -> float:
        return self.shared + self.per_task

    def tasks_at_once(self) -> int:
        """Keep well within the free memory, and never take over a GiB just to overlap tasks."""
        spare = min((available_memory() - self.least) / 2, 2**30)
        return 1 + max(0, int(spare // self.per_task))


def available_memory() -> float:
    import psutil

    free = float(psutil.virtual_memory().available)
    for limit, statistics, entry in _CGROUPS:
        try:
            used = dict(line.split() for line in Path(statistics).read_text().splitlines())[entry]
            free = min(free, float(Path(limit).read_text()) - float(used))
        except (OSError, ValueError, KeyError):  # no such group, or its limit is "max"
            continue
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        allowed = process.rlimit(psutil.RLIMIT_AS)[0]
        if allowed != psutil.RLIM_INFINITY:
            free = min(free, allowed - process.memory_info().vms)
    return max(free, 0.0)
