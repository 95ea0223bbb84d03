"""Starts the embedded R, or says what to install. No other module imports rpy2."""

import atexit
import csv
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

RObject = Any
"""An object of `rpy2.rinterface`, which ships no usable types."""


def package_folder() -> Path:
    """Find the R package's sources: beside this file in a wheel, at the top of a checkout."""
    here = Path(__file__).resolve().parent
    return here / "r_bridge" if (here / "r_bridge").is_dir() else here.parents[1] / "r_bridge"


def rpy2_requirements(r_version: str) -> list[str]:
    """Look up the rpy2 releases that work with a version of R, such as `4.2.2`."""

    def numbers(version: str) -> list[int]:
        return [int(part) for part in version.split(".")]

    with (package_folder() / "inst" / "rpy2-versions.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    suitable = [row for row in rows if numbers(row["oldest_r"]) <= numbers(r_version)]
    return (suitable or rows[:1])[-1]["requirements"].split()


def pip_command(requirements: list[str], platform: str = sys.platform) -> str:
    """Spell the command that installs rpy2 without a compiler, for the user's own shell."""
    words = [sys.executable, "-m", "pip", "install", *requirements]
    if platform == "win32":
        return f'set "RPY2_CFFI_MODE=ABI" && {subprocess.list2cmdline(words)}'
    return f"RPY2_CFFI_MODE=ABI {shlex.join(words)}"


def _what_to_install(error: Exception) -> str:
    home = os.environ.get("R_HOME")
    rscript = shutil.which("Rscript", path=str(Path(home, "bin")) if home else None)
    if rscript is None:
        where = f"in R_HOME={home}" if home else "on the PATH"
        apt = " (on Debian or Ubuntu: apt-get install r-base-core r-bioc-summarizedexperiment)"
        return (
            f"mggm.r needs R, and there is none {where}. Install R with SummarizedExperiment"
            f"{apt if sys.platform == 'linux' else ''} and then rpy2; called again, mggm.r names "
            "the rpy2 release that suits your R"
        )
    ask = [rscript, "--vanilla", "-e", "cat(format(getRversion()))"]
    version = subprocess.run(ask, capture_output=True, text=True, check=False).stdout.strip()
    if not version:
        return f"mggm.r needs R, and {rscript} does not start; reinstall R"
    command = pip_command(rpy2_requirements(version))
    return f"mggm.r needs an rpy2 that works with R {version} ({error}). Install it with: {command}"


@cache
def rinterface() -> Any:
    """Return `rpy2.rinterface`, with R running."""
    # On macOS the compiled mode is linked to one version of R. Where it is absent, rpy2 would log.
    if sys.platform == "darwin" or find_spec("_rinterface_cffi_api") is None:
        os.environ.setdefault("RPY2_CFFI_MODE", "ABI")
    try:
        import rpy2.rinterface as interface
    except Exception as error:  # an rpy2 that doesn't suit this R fails in many ways
        raise ImportError(_what_to_install(error)) from None
    if not interface.embedded.isinitialized():
        interface.embedded.set_initoptions(("mggm", "--quiet", "--no-save", "--no-restore"))
        # rpy2 exports R's library path, with which child Pythons can load the wrong libpython.
        library_path = os.environ.get("LD_LIBRARY_PATH")
        interface.initr()
        os.environ.pop("LD_LIBRARY_PATH", None)
        if library_path is not None:
            os.environ["LD_LIBRARY_PATH"] = library_path
    return interface


@cache
def _base_function(name: str) -> RObject:
    atexit.register(_base_function.cache_clear)  # freed any later, it would find rpy2 gone
    return rinterface().baseenv[name]


def base(name: str, *arguments: object, **named: object) -> RObject:
    """Call a function of R's base package."""
    return _base_function(name)(*arguments, **named)


@cache
def package() -> RObject:
    """Load the R package's functions, private ones too, without installing or attaching it."""
    functions = base("new.env", parent=rinterface().baseenv)
    for path in sorted((package_folder() / "R").glob("*.R")):
        base("sys.source", str(path), envir=functions)
    return functions


@contextmanager
def plain_messages() -> Iterator[None]:
    """Send R's messages to stderr as they are; rpy2 would log each fragment as a warning."""
    callbacks = rinterface().embedded.callbacks
    original = callbacks.consolewrite_warnerror
    callbacks.consolewrite_warnerror = sys.stderr.write
    try:
        yield
    finally:
        callbacks.consolewrite_warnerror = original
