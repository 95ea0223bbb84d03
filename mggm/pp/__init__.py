"""Prepare expression for a fit: choose genes, and make them close to Gaussian."""

from mggm._store.mudata import accept_mudata as _accept_mudata
from mggm.pp._continuize import continuize
from mggm.pp._filter_genes import filter_genes
from mggm.pp._gaussianize import gaussianize
from mggm.pp._merge import merge
from mggm.pp._prepare import prepare
from mggm.pp._screen_survival import screen_survival

__all__ = ["continuize", "filter_genes", "gaussianize", "merge", "prepare", "screen_survival"]
_accept_mudata(globals(), set(__all__) - {"merge"})
