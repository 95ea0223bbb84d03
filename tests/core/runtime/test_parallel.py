import threading

import joblib
import pytest

from mggm.core.runtime.parallel import run_tasks, thread_count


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
