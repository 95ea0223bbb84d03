import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from mggm.core.runtime import blas
from mggm.core.runtime.parallel import map_blocks, run_tasks


def limits():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    """As a session starts: no thread has reserved OpenBLAS."""
    before = blas._set(dict.fromkeys(blas._controller().lib_controllers, 2))
    yield
    blas._set(before)


class PerThreadLibrary:
    internal_api = "mkl"

    def __init__(self):
        self.local = threading.local()

    @property
    def num_threads(self):
        return getattr(self.local, "threads", 8)

    def set_num_threads(self, threads):
        self.local.threads = threads


def test_tasks_run_on_one_thread_and_leave_the_setting_as_it_was(two_threads):
    assert run_tasks(lambda *_: limits(), range(4), 2) == [{1}] * 4
    assert limits() == {2}
    with threadpool_limits(3):
        assert run_tasks(lambda *_: limits(), range(4), 2) == [{1}] * 4
        assert limits() == {3}


def test_the_last_of_two_overlapping_fits_lifts_the_limit(two_threads):
    entered, may_leave, seen = threading.Event(), threading.Event(), []

    def later_fit():
        with blas.serial_blas():
            entered.set()
            may_leave.wait()
            seen.append(limits())

    thread = threading.Thread(target=later_fit)
    with blas.serial_blas():
        thread.start()
        entered.wait()
    may_leave.set()
    thread.join()
    assert (seen, limits()) == ([{1}], {2})


def test_a_library_with_a_limit_for_each_thread_is_limited_in_every_worker(monkeypatch):
    library = PerThreadLibrary()
    monkeypatch.setattr(blas._controller(), "lib_controllers", [library])
    monkeypatch.setattr(blas._controller(), "select", blas.ThreadpoolController().select)

    def task(_, threads):
        return [library.num_threads, *map_blocks(lambda _: library.num_threads, range(2), threads)]

    for n_jobs in (1, 4):
        assert run_tasks(task, range(2), n_jobs) == [[1, 1, 1]] * 2
    assert library.num_threads == 8
