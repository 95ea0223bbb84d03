"""Read expression and clinical files."""

from importlib import import_module
from typing import Any

from mggm.io._pairs import GeneSets as GeneSets
from mggm.io._pairs import read_gene_sets as read_gene_sets
from mggm.io._pairs import read_prior as read_prior
from mggm.io._read import read, read_clinical
from mggm.io._read import read_fit as read_fit
from mggm.io._read import read_names as read_names

__all__ = ["read", "read_clinical", "write_results"]


def __getattr__(name: str) -> Any:
    if name == "write_results":  # it holds the report, which builds on this package
        return import_module("mggm.report").write_results
    raise AttributeError(f"module 'mggm.io' has no attribute {name!r}")
