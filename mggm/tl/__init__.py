"""Fit the model, and analyse its clusters and network."""

from mggm._store.mudata import accept_mudata as _accept_mudata
from mggm.tl._calibrate import calibrate
from mggm.tl._contrast import contrast
from mggm.tl._differential_edges import differential_edges
from mggm.tl._differential_modules import differential_modules
from mggm.tl._enrich import enrich
from mggm.tl._fit import fit
from mggm.tl._held_out_survival import held_out_survival
from mggm.tl._heterogeneity import heterogeneity
from mggm.tl._hubs import hubs
from mggm.tl._markers import markers
from mggm.tl._modules import modules
from mggm.tl._predict import predict
from mggm.tl._project import project
from mggm.tl._regulators import regulators
from mggm.tl._replicate import replicate
from mggm.tl._resample import resample
from mggm.tl._subcluster import subcluster
from mggm.tl._survival import survival

__all__ = [
    "calibrate",
    "contrast",
    "differential_edges",
    "differential_modules",
    "enrich",
    "fit",
    "held_out_survival",
    "heterogeneity",
    "hubs",
    "markers",
    "modules",
    "predict",
    "project",
    "regulators",
    "replicate",
    "resample",
    "subcluster",
    "survival",
]
_accept_mudata(globals(), __all__)
