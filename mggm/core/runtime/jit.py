"""How kernels are compiled.

Users wait for that once. Each NumPy function that a kernel calls is compiled too, for each of its
signatures, so the kernels of a fit call little besides `np.empty`. A branch on whether an argument
is None is compiled only for the calls that take it.
"""

import gc
import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (mggm[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module's source, and of all the package's modules that it imports."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_bytes()
    digest = hashlib.sha256(source)
    for home, names in _IMPORT.findall(source):
        for name in [home, *(home + b"." + name for name in re.findall(rb"\w+", names))]:
            digest.update(_fingerprint(name.decode()).encode())
    return digest.hexdigest()[:12]


@contextmanager
def _collection_paused() -> Iterator[None]:
    """A tenth of the compiler's time would go to collecting its many small objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk and release the GIL, so that threads can share it.

    Numba notices a change to a kernel's own file only, though the kernels and constants of other
    files are compiled into it. It names the cache after the function, so the name covers those.
    """
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder for the cache is writable, as in a read-only container
        compiled = numba.njit(**_OPTIONS)(function)
    if hasattr(compiled, "compile"):  # not with NUMBA_DISABLE_JIT
        compiled.compile = _collection_paused()(compiled.compile)
    return cast("Function", compiled)


def subroutine(function: Function) -> Function:
    """A part of kernels. Python must not call it: it compiles faster without that entry point."""
    return cast("Function", numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
