"""How often each edge, hub and pair of samples recurs."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._store.edges import edge_table
from mggm._store.fitted import store
from mggm._store.slots import stored_fit
from mggm._user.arguments import Seed, flag, integer, job_count, seed
from mggm.tl._subsamples import hub_counts, run_subsamples


def resample(
    adata: AnnData,
    *,
    n_runs: int = 10,
    n_folds: int = 5,
    n_top: int = 10,
    key: str = "mggm",
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Repeat the fit on subsamples, and count how often each result recurs.

    A frequency measures how much a result leans on particular samples. It is no error rate: a true
    edge near the threshold recurs in about half of the runs, and a steady bias in all.

    Parameters
    ----------
    adata
        Fitted by `mggm.tl.fit`.
    n_runs
        The number of subsamples, and so of fits.
    n_folds
        Each leaves out one of this many folds. Blocks stay whole.
    n_top
        The number of hubs in each run: its genes with the most links.
    key
        The fit.
    rng
        The seed of the subsamples and their fits.
    n_jobs
        How many cores to use; by default all. The result does not depend on it.
    copy
        Return a changed copy and leave `adata` alone.

    Returns
    -------
    None, or the copy. The edges gain a `frequency`, the share of the runs that found them.

    `var["mggm_hub_frequency"]`
        The share of the runs in which a gene was a hub.
    `obsm["mggm_consensus"]`
        Each sample's cluster in each run, or −1 where it was left out. The table `"consensus"` is
        the matrix of how often two samples shared a cluster, and `mggm.pl.consensus` draws it.
    """
    params = {"n_runs": integer("n_runs", n_runs), "n_folds": integer("n_folds", n_folds, 2)}
    params |= {"n_top": integer("n_top", n_top), "rng": seed(rng)}
    n_jobs, copy = job_count(n_jobs), flag("copy", copy)
    genes, runs = run_subsamples(adata, key, n_runs, n_folds, params["rng"], n_jobs)

    edges, frequency = edge_table(adata, key, None), np.full(len(adata.uns[key]["edges"]), np.nan)
    codes = np.sort(edges[["row", "column"]].to_numpy(np.int64), axis=1) @ [adata.n_vars, 1]
    found = [np.isin(codes, np.sort(genes[run.ends], axis=1) @ [adata.n_vars, 1]) for run in runs]
    frequency[edges["edge"]] = np.mean(found, axis=0)
    hubs = np.full(adata.n_vars, np.nan)
    hubs[genes] = hub_counts(runs, n_top) / n_runs
    labels = {f"run_{k + 1}": run.labels for k, run in enumerate(runs)}

    changed = store(adata, key, "resample", {"params": params}, copy)
    target = adata if changed is None else changed
    target.uns[key]["edges"] = stored_fit(target, key)["edges"].assign(frequency=frequency)
    target.var[f"{key}_hub_frequency"] = hubs
    target.obsm[f"{key}_consensus"] = pd.DataFrame(labels, index=target.obs_names)
    return changed
