"""Whether there is memory for a fit, and for how many threads."""

from dataclasses import dataclass

from mggm._user import terms
from mggm._user.messages import TooLargeError
from mggm.core.runtime.memory import Footprint, Size, available_memory
from mggm.core.runtime.parallel import thread_count
from mggm.core.runtime.workers import Workers
from mggm.core.settings import SEARCH_SAMPLES


@dataclass(frozen=True)
class Room:
    size: Size
    n_jobs: int | None
    free: float
    """Before the fit has taken any."""

    @classmethod
    def of(cls, size: Size, n_jobs: int | None) -> "Room":
        return cls(size, n_jobs, available_memory())

    def workers(self) -> Workers:
        threads, at_once = self.threads(), Footprint.of(self.size).tasks_at_once(self.free)
        return Workers(self.n_jobs if threads == thread_count(self.n_jobs) else threads, at_once)

    def threads(self, n_clusters: int | None = None) -> int:
        footprint, size = Footprint.of(self.size, n_clusters), self.size
        if (needed := footprint.need(1)) > self.free:
            clusters = f" in {n_clusters} clusters" if n_clusters else ""
            raise TooLargeError(
                f"a fit of {size.n_samples:,} samples × {size.n_genes:,} genes{clusters} needs "
                f"about {needed / 2**30:,.1f} GiB of memory and {self.free / 2**30:,.1f} GiB is "
                f"free; {self._cure()}"
            )
        return int(min(thread_count(self.n_jobs), footprint.threads(self.free)))

    def _cure(self) -> str:
        size, settings = self.size, self.size.settings
        prepare = terms.phrase(f" of {terms.function('pp.prepare')}", shell="")
        cure = f"fit fewer genes ({terms.argument('top_genes')}{prepare})"
        if settings.all_scores:
            cure = f"leave out {terms.setting('all_scores', True)}, or {cure}"
        if size.is_streamed:
            return cure
        if size.n_samples <= SEARCH_SAMPLES:
            return f"{cure} or fewer samples"
        return (
            f"{cure} or fewer samples. All samples are held at once only for "
            f"{terms.argument('missing')}, {terms.argument('cohort')} and "
            f"{terms.setting('method', 'paper')}; {terms.argument('covariates')} can adjust for "
            "batches without that"
        )
