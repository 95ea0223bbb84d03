"""Read expression and clinical files."""

from importlib import import_module
from typing import Any

from mggm.io._read import read, read_clinical

__all__ = ["read", "read_clinical", "write_results"]


def __getattr__(name: str) -> Any:
    if name == "write_results":  # it holds the report, which builds on this package
        return import_module("mggm.report").write_results
    raise AttributeError(f"module 'mggm.io' has no attribute {name!r}")
