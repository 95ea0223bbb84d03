import os
import shutil
import subprocess
import sys

from mggm.core.runtime import jit


def test_the_cache_follows_a_change_two_files_away(tmp_path):
    package = tmp_path / "mggm"
    (package / "core" / "runtime").mkdir(parents=True)
    shutil.copy(jit.__file__, package / "core" / "runtime")
    header = "from mggm.core.runtime.jit import kernel\nfrom mggm.{} import {}\n"
    (package / "__init__.py").touch()
    (package / "inner.py").write_text(
        header.format("constants", "VALUE") + "@kernel\ndef inner():\n    return VALUE"
    )
    (package / "outer.py").write_text(
        header.format("inner", "inner") + "@kernel\ndef outer():\n    return inner()"
    )

    def result_and_cache_hits(value):
        (package / "constants.py").write_text(f"VALUE = {value}")
        code = "from mggm.outer import outer; print(outer(), outer.stats.cache_hits.total())"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert result_and_cache_hits(1) == ["1", "0"]
    assert result_and_cache_hits(1) == ["1", "1"]
    assert result_and_cache_hits(7) == ["7", "0"]
