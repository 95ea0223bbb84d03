"""Running a benchmark's fits side by side, each in one process on one core."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from mggm import MggmWarning

Task = TypeVar("Task")
Result = TypeVar("Result")


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _quietly(function: Callable[[Task], Result], task: Task) -> Result:
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", MggmWarning)  # many rows are meant to be bad data
        return function(task)


def run_all(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int | None
) -> list[Result]:
    pool = joblib.Parallel(n_jobs or -1, return_as="generator")
    results = pool(joblib.delayed(_quietly)(function, task) for task in tasks)
    return list(tqdm(results, total=len(tasks), mininterval=5, disable=None, leave=False))
