from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from mggm.core.runtime.memory import available_memory

FREE = 10**6


def version_2(group, limit, used):
    folder = Path("/sys/fs/cgroup", group)
    return {folder / "memory.max": f"{limit}\n", folder / "memory.stat": f"anon {used}\nfile 99\n"}


def version_1(group, limit, used):
    folder = Path("/sys/fs/cgroup/memory", group)
    statistics = f"rss 1\ntotal_rss {used}\ntotal_cache 99\n"
    return {folder / "memory.limit_in_bytes": f"{limit}\n", folder / "memory.stat": statistics}


CASES = {
    "own group": ("0::/slurm/job", version_2("slurm/job", 500, 100), 400),
    "a parent": ("0::/job/step", version_2("job/step", "max", 5) | version_2("job", 500, 200), 300),
    "the tighter": ("0::/a/b", version_2("a/b", 500, 100) | version_2("a", 900, 800), 100),
    "a sibling": ("0::/a/b", version_2("a/c", 500, 100), FREE),
    "a container": ("0::/", version_2("", 500, 100), 400),
    "version 1": ("5:cpu:/\n4:blkio,memory:/job/step\n0::/", version_1("job", 500, 100), 400),
    "a host's path in a container": ("4:memory:/docker/abc", version_1("", 500, 100), 400),
    "over the limit": ("0::/a", version_2("a", 500, 600), 0),
    "not Linux": (None, {}, FREE),
}


@pytest.mark.parametrize(("groups", "files", "expected"), CASES.values(), ids=CASES)
def test_the_tightest_limit_above_the_process_counts(groups, files, expected, monkeypatch):
    def read_text(path):
        if (text := (files | {Path("/proc/self/cgroup"): groups}).get(path)) is None:
            raise FileNotFoundError(path)
        return text

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", read_text)
        patch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=FREE))
        found = available_memory()
    assert found == expected
