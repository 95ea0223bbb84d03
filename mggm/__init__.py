"""Gene networks from mixed samples, by mixture Gaussian graphical models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mggm._user.messages import MggmWarning
from mggm._version import __version__

if TYPE_CHECKING:
    from mggm import baselines, datasets, get, io, metrics, pl, pp, r, report, tl
    from mggm._estimator import MixtureGGM
    from mggm.io import read

__all__ = [
    "MggmWarning",
    "MixtureGGM",
    "__version__",
    "baselines",
    "datasets",
    "get",
    "io",
    "metrics",
    "pl",
    "pp",
    "r",
    "read",
    "report",
    "tl",
]

_HOMES = {"MixtureGGM": "mggm._estimator", "read": "mggm.io"}


def __getattr__(name: str) -> Any:
    # Importing on first use keeps `mggm --help` and each call from R quick.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in __all__:
        return import_module(f"mggm.{name}")
    raise AttributeError(f"module 'mggm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
