import gc
import os
import shutil
import signal
import sys

import matplotlib as mpl
import pytest
from hypothesis import settings

mpl.use("Agg")
# A background job inherits an ignored SIGINT, which would defeat the tests of Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection would go over every module and test


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and shutil.which("Rscript") is None:
        pytest.skip("R is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and item.get_closest_marker("r"):
        report.outcome = "failed"
        report.longrepr = f"an R test may not be skipped under CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
