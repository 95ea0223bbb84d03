"""Compute the records that the cache lacks, and gather them all."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from benchmarks.study.cache import Entry, problem_digest
from benchmarks.study.plan import METHODS, Part, family_digest
from benchmarks.study.scoring import Problem, Record, measure
from benchmarks.study.settings import Setting
from mggm.core.runtime.parallel import run_tasks
from mggm.core.types import Floats


@dataclass(frozen=True)
class Results:
    """The records of one part, by setting and method, then by seed."""

    records: dict[tuple[Setting, str], dict[int, Record]]
    n_missing: int

    @property
    def settings(self) -> list[Setting]:
        return list(dict.fromkeys(setting for setting, _ in self.records))

    def values(self, setting: Setting, method: str, measure: str) -> Floats:
        """One entry for each data set on which the method has been run."""
        records = self.records.get((setting, method), {})
        return np.array([record[measure] for record in records.values()], dtype=np.float64)


def run_part(
    part: Part, seeds: range, methods: Collection[str], *, cache: Path, n_jobs: int | None
) -> Results:
    """Run `methods` where needed. The part's other methods are only read from the cache."""
    digests = {name: family_digest(method.family) for name, method in METHODS.items()}

    def run(task: tuple[Setting, int], threads: int) -> dict[str, Record | None]:
        setting, seed = task
        problem = Problem(setting.load(seed), setting.n_clusters, seed, threads)
        data, records = problem_digest(problem), {}
        for name in part[setting]:
            entry = Entry(cache / setting.name / f"{seed}-{name}.json", data + digests[name])
            records[name] = entry.read()
            if records[name] is None and name in methods:
                try:
                    records[name] = measure(METHODS[name].run, problem)
                except Exception as error:
                    error.add_note(f"while running {name} on {setting.name}, seed {seed}")
                    raise
                entry.write(records[name])
        return records

    tasks = [(setting, seed) for seed in seeds for setting in part]
    with tqdm(total=len(tasks), unit="data set", mininterval=5, disable=None, leave=False) as bar:
        answers = run_tasks(run, tasks, n_jobs, done=bar.update)
    gathered, n_missing = defaultdict(dict), 0
    for (setting, seed), records in zip(tasks, answers, strict=True):
        for name, record in records.items():
            if record is None:
                n_missing += 1
            else:
                gathered[setting, name][seed] = record
    return Results(dict(gathered), n_missing)
