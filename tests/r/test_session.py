import os
import subprocess
import sys

import pytest

import mggm
from mggm.r._session import package_folder, pip_command, rpy2_requirements

WITHOUT_RPY2 = """
import sys
sys.modules["rpy2"] = None
import mggm
try:
    mggm.r.to_summarized_experiment(mggm.datasets.simulate(n_genes=5))
except ImportError as error:
    print(error)
"""


def advice(path):
    variables = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    command = [sys.executable, "-c", WITHOUT_RPY2]
    return subprocess.check_output(command, env={**variables, "PATH": path}, text=True)


def test_without_r_the_rest_works_and_the_bridge_says_what_to_install(tmp_path):
    assert "needs R, and there is none on the PATH" in advice(str(tmp_path))


@pytest.mark.r
def test_without_rpy2_it_names_the_release_for_this_r(r):
    wanted = rpy2_requirements(r("format(getRversion())")[0])
    message = advice(os.environ["PATH"])
    assert all(requirement in message for requirement in wanted)


def test_rpy2_is_chosen_by_the_version_of_r():
    assert "rpy2-rinterface==3.6.5" in rpy2_requirements("4.4.3")
    assert rpy2_requirements("4.5.0") == rpy2_requirements("4.10.1") != rpy2_requirements("4.4.3")


def test_advice_is_in_the_syntax_of_the_users_shell():
    assert pip_command(["rpy2~=3.6.7"], "win32").startswith('set "RPY2_CFFI_MODE=ABI" && ')
    assert pip_command(["rpy2~=3.6.7"], "darwin").endswith("-m pip install 'rpy2~=3.6.7'")


def test_both_halves_have_one_version():
    assert f"\nVersion: {mggm.__version__}\n" in (package_folder() / "DESCRIPTION").read_text()
