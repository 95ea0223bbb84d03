"""How much memory a fit needs, and how much there is."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mggm.core.settings import EXACT_LIMIT, GRAM_VALUES, Settings

_OVERHEAD = 300e6
"""Compiled kernels, and each thread's blocks."""
_PER_GENE = 10_000
"""For the tests of its candidate partners in one cluster."""
_USUAL_CLUSTERS = 6
_CGROUPS = {
    "": ("/sys/fs/cgroup", "memory.max", ("anon", "shmem")),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", ("total_rss", "total_shmem")),
}
"""Versions 2 and 1, by the controller that /proc/self/cgroup names: where the groups are, the file
of a limit, and the statistics that count what can't be reclaimed."""


@dataclass(frozen=True)
class Footprint:
    """In bytes."""

    shared: float
    per_task: float
    """For each network that is estimated at the same time."""

    @classmethod
    def of(
        cls, n_samples: int, n_genes: int, settings: Settings, counts: bool = False
    ) -> "Footprint":
        n_clusters = max(settings.numbers, default=settings.max_clusters or _USUAL_CLUSTERS)
        values, pairs = float(n_samples * n_genes), float(n_genes) ** 2
        shared = _OVERHEAD + 12 * values + 8 * pairs * settings.all_scores
        per_task = 12 * values + _PER_GENE * n_genes * (n_clusters + 3)
        per_task += 60 * values * (settings.missing is not None) + 8 * values * counts
        per_task += 4 * pairs * (1.5 if settings.method == "paper" else 1)
        if n_genes <= max(EXACT_LIMIT, n_samples):
            per_task += 4 * pairs * n_clusters + 32 * min(pairs, EXACT_LIMIT**2)
        elif pairs <= GRAM_VALUES:
            per_task += 4 * min(pairs * n_clusters, GRAM_VALUES)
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
