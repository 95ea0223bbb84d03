"""Read expression and clinical files."""

from typing import Any

from mggm._files.gene_tables import read_names as read_names
from mggm._files.pairs import GeneSets as GeneSets
from mggm._files.pairs import read_gene_sets as read_gene_sets
from mggm._files.pairs import read_prior as read_prior
from mggm.io._read import read, read_clinical
from mggm.io._read import read_fit as read_fit

__all__ = ["read", "read_clinical", "write_results"]


def __getattr__(name: str) -> Any:
    if name == "write_results":  # on first use, since the report loads all of the analyses
        from mggm.report import write_results

        return write_results
    raise AttributeError(f"module 'mggm.io' has no attribute {name!r}")
