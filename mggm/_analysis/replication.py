"""The tables of a replication: edges, hubs, clusters and modules."""

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import Texts, texts
from mggm._store.modules import Modules, searched_within, stored_members
from mggm._store.slots import stored_fit
from mggm.core.cohort import replication
from mggm.core.cohort.preservation import preservation
from mggm.core.cohort.share import most_hold
from mggm.core.network.graph import Network
from mggm.core.stats.correlation import unit_columns
from mggm.core.stats.least_squares import residuals
from mggm.core.stats.scaling import indicators
from mggm.core.types import Bools, Floats, Ints

_STATUSES = ["holds", "fails", "inconclusive", "untested"]
_SURE = 0.95
_Z_SURE = 1.645
_WEAK, _STRONG = 2, 10
"""The marks of Z that WGCNA's users know."""


def _status(tested: Bools, holds: Bools, fails: Bools) -> pd.Categorical:
    return pd.Categorical.from_codes(np.select([~tested, holds, fails], [3, 0, 1], 2), _STATUSES)


def edge_table(
    network: Network, correlations: Floats, genes: Texts, found: replication.Replication
) -> pd.DataFrame:
    edges = np.arange(network.rows.size)
    marked = (found.tested, found.tested[found.holds], found.tested[found.fails])
    table = {
        "source": pd.Categorical(genes[network.rows], genes),
        "target": pd.Categorical(genes[network.columns], genes),
        "reference_corr": correlations,
        **pd.DataFrame(found.columns, index=found.tested).reindex(edges),
        "status": _status(*(np.isin(edges, some) for some in marked)),
    }
    return pd.DataFrame(table).reset_index(drop=True)


def hub_table(network: Network, genes: Texts, found: replication.Replication) -> pd.DataFrame:
    """A gene holds or fails if most of its edges do, counting those too weak to tell one by one."""
    links = np.bincount(np.r_[network.rows, network.columns], minlength=genes.size)
    ends = np.r_[network.rows[found.tested], network.columns[found.tested]]
    tested, holding, failing = (
        np.bincount(ends[np.tile(chosen, 2)], minlength=genes.size)
        for chosen in (np.ones_like(found.holds), found.holds, found.fails)
    )
    evidence = np.tile(found.share.log_ratios, 2)[np.argsort(ends, kind="stable")]
    probability = np.array([most_hold(part) for part in np.split(evidence, np.cumsum(tested)[:-1])])
    table = {
        "gene": pd.Categorical(genes, genes),
        "links": links,
        "tested": tested,
        "holding": holding,
        "failing": failing,
        "probability": np.where(tested > 0, probability, np.nan),
        "status": _status(tested > 0, probability > _SURE, probability < 1 - _SURE),
    }
    order = np.argsort(-links, kind="stable")[: np.count_nonzero(links)]
    return pd.DataFrame(table).iloc[order].reset_index(drop=True)


def cluster_table(
    clusters: list[str], weights: Floats, labels: Ints, fresh: Ints | None
) -> pd.DataFrame:
    """Agreement is the correlation of membership with that of the most similar fresh cluster."""
    sizes, best = np.bincount(labels, minlength=len(clusters)), np.full(len(clusters), np.nan)
    if fresh is not None:
        own = (labels == np.arange(len(clusters))[:, None]) - sizes[:, None] / labels.size
        other = indicators(fresh) - np.bincount(fresh)[:, None] / labels.size
        scales = np.outer(np.linalg.norm(own, axis=1), np.linalg.norm(other, axis=1))
        best = (own @ other.T / np.where(scales > 0, scales, np.inf)).max(axis=1)
    margin = _Z_SURE * (1 - best**2) / np.sqrt(labels.size)
    table = {
        "cluster": clusters,
        "reference_share": weights,
        "n_samples": sizes,
        "share": sizes / labels.size,
        "agreement": best,
        "status": _status(~np.isnan(best), best - margin > 0.5, best + margin < 0.5),
    }
    return pd.DataFrame(table)


def module_table(
    reference: AnnData, key: str, values: Floats, labels: Ints, rng: np.random.Generator
) -> pd.DataFrame:
    """Within the new cohort's clusters if they were found so. `values` are its samples × genes."""
    stored = stored_fit(reference, key)
    names = Modules.read(reference, key).names if "modules" in stored else []
    if names and not searched_within(stored["modules"]):
        labels = np.zeros_like(labels)
    seen = np.fmax.reduce(values) > np.fmin.reduce(values)
    genes = np.ascontiguousarray(unit_columns(residuals(values[:, seen], indicators(labels).T)).T)
    rows = []
    for k in range(len(names)):
        table = stored_members(stored["modules"]).query(f"programme == {k}").sort_values("gene")
        members = np.isin(np.arange(seen.size), table["gene"])
        follows = table["correlation"].to_numpy(float)[seen[members]]
        found = preservation(genes, np.flatnonzero(members[seen]), follows, rng)
        rows.append([members.sum(), follows.size, *found, found[1:].mean()])
    columns = ["n_genes", "n_tested", "correlation", "z_density", "z_connectivity", "z_summary"]
    table = pd.DataFrame(np.reshape(rows, (-1, len(columns))), columns=columns)
    z = table["z_summary"].to_numpy()
    table.insert(0, "module", pd.Categorical(texts(names)))
    status = _status(~np.isnan(z), z > _STRONG, z < _WEAK)
    return table.astype(dict.fromkeys(columns[:2], np.int64)).assign(status=status)
