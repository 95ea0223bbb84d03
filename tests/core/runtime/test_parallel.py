import threading
import time

import joblib
import pytest

from mggm.core.runtime.parallel import map_blocks, run_tasks, thread_count


@pytest.mark.parametrize(
    ("config", "n_jobs", "expected"),
    [
        ({}, None, 8),
        ({}, -2, 7),
        ({}, -20, 1),
        ({"n_jobs": 1}, None, 1),
        ({"n_jobs": -3}, None, 6),
        ({"n_jobs": 1}, 3, 3),
        ({"backend": "threading"}, None, 8),
        ({"backend": "threading", "n_jobs": 2}, None, 2),
        ({"backend": "sequential"}, None, 1),
        ({"backend": "sequential"}, 3, 1),
    ],
)
def test_joblibs_settings_count_unless_n_jobs_is_given(config, n_jobs, expected, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    with joblib.parallel_config(**config):
        assert thread_count(n_jobs) == expected


@pytest.mark.parametrize("config", [{"n_jobs": 1}, {"backend": "sequential"}])
def test_a_serial_setting_keeps_tasks_on_the_callers_thread(config):
    with joblib.parallel_config(**config):
        found = run_tasks(lambda _, threads: (threading.get_ident(), threads), range(3), None)
    assert found == [(threading.get_ident(), 1)] * 3


def test_nested_calls_share_their_threads_and_keep_the_order():
    working, most = set(), []

    def work(item):
        working.add(threading.get_ident())
        time.sleep(0.002)
        most.append(len(working))
        working.remove(threading.get_ident())
        return item

    found = map_blocks(lambda count: map_blocks(work, range(count), 3), [2, 40, 3, 1], 3)
    assert found == [list(range(count)) for count in (2, 40, 3, 1)]
    assert 1 < max(most) <= 3


def test_an_error_on_another_thread_reaches_the_caller_and_ends_the_work():
    done = []

    def work(item):
        time.sleep(0.002)
        done.append(1 / (item - 1))

    with pytest.raises(ZeroDivisionError):
        map_blocks(work, range(2000), 2)
    assert len(done) < 1000
