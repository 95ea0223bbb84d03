"""Which edges differ between clusters or known groups."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.groups import Groups
from mggm._store.fitted import store
from mggm._user.arguments import flag, job_count, probability
from mggm.core.network import differential
from mggm.core.network.correlations import split_clusters
from mggm.core.network.edges import refined_network
from mggm.core.network.graph import Network, n_pairs
from mggm.core.runtime.parallel import serial_blas
from mggm.core.runtime.workers import Workers
from mggm.core.settings import Settings

_SEARCH = Settings("refined", 0.2, "bh", "chisq", False, 1, 1, 0, 0.2, None)
"""Blind to signs, and loose: a missed neighbour biases the test, and a spare one costs a sample."""


def differential_edges(
    adata: AnnData,
    *,
    groups: str | None = None,
    fdr: float = 0.05,
    key: str = "mggm",
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test which pairs of genes have a different partial correlation in different groups.

    The search covers all pairs of fitted genes, since an edge whose sign flips cancels out of the
    shared network. The test is Cochran's Q on Fisher's z, with variances that allow for heavy
    tails and rare genes. The layer, design and hidden factors are the fit's. Blocks count as the
    replicates, groups are compared within cohorts, and counts are corrected for their noise. A pair
    is measured in the samples that have both its genes. docs/groups.md has the details.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    groups
        An `obs` column of known groups, such as conditions; the clusters are then adjusted for.
        By default the clusters are compared. Two must have 15 samples or more.
    fdr
        The false discovery rate of the column `significant`.
    key
        The fit.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. `mggm.get.table` has `"differential_edges"` and `"differential_summary"`,
    which says how large a difference could have been seen. `uns[key]["differential_edges"]` holds:

    `table`
        A row per pair that is linked in the network or in any group, by rising q-value: `source`,
        `target`, `partial_corr_<k>` for the k-th of `groups`, the `statistic` Q, `pvalue`,
        `qvalue`, `significant`, and `in_network` for edges of the fit. Then the pair's `family`,
        `"linked"` or `"other"`; `n_tests`, the number of tests that it counts as one of, so that
        `qvalue` follows `pvalue` × `n_tests`; and the difference that is `detectable` with 80%
        power.
    `groups`, `n_groups`, `n_samples`, `n_blocks`, `params`
        All groups' names, what was compared, and the arguments.
    """
    fdr, n_jobs, copy = probability("fdr", fdr), job_count(n_jobs), flag("copy", copy)
    compared = Groups.read(adata, key, groups)
    genes = np.array(compared.fitted.data.genes, dtype=object)
    shared, strengths = compared.edges()
    with serial_blas():
        residuals = compared.residuals(without_factors=True)
        extra = _search(residuals, Workers(n_jobs).threads)
        pairs = pd.DataFrame(np.r_[shared, np.column_stack([extra.rows, extra.columns])])
        pairs["strength"] = np.r_[strengths, np.abs(extra.scores)]
        pairs["in_network"] = np.arange(len(pairs)) < len(shared)
        pairs = pairs.groupby([0, 1], as_index=False).max()
        ends = pairs[[0, 1]].to_numpy(np.int64)
        found = differential.compare(residuals, ends, pairs["strength"].to_numpy())

    linked, n_tests = differential.families(found, n_pairs(genes.size))
    qvalues = differential.qvalues(found.pvalue, n_tests)
    half = found.detectable(fdr * (1 + np.sum(qvalues <= fdr)) / n_tests) / 2
    table = pd.DataFrame(
        {
            "source": pd.Categorical(genes[ends[:, 0]], pd.unique(genes)),
            "target": pd.Categorical(genes[ends[:, 1]], pd.unique(genes)),
            **compared.spread("partial_corr", differential.correlations(found)),
            "statistic": found.statistic,
            "pvalue": found.pvalue,
            "qvalue": qvalues,
            "significant": qvalues <= fdr,
            "in_network": pairs["in_network"].to_numpy(bool),
            "family": pd.Categorical.from_codes(linked.astype(int), ["other", "linked"]),
            "n_tests": n_tests,
            "detectable": np.tanh(found.pooled + half) - np.tanh(found.pooled - half),
        }
    )
    table = table.iloc[np.lexsort((found.pvalue * n_tests, qvalues))].reset_index(drop=True)
    return store(adata, key, "differential_edges", {"table": table, **compared.record(fdr)}, copy)


def _search(groups: list[differential.Residuals], threads: int) -> Network:
    """The pairs that are linked in any group."""
    sizes = [len(group.basis) for group in groups]
    data = np.hstack([g.genes * np.sqrt(len(g.basis)) for g in groups], dtype=np.float32)
    leverage = np.concatenate([g.leverages - 1 / len(g.basis) for g in groups])
    clusters = split_clusters(data, np.repeat(np.arange(len(groups)), sizes), leverage, threads)
    return refined_network(clusters, _SEARCH, threads)
