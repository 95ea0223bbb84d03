"""How well a clustering recovers the true clusters, whatever either calls them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mggm._user.matrices import check_same_order
from mggm.core.types import Ints
from mggm.metrics._checks import label_codes


@dataclass(frozen=True)
class ClusterErrors:
    """A clustering against the true one. The two rates are means over the true clusters."""

    fsr: float
    """False selection rate: the share of the matched cluster that doesn't belong in it."""
    nsr: float
    """Negative selection rate: the share of the true cluster that its match misses."""
    ari: float
    """Adjusted Rand index: 1 for the same partition, about 0 for an unrelated one."""


@dataclass(frozen=True, eq=False)
class Overlap:
    """The samples that each true cluster (row) shares with each estimated one (column)."""

    counts: Ints
    true_names: list[Any]
    names: list[Any]

    @classmethod
    def of(cls, true_labels: ArrayLike, labels: ArrayLike) -> "Overlap":
        rows, true_names = label_codes(true_labels, "true_labels")
        columns, names = label_codes(labels, "labels")
        if len(rows) != len(columns):
            raise ValueError(
                f"true_labels has {len(rows):,} samples and labels has {len(columns):,}; "
                "give both the same samples in the same order"
            )
        check_same_order(true_labels, labels, "true_labels and labels")
        counts = np.zeros((len(true_names), len(names)), dtype=np.int64)
        np.add.at(counts, (rows, columns), 1)
        return cls(counts, true_names, names)

    def matching(self) -> tuple[Ints, Ints]:
        """Pair rows with columns, one to one, so that the most samples agree."""
        from scipy.optimize import linear_sum_assignment

        # Among equally good pairings take the purest, so that the order of samples can't move
        # fsr. The shares sum to less than one sample, so they never overrule the counts.
        shares = self.counts / self.counts.sum(axis=0) / (len(self.names) + 1)
        rows, columns = linear_sum_assignment(self.counts + shares, maximize=True)
        return rows, columns


def match_clusters(true_labels: ArrayLike, labels: ArrayLike) -> dict[Any, Any]:
    """Pair true with estimated clusters, one to one, so that the most samples agree.

    Parameters
    ----------
    true_labels, labels
        A label of any kind for each sample.

    Returns
    -------
    Each true label's estimated label. If the numbers of clusters differ, the spare ones are absent.
    """
    overlap = Overlap.of(true_labels, labels)
    return {
        overlap.true_names[row]: overlap.names[column]
        for row, column in zip(*overlap.matching(), strict=True)
    }


def cluster_errors(true_labels: ArrayLike, labels: ArrayLike) -> ClusterErrors:
    """Compare a clustering with the true one, after `match_clusters`.

    A true cluster left without a match counts as wholly wrong in both rates.

    Parameters
    ----------
    true_labels, labels
        A label of any kind for each sample.

    Returns
    -------
    The paper's fsr and nsr, and the adjusted Rand index.
    """
    from sklearn.metrics import adjusted_rand_score

    overlap = Overlap.of(true_labels, labels)
    counts = overlap.counts
    rows, columns = overlap.matching()
    shared = counts[rows, columns]
    cells = np.repeat(np.arange(counts.size), counts.ravel())
    return ClusterErrors(
        fsr=float(1 - np.sum(shared / counts.sum(axis=0)[columns]) / len(counts)),
        nsr=float(1 - np.sum(shared / counts.sum(axis=1)[rows]) / len(counts)),
        ari=float(adjusted_rand_score(*np.divmod(cells, counts.shape[1]))),
    )
