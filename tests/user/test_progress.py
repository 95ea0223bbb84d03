import itertools
import sys
from types import SimpleNamespace

import numba
import pytest

from mggm._user import progress as display
from mggm.core.runtime import progress


def work(shown):
    with display.progress_bar(shown):
        for name in ("First", "Second"):
            progress.stage(name, 200)
            for _ in range(200):
                progress.advance()


@pytest.mark.parametrize(("seconds_a_tick", "percents"), [(0, [0, 100]), (5, [0, 25, 50, 75, 100])])
def test_a_log_gets_a_few_plain_lines(seconds_a_tick, percents, capsys, monkeypatch):
    clock = SimpleNamespace(monotonic=itertools.count(0, seconds_a_tick).__next__)
    monkeypatch.setattr(display, "time", clock)
    work(True)
    lines = [line.partition(" [")[0] for line in capsys.readouterr().err.split("\n")[:-1]]
    assert lines == [f"{name}: {done}%" for name in ("First", "Second") for done in percents]


def test_a_terminal_gets_one_line_that_is_redrawn(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work(True)
    shown = capsys.readouterr().err
    assert "\rSecond:  50%|" in shown
    assert "\n" not in shown


@pytest.mark.parametrize(
    ("shown", "module", "lines"), [(None, "mggm.core", 1), (False, "mggm.core", 0), (None, "os", 0)]
)
def test_compiling_our_kernels_is_announced_once(shown, module, lines, capsys):
    def identity(value):
        return value

    identity.__module__ = module
    compiled = numba.njit(identity)
    with display.progress_bar(shown):
        compiled(1), compiled(1.0)
    assert capsys.readouterr().err.count("compiling") == lines
    with display.progress_bar(shown):
        compiled(1)
    assert capsys.readouterr().err == ""
