"""Test a reference's edges in another cohort. docs/cohorts.md gives the reasoning."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mggm.core.cohort.assignment import absent_genes
from mggm.core.cohort.estimates import estimate, fisher
from mggm.core.cohort.expectation import Expectation, winners_curse
from mggm.core.cohort.share import INDIRECT_ERROR, Evidence, Share
from mggm.core.network.graph import Network
from mggm.core.stats.fdr import step_up
from mggm.core.stats.gaussians import Mixture
from mggm.core.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Replication:
    tested: Ints
    """Positions among the reference's edges. All that follows is over these."""
    columns: dict[str, Floats]
    holds: Bools
    fails: Bools
    """Not found, and clearly below half of what was expected."""
    share: Share
    inflation: float


def replicate(
    mixture: Mixture,
    edges: Network,
    correlations: Floats,
    values: Floats,
    levels: tuple[float, float],
    rng: np.random.Generator,
) -> Replication:
    """`values` is standardised samples × genes; `levels` are the reference's FDR and the tests'."""
    present = ~absent_genes(values)
    expected = Expectation.of(mixture, edges, correlations, present)
    place = np.cumsum(present) - 1
    shared = np.flatnonzero(present[edges.rows] & present[edges.columns])
    rows, columns = place[edges.rows[shared]], place[edges.columns[shared]]
    found = estimate(values[:, present], expected, rows, columns, rng)

    usable = ~np.isnan(found.values)
    tested = shared[usable]
    signs = np.where(correlations[tested] < 0, -1.0, 1.0)
    direct, indirect = (signs * part[usable] for part in expected.parts(rows, columns))
    ratio, ratio_error = (x[tested] for x in winners_curse(edges.scores, present.size, levels[0]))
    direct, indirect = fisher(direct + indirect) - fisher(indirect), fisher(indirect)
    evidence = Evidence(
        signs * found.values[usable],
        found.errors[usable],
        direct * ratio,
        direct * ratio_error,
        indirect,
    )

    # An indirect part that may not be there must never count for an edge: one in its direction is
    # subtracted, and one against it only lowers what is expected.
    removed = np.maximum(indirect, 0)
    sizes, errors = (
        evidence.estimates - removed,
        np.hypot(evidence.errors, INDIRECT_ERROR * removed),
    )
    hoped = np.maximum(evidence.direct + indirect - removed, 0)
    pvalues, cut = special.ndtr(-sizes / errors), -special.ndtri(levels[1])
    qvalues = step_up(pvalues, pvalues.size)
    holds = qvalues <= levels[1]
    table = {
        "expected": signs * np.tanh(hoped),
        "indirect": signs * np.tanh(removed),
        "partial_corr": signs * np.tanh(sizes),
        "se": errors / np.cosh(sizes) ** 2,
        "n_samples": found.n_samples[usable].astype(np.float64),
        "pvalue": pvalues,
        "qvalue": qvalues,
        "power": special.ndtr(hoped / errors - cut),
    }
    fails = ~holds & (hoped / errors > cut) & (sizes + cut * errors < hoped / 2)
    return Replication(tested, table, holds, fails, Share.of(evidence), found.inflation)
