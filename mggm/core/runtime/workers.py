"""Who does a fit's work, so that the method need not know."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from mggm.core.runtime import progress
from mggm.core.runtime.parallel import run_tasks, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    n_jobs: int | None
    at_once: int = 1
    """How many tasks with a genes × genes matrix of their own fit in memory."""

    @property
    def threads(self) -> int:
        return thread_count(self.n_jobs)

    def map(
        self,
        function: Callable[[Item, int], Result],
        items: Sequence[Item],
        stage: str | None = None,
        *,
        large: bool = True,
    ) -> list[Result]:
        """Run `function(item, threads)` for each item, as the steps of `stage` if it is named."""
        at_once = self.at_once if large else None
        if stage is None:
            return run_tasks(function, items, self.n_jobs, at_once=at_once)
        progress.stage(stage, len(items))
        return run_tasks(function, items, self.n_jobs, at_once=at_once, done=progress.advance)
