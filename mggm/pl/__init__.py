"""Plots. Each draws on `ax`, or on a new figure, and returns the axes without showing them."""

from mggm._store.mudata import accept_mudata as _accept_mudata
from mggm.pl._checks import calibration, consensus, tree
from mggm.pl._colors import cluster_colors
from mggm.pl._contrast import contrast
from mggm.pl._differential import differential_edges, differential_modules
from mggm.pl._dots import cohorts, gene, hazard_ratios, regulons
from mggm.pl._fit import selection, trace
from mggm.pl._genes import heterogeneity, hubs
from mggm.pl._heatmap import heatmap
from mggm.pl._meaning import associations, enrichment
from mggm.pl._network import network
from mggm.pl._omics import omic_links, omics
from mggm.pl._precision_recall import precision_recall
from mggm.pl._replication import replication
from mggm.pl._samples import samples, splits
from mggm.pl._survival import survival

__all__ = [
    "associations",
    "calibration",
    "cluster_colors",
    "cohorts",
    "consensus",
    "contrast",
    "differential_edges",
    "differential_modules",
    "enrichment",
    "gene",
    "hazard_ratios",
    "heatmap",
    "heterogeneity",
    "hubs",
    "network",
    "omic_links",
    "omics",
    "precision_recall",
    "regulons",
    "replication",
    "samples",
    "selection",
    "splits",
    "survival",
    "trace",
    "tree",
]
_accept_mudata(globals(), __all__)
