"""What a network leads one to expect of a cohort that has only some of its genes.

The clusters' means and the hidden factors together add GGᵀ, of low rank, to the covariance. The
precision matrix of the genes present is then S − RRᵀ, where S is the network's with the absent
genes integrated out. So a gene depends on the rest through its neighbours in S and through Rᵀx.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse, special

from mggm.core.cohort.marginal import Marginal
from mggm.core.network.graph import Network, Sets, n_pairs, strongest, symmetric
from mggm.core.runtime.linalg import smallest_eigenvalue
from mggm.core.runtime.parallel import blocks
from mggm.core.stats.gaussians import Mixture
from mggm.core.types import Bools, Floats, Ints

_MIN_EIGENVALUE = 0.01
_TOP_SCORE = 50
_NEGLIGIBLE = 0.01
"""A partial correlation that is lost in the noise of a cohort of 10,000."""


@dataclass(frozen=True)
class Expectation:
    """Over the genes present, in units in which the whole network's precision has diagonal 1."""

    network: sparse.csr_matrix
    """The edges' partial correlations."""
    precision: sparse.csr_matrix
    """S, without its negligible entries."""
    readings: Floats
    """R, genes × directions, the best determined first."""
    units: Floats
    """From standardised values to these units."""

    @classmethod
    def of(cls, mixture: Mixture, edges: Network, correlations: Floats, present: Bools) -> Self:
        weights, identity = mixture.weights, sparse.identity(present.size, format="csr")
        network = symmetric(present.size, edges.rows, edges.columns, correlations)
        lift = max(0.0, _MIN_EIGENVALUE - smallest_eigenvalue(identity - network))
        whole = (1 + lift) * identity - network
        marginal = Marginal.of(whole, ~present)

        units = np.sqrt(sum(w * mixture.precision(k).diagonal() for k, w in enumerate(weights)))
        offsets = (mixture.means - weights @ mixture.means).T * np.sqrt(weights)
        hidden = marginal.complete(np.hstack([mixture.all_loadings, offsets]) * units[:, None])
        pulled = whole @ hidden
        information, axes = (x[..., :0:-1] for x in np.linalg.eigh(hidden.T @ pulled))
        readings = pulled[present] @ axes / np.sqrt(1 + information)  # M means span M − 1 axes

        genes, columns = np.flatnonzero(present), []
        for part in blocks(genes.size, 256):
            block = (whole @ marginal.complete(identity[genes[part]].T.toarray()))[present]
            columns.append(sparse.csc_matrix(np.where(np.abs(block) > _NEGLIGIBLE, block, 0)))
        precision = sparse.hstack(columns, format="csr")
        return cls(network[present][:, present], precision, readings, units[present])

    def neighbours(self, limit: int) -> Sets:
        """Each gene's strongest partners in S."""
        entries = (sparse.triu(self.precision, 1) + sparse.tril(self.precision, -1)).tocoo()
        genes, members = entries.row.astype(np.int64), entries.col.astype(np.int64)
        keep = strongest(genes, np.abs(entries.data), limit)
        return Sets.of(self.units.size, genes[keep], members[keep])

    def parts(self, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        """Split these pairs' partial correlations: their own edge's part, and the rest.

        The rest passes through absent genes, and through what the genes don't reveal of G.
        """
        if not rows.size:
            return np.empty(0), np.empty(0)
        diagonal = self.precision.diagonal() - (self.readings**2).sum(axis=1)
        scale = np.sqrt(np.maximum(diagonal[rows] * diagonal[columns], _MIN_EIGENVALUE**2))
        direct, entries = (np.ravel(m[rows, columns]) for m in (self.network, self.precision))
        hidden = np.einsum("ij,ij->i", self.readings[rows], self.readings[columns])
        return direct / scale, (hidden - entries - direct) / scale


def winners_curse(scores: Floats, n_genes: int, fdr: float) -> tuple[Floats, Floats]:
    """Each selected edge's true size over its estimate: the posterior mean and SD.

    A score is normal about its true value, given that it passed the cut. The true values of the
    selected edges are taken to be log-normal, with a centre and a spread that their scores set.
    """
    sizes = np.minimum(np.abs(scores), _TOP_SCORE)
    cut = sizes.min(initial=-special.ndtri(fdr * max(sizes.size, 1) / n_pairs(n_genes) / 2))
    true = np.arange(1, 5 * _TOP_SCORE) / 4
    passing = np.logaddexp(special.log_ndtr(true - cut), special.log_ndtr(-true - cut))
    likelihoods = np.exp(-((sizes[:, None] - true) ** 2) / 2 - passing)

    centres, spreads = np.meshgrid(np.geomspace(1, _TOP_SCORE, 80), np.geomspace(0.05, 1.5, 12))
    distances = np.log(true[:, None] / centres.ravel()) / spreads.ravel()
    priors = special.softmax(-(distances**2) / 2 - np.log(true)[:, None], axis=0)
    fits = np.zeros(centres.size)
    for part in blocks(sizes.size, 1024):
        fits += np.log(np.maximum(likelihoods[part] @ priors, np.finfo(float).tiny)).sum(axis=0)
    posteriors = likelihoods * (priors @ special.softmax(fits))
    mean, square = (posteriors @ true**power / posteriors.sum(axis=1) for power in (1, 2))
    return mean / sizes, np.sqrt(np.maximum(square - mean**2, 0)) / sizes
