"""Does a fit hold in another cohort?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis import replication as tables
from mggm._analysis.survival import compare_survival, follow_up, shared_block
from mggm._input.blocks import read_blocks
from mggm._input.values import (
    Columns,
    check_anndata,
    column_names,
    source,
    writable,
)
from mggm._store.fitted import store
from mggm._store.labels import cluster_names
from mggm._store.slots import stored_fit
from mggm._user import arguments as check
from mggm._user.messages import count, unwarned, warn
from mggm.core.cohort import replication
from mggm.core.cohort.alignment import own_scale
from mggm.core.cohort.assignment import absent_genes
from mggm.core.network.graph import Network
from mggm.core.runtime.parallel import serial_blas
from mggm.core.settings import MIN_CLUSTER_SIZE
from mggm.core.stats.agreement import agreement
from mggm.core.types import Floats, Ints
from mggm.tl._fit import fit
from mggm.tl._predict import MIN_COHORT, Prediction

_FINGERPRINT = 100
"""The genes whose values identify a sample, if more than a tenth of them differ."""
_HANDFUL = 20
"""Fewer tested edges say nothing of a network, unless they are most of it."""


def replicate(
    new: AnnData,
    reference: AnnData,
    *,
    align: str | None = "cohort",
    time: str | Sequence[str] | None = None,
    event: str | None = None,
    covariates: Columns = None,
    block: str | None = None,
    fdr: float = 0.05,
    layer: str | None = None,
    key: str = "mggm",
    key_added: str | None = None,
    rng: check.Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test a fit's edges, hubs, modules and clusters in an independent cohort.

    Each edge is tested in the direction of its sign, given both genes' neighbours, the clusters
    and the hidden factors of both cohorts. docs/cohorts.md explains the tests and their limits.

    Parameters
    ----------
    new
        Samples × genes, none of them in the reference. Genes may be absent, and values missing.
    reference
        An object fitted by `fit`.
    align, layer, key, key_added
        As for `predict`, but the cohort is aligned by default.
    time, event
        The `obs` columns of follow-up. By default `"os_time"` and `"os_event"`, if `new` has them.
    covariates
        `obs` columns of `new` to adjust for, such as its batches. By default, the fit's.
    block
        An `obs` column that says which samples are related, for the clusters and survival; by
        default the fit's, if `new` has it. The tests of the edges find that out for themselves.
    fdr
        The false discovery rate of the edges that are said to hold.
    rng
        A seed or a NumPy generator.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `new` alone.

    Returns
    -------
    None, or the copy. It has all that `predict` writes, survival by predicted cluster in
    `uns["mggm"]["survival"]`, and in `uns["mggm_replication"]`:

    `share`, `share_lower`, `share_upper`, `strength`
        The estimated share of the tested edges that hold, with its 95% interval, and their size
        over that in the reference. NaN if only a handful could be tested.
    `table`, `hubs`, `clusters`
        A row per edge, linked gene and cluster, with a `status`: `"holds"`, `"fails"`,
        `"inconclusive"` where the cohort cannot tell, or `"untested"`.
    `modules`
        After `mggm.tl.modules` on the reference: each module's mean `correlation` here, and WGCNA's
        `z_summary` against random sets of genes. It holds above 10, and fails below 2.
    `ari`
        The adjusted Rand index of the predicted clusters and a fresh clustering of `new`.
    `n_edges`, `n_tested`, `n_genes`, `n_shared_genes`, `n_samples`, `inflation`, `params`
        What was tested, and the factor by which the standard errors were widened.
    """
    check_anndata(new, "new")
    fdr, rng, copy = check.probability("fdr", fdr), check.seed(rng), check.flag("copy", copy)
    stored, n_jobs = stored_fit(reference, key), check.job_count(n_jobs)
    if new.n_obs < MIN_COHORT:
        raise ValueError(f"replication needs {MIN_COHORT} samples or more, and new has {new.n_obs}")
    names = None if covariates is None else column_names(covariates, "covariates")
    block = shared_block(new, reference, key) if block is None else block
    blocks = None if block is None else read_blocks(new, block)
    prediction = Prediction.of(new, reference, align, layer, key, key_added, names)
    name, clusters = prediction.slots.key, cluster_names(reference, key)
    survival = _survival(new, prediction, clusters, time, event, block)
    _check_independence(new, reference)
    if stored["params"]["combine"] == "chisq":
        warn("edges are tested across all clusters, so one whose sign flips between them may fail")

    labels = np.unique(prediction.found.labels, return_inverse=True)[1]
    values = own_scale(prediction.values, prediction.unadjusted, labels)
    edges, levels = stored["edges"], (float(stored["params"]["fdr"]), fdr)
    rows, columns = (edges[end].to_numpy(np.int64) for end in ("source_index", "target_index"))
    network = Network(
        rows, columns, edges["score"].to_numpy(float), edges["qvalue"].to_numpy(float)
    )
    correlations, mixture = edges["partial_corr"].to_numpy(float), prediction.model.mixture
    with serial_blas():
        found = replication.replicate(
            mixture, network, correlations, values, levels, np.random.default_rng(rng)
        )
        modules = tables.module_table(reference, key, values, labels, np.random.default_rng(rng))
    present, share = ~absent_genes(values), found.share
    if 0 < found.tested.size < min(_HANDFUL, rows.size / 2):
        share = replace(share, estimate=np.nan, lower=np.nan, upper=np.nan, strength=np.nan)
        warn(
            f"only {found.tested.size} of {count(rows.size, 'edge')} could be tested, too few to "
            "say what share holds; fit the reference on the genes that both cohorts have"
        )
    fresh = _fresh_clusters(values[:, present], blocks, len(clusters), stored, rng, n_jobs)
    params = {"align": align, "block": block, "fdr": fdr, "key": key, "rng": rng}
    result = {
        "params": {option: value for option, value in params.items() if value is not None},
        "share": float(share.estimate),
        "share_lower": float(share.lower),
        "share_upper": float(share.upper),
        "strength": share.strength,
        "n_edges": rows.size,
        "n_tested": found.tested.size,
        "n_genes": present.size,
        "n_shared_genes": int(present.sum()),
        "n_samples": new.n_obs,
        "inflation": found.inflation,
        "ari": np.nan if fresh is None else agreement(labels, fresh),
        "table": tables.edge_table(network, correlations, prediction.genes, found),
        "hubs": tables.hub_table(network, prediction.genes, found),
        "clusters": tables.cluster_table(clusters, mixture.weights, prediction.found.labels, fresh),
        "modules": modules,
    }
    new = writable(new, copy=copy)
    prediction.write(new, reference)
    new.uns[f"{name}_replication"] = result
    if survival is not None:
        store(new, name, "survival", survival, copy=False)
    return new if copy else None


def _check_independence(new: AnnData, reference: AnnData) -> None:
    """Names alone prove nothing: two cohorts may both count their samples from 1."""
    if new.X is None or reference.X is None:
        return
    genes = [x.var_names[~x.var_names.duplicated(keep=False)] for x in (new, reference)]
    shared = genes[0].intersection(genes[1])[:_FINGERPRINT]
    own, known = (
        source(x, None, x.var_names.get_indexer_for(shared)).read().astype("f4")
        for x in (new, reference)
    )
    prints = {row.tobytes() for row in known if np.unique(row).size > _FINGERPRINT / 10}
    if repeats := sum(row.tobytes() in prints for row in own):
        warn(
            f"{repeats:,} of the new samples are the reference's own, which replicate by "
            "construction; leave them out"
        )


def _survival(
    new: AnnData,
    prediction: Prediction,
    clusters: list[str],
    time: str | Sequence[str] | None,
    event: str | None,
    block: str | None,
) -> dict[str, Any] | None:
    if time is None and event is None and not {"os_time", "os_event"} <= set(new.obs):
        return None
    key = prediction.slots.key
    patients = follow_up(new, {key: pd.Categorical.from_codes(prediction.found.labels, clusters)})
    time, event = "os_time" if time is None else time, "os_event" if event is None else event
    return compare_survival(patients, key, {"time": time, "event": event, "block": block})


def _fresh_clusters(
    values: Floats,
    blocks: Ints | None,
    n_clusters: int,
    stored: dict[str, Any],
    rng: int,
    n_jobs: int | None,
) -> Ints | None:
    """Cluster the cohort with no help from the reference but its number of clusters."""
    if n_clusters == 1 or "groups" in stored["params"]:
        return None
    if len(values) < 2 * MIN_CLUSTER_SIZE * n_clusters:
        return None
    cohort, options = AnnData(values), {}
    if np.isnan(values).any():
        options["missing"] = stored["params"].get("missing", "random")
    if blocks is not None:
        cohort.obs["block"], options["block"] = blocks, "block"
    with unwarned():
        fit(cohort, n_clusters, rng=rng, n_jobs=n_jobs, progress=False, **options)
    return np.asarray(cohort.obs["mggm"].cat.codes, dtype=np.int64)
