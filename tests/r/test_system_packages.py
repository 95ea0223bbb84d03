import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "system-packages.sh"
APT = 'echo "apt-get $*"'


@pytest.fixture
def run(tmp_path):
    """Run the script on a machine that has only the given programs, each a line of shell."""

    def on_machine(*options, **programs):
        for name in ("grep", "env"):
            (tmp_path / name).symlink_to(shutil.which(name))
        for name, line in {"id": "echo 0", "python3": "true", **programs}.items():
            path = tmp_path / name.replace("_", "-")
            path.write_text(f"#!/bin/sh\n{line}\n")
            path.chmod(0o755)
        command = [shutil.which("bash"), SCRIPT, *options]
        return subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)

    return on_machine


def test_a_bare_machine_hears_what_is_missing_before_it_is_installed(run):
    notice, update, install = run(apt_get=APT).stdout.splitlines()
    packages = notice.partition(": ")[2]
    assert {"r-base-core", "r-bioc-qvalue", "pandoc"} < set(packages.split())
    assert update.endswith("update")
    assert install.endswith(f"--no-install-recommends {packages}")


def test_only_what_is_missing_is_installed_and_through_sudo(run):
    present = r"printf 'SummarizedExperiment\nMatrix\nprocessx\nggplot2\n'"
    result = run("--r-only", Rscript=present, id="echo 1000", sudo='echo "sudo $*"', apt_get=APT)
    install = result.stdout.splitlines()[-1]
    assert install.startswith("sudo ")
    assert install.endswith("--no-install-recommends r-cran-igraph")


def test_python_alone_needs_no_r(run):
    result = run("--python-only", apt_get=APT)
    assert (result.returncode, result.stdout) == (0, "")


def test_elsewhere_it_names_them_and_fails(run):
    result = run("--r-only")
    assert result.returncode == 1
    assert "Rscript SummarizedExperiment" in result.stderr
