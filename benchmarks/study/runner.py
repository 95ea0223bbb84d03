"""Compute the records that the cache lacks, and summarise them."""

from collections.abc import Collection
from functools import partial
from pathlib import Path

from benchmarks.common.cache import Entry, Record, data_digest
from benchmarks.common.running import run_all
from benchmarks.study.plan import METHODS, Part, family_digest
from benchmarks.study.results import Summary, row_name, summarise
from benchmarks.study.scoring import Problem, measure
from benchmarks.study.settings import Setting


def problem_digest(problem: Problem) -> str:
    return data_digest(problem.adata, problem.n_clusters, problem.seed)


def problem_of(setting: Setting, seed: int) -> Problem:
    return Problem(setting.load(seed), setting.n_clusters, seed)


def _records(cache: Path, task: tuple[Setting, int, dict[str, str]]) -> dict[str, Record]:
    setting, seed, sources = task
    problem = problem_of(setting, seed)
    data, records = problem_digest(problem), {}
    for name, source in sources.items():
        entry = Entry(cache / "study" / setting.name / f"{seed}-{name}.json", data + source)
        if (record := entry.read()) is None:
            try:
                record = measure(METHODS[name].run, problem)
            except Exception as error:
                error.add_note(f"while running {name} on {setting.name}, seed {seed}")
                raise
            entry.write(record)
        records[name] = record
    return records


def run_part(
    name: str, part: Part, seeds: range, methods: Collection[str], cache: Path, n_jobs: int | None
) -> dict[str, Summary]:
    """Summarise the part's rows for these methods."""
    sources = {
        setting: {one: family_digest(METHODS[one].family) for one in listed if one in methods}
        for setting, listed in part.methods.items()
    }
    tasks = [(one, seed, sources[one]) for one in sources if sources[one] for seed in seeds]
    answers = run_all(partial(_records, cache), tasks, n_jobs)
    summaries = {}
    for start in range(0, len(tasks), len(seeds)):
        setting, runs = tasks[start][0], answers[start : start + len(seeds)]
        origin = {
            "seeds": [seeds[0], seeds[-1]],
            "data": problem_digest(problem_of(setting, seeds[0])),
        }
        for method in sources[setting]:
            found = summarise(name, [run[method] for run in runs])
            summaries[row_name(name, setting, method)] = origin | found
    return summaries


def still_valid(name: str, part: Part, summaries: dict[str, Summary]) -> dict[str, Summary]:
    """The part's summaries whose data are still what the settings make."""
    valid = {}
    for setting, methods in part.methods.items():
        rows = {row_name(name, setting, method) for method in methods} & summaries.keys()
        for seed in {summaries[row]["seeds"][0] for row in rows}:
            digest = problem_digest(problem_of(setting, seed))
            valid |= {row: summaries[row] for row in rows if summaries[row]["data"] == digest}
    return valid
