"""Plots. Each draws on `ax`, or on a new figure, and returns the axes without showing them."""

from mggm.pl._colors import cluster_colors
from mggm.pl._fit import selection, trace
from mggm.pl._genes import heterogeneity, hubs
from mggm.pl._heatmap import heatmap
from mggm.pl._meaning import associations, enrichment
from mggm.pl._network import network
from mggm.pl._precision_recall import precision_recall
from mggm.pl._replication import replication
from mggm.pl._samples import samples, splits
from mggm.pl._survival import survival

__all__ = [
    "associations",
    "cluster_colors",
    "enrichment",
    "heatmap",
    "heterogeneity",
    "hubs",
    "network",
    "precision_recall",
    "replication",
    "samples",
    "selection",
    "splits",
    "survival",
    "trace",
]
