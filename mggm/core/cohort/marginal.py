"""A sparse Gaussian with some of its genes integrated out."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mggm.core.types import Bools, Floats


def factorise(matrix: sparse.csr_matrix) -> Any:
    """A solver for a matrix that needs no pivoting: positive definite, or a reordered triangle."""
    symmetric = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric)


@dataclass(frozen=True)
class Marginal:
    """The precision matrix of the genes seen, S = K_ss − K_su K_uu⁻¹ K_us, which is never formed.

    If x and y are completed by their conditional means, then xᵀKy = x_sᵀ S y_s.
    """

    unseen: Bools
    coupling: sparse.csr_matrix
    """K_us."""
    solver: Any
    """Of K_uu."""

    @classmethod
    def of(cls, precision: sparse.csr_matrix, unseen: Bools) -> Self:
        rows = precision[unseen]
        return cls(unseen, rows[:, ~unseen], factorise(rows[:, unseen]))

    @property
    def log_determinant_lost(self) -> float:
        """log det K − log det S."""
        return float(np.log(np.abs(self.solver.U.diagonal())).sum())

    def complete(self, centred: Floats) -> Floats:
        """Copy genes × anything, with the unseen rows set to their conditional means."""
        completed = np.array(centred)
        completed[self.unseen] = -self.solver.solve(self.coupling @ centred[~self.unseen])
        return completed
