"""Real tumours, and simulated mixtures whose truth is known."""

from mggm.datasets._simulate import simulate
from mggm.datasets.shipped import tcga_brca

__all__ = ["simulate", "tcga_brca"]
