"""A fitted mixture, as a density: what assigns samples to clusters."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mggm.core.runtime.parallel import blocks
from mggm.core.types import Floats, Ints, Singles

_BLOCK_VALUES = 2**21


def log_kernel(distances: Floats, n_genes: int, df: float) -> Floats:
    """The log density of a standard normal, or a t with finite `df`, at these squared distances."""
    if math.isinf(df):
        return -(distances + n_genes * math.log(2 * math.pi)) / 2
    constant = math.lgamma((df + n_genes) / 2) - math.lgamma(df / 2)
    constant -= n_genes * math.log(df * math.pi) / 2
    return constant - (df + n_genes) / 2 * np.log1p(distances / df)


def normalise(log_joint: Floats) -> tuple[Floats, Floats]:
    """From clusters × samples to membership probabilities and each sample's log density."""
    top = log_joint.max(axis=0)
    joint = np.exp(log_joint - top)
    total = joint.sum(axis=0)
    return joint / total, top + np.log(total)


@dataclass(frozen=True)
class Mixture:
    weights: Floats
    means: Floats
    """Clusters × genes."""
    matrices: list[sparse.csr_matrix]
    """Each cluster's precision matrix, or if `factored` a matrix F with FᵀF equal to it."""
    log_determinants: Floats
    """Of the precision matrices."""
    factored: bool
    df: float = math.inf

    def log_joint(self, data: Singles | Floats) -> Floats:
        """log π_k + log density, as clusters × samples, for genes × samples."""
        n_genes, n_samples = data.shape
        distances = np.empty((self.weights.size, n_samples))
        for part in blocks(n_samples, _BLOCK_VALUES // n_genes):
            for k, matrix in enumerate(self.matrices):
                centred = data[:, part] - self.means[k][:, None]
                product = matrix @ centred
                other = product if self.factored else centred
                distances[k, part] = np.einsum("ij,ij->j", product, other)
        constants = np.log(self.weights) + self.log_determinants / 2
        return np.asarray(constants[:, None] + log_kernel(distances, n_genes, self.df))

    def take(self, clusters: Ints) -> "Mixture":
        return Mixture(
            self.weights[clusters] / self.weights[clusters].sum(),
            self.means[clusters],
            [self.matrices[k] for k in clusters],
            self.log_determinants[clusters],
            self.factored,
            self.df,
        )
