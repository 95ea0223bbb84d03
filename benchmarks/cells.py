"""Sparse counts: a shuffled null, cell types beside Leiden's, and simulated networks."""

import numpy as np
import pandas as pd
import scanpy as sc
from anndata import AnnData
from scipy import sparse, stats
from sklearn.metrics import adjusted_rand_score

import mggm
from benchmarks.cohorts.answer import Question
from benchmarks.cohorts.data import N_GENES
from benchmarks.cohorts.plan import PARTS
from benchmarks.cohorts.trials import N_FITTED, partial_correlations
from benchmarks.common.markdown import table
from benchmarks.common.script import QUIET, Run, main
from mggm.core.stats.scaling import indicators
from mggm.core.types import Floats

SETS = ("pbmc_sorted_counts", "kang_ifnb_counts")
MEAN_COUNTS = {"20 to 2,000": (20, 2000), "1 to 20": (1, 20), "0.1 to 2": (0.1, 2)}
_DISPERSION = 0.3
_DEPTH_SD = 0.5
"""Of the log library size: the deepest of 300 samples has about 20 times the shallowest's reads."""
_PLANTED_GENES, _PLANTED_FACTORS = 500, 10
_PLANTED_SD = 0.6
"""Of the log levels, as the real genes typically have."""


def _cells(run: Run, name: str) -> AnnData:
    adata = run.cohort(name)
    adata.X = sparse.csr_matrix(adata.X, dtype=np.float32)
    return adata


def _by_scanpy(adata: AnnData) -> AnnData:
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.highly_variable_genes(adata, n_top_genes=1000)
    return adata[:, adata.var["highly_variable"]].copy()


def _logs(adata: AnnData, route: str) -> AnnData:
    if route == "scanpy's":
        return _by_scanpy(adata)
    mggm.pp.prepare(adata, verbose=False)
    logs = adata.layers[adata.uns["mggm_prepare"]["layer"]]
    return AnnData(logs[:, adata.var["mggm_selected"].to_numpy()], obs=adata.obs)


def _shuffled(adata: AnnData, rng: np.random.Generator) -> AnnData:
    values = adata.X.toarray()
    for rows in adata.obs.groupby("cell_type", observed=True).indices.values():
        values[rows] = rng.permuted(values[rows], axis=0)
    return AnnData(sparse.csr_matrix(values), obs=adata.obs[["cell_type"]])


def _null(run: Run, name: str, route: str) -> list[object]:
    """Shuffled logs are no longer those of counts, so the two nulls take different paths."""

    def n_edges(logs: AnnData) -> int:
        mggm.tl.fit(logs, groups="cell_type", **QUIET)
        return len(logs.uns["mggm"]["edges"])

    adata, rng = _cells(run, name), np.random.default_rng(run.seeds[0])
    logs = _logs(adata.copy(), route)
    of_logs = [n_edges(_shuffled(logs, rng)) for _ in range(2)]
    of_counts = [n_edges(_logs(_shuffled(adata, rng), route)) for _ in range(2)]
    return [name, route, n_edges(logs), *("{} and {}".format(*one) for one in (of_counts, of_logs))]


def null(run: Run) -> str:
    rows = run.each(_null, [(name, route) for name in SETS for route in ("scanpy's", "ours")])
    return table(["Cells", "Route", "Edges", "Counts shuffled", "Logs shuffled"], rows)


def _types(run: Run, name: str) -> list[object]:
    adata = _cells(run, name)
    if "condition" in adata.obs:
        adata = adata[adata.obs["condition"] == "ctrl"].copy()
    truth, peer, leiden = adata.obs["cell_type"], _by_scanpy(adata.copy()), []
    sc.pp.pca(peer)
    sc.pp.neighbors(peer)
    for resolution in (0.5, 1):
        sc.tl.leiden(peer, resolution, flavor="igraph", n_iterations=2, directed=False)
        leiden.append(f"{adjusted_rand_score(truth, peer.obs['leiden']):.2f}")
    mggm.pp.prepare(adata, verbose=False)
    mggm.tl.fit(adata, **QUIET)
    ours = f"{adjusted_rand_score(truth, adata.obs['mggm']):.2f}"
    return [name, truth.nunique(), adata.uns["mggm"]["n_clusters"], ours, *leiden]


def types(run: Run) -> str:
    header = ["Cells", "Types", "Clusters", "mggm", "Leiden, 0.5", "Leiden, 1"]
    return table(header, run.each(_types, [(name,) for name in SETS]))


def simulate_counts(means: tuple[float, float], n_samples: int, seed: int) -> AnnData:
    """Give the paper's Example 1 gamma margins, then draw Poisson counts at unequal depths."""
    adata = mggm.datasets.simulate(cluster_sizes=(n_samples // 3,) * 3, rng=seed)
    # Clusters that move every gene the same way would differ in nothing but library size.
    adata.X[:, ::2] *= -1
    rng = np.random.default_rng([seed, 1])
    quantiles = stats.norm.cdf(stats.zscore(adata.X))
    expression = stats.gamma.ppf(quantiles, 1 / _DISPERSION, scale=_DISPERSION)
    expression *= np.exp(rng.uniform(*np.log(means), adata.n_vars))
    adata.X = rng.poisson(expression * rng.lognormal(0, _DEPTH_SD, (adata.n_obs, 1)))
    return adata


def cs_core(counts: Floats) -> Floats:
    """The test statistics of Su et al. (2023), for the covariance of the genes' true levels."""
    depth = counts.sum(axis=1, keepdims=True) / counts.sum(axis=1).mean()
    variances = np.broadcast_to(depth, counts.shape)
    for _ in range(5):
        means = (depth * counts / variances).sum(0) / (depth**2 / variances).sum(0) + 1e-9
        residuals, weights = counts - depth * means, depth**2 / variances**2
        own = (weights * (residuals**2 - depth * means)).sum(0) / (weights * depth**2).sum(0)
        variances = depth * means + (depth * means) ** 2 * max(np.median(own / means**2), 0)
    scaled, spread = depth * residuals / variances, depth**2 / variances
    return scaled.T @ scaled / np.sqrt(spread.T @ spread)


def _counts(_: Run, means: str, n_samples: int, seed: int) -> dict[str, float]:
    adata = simulate_counts(MEAN_COUNTS[means], n_samples, seed)
    mggm.pp.prepare(adata, min_fraction=0, verbose=False)
    mggm.tl.fit(adata, 3, all_scores=True, **QUIET)
    found, truth = mggm.metrics.evaluate(adata), adata.varp["true_graph"]
    groups = adata.obs.groupby("true_cluster", observed=True).indices.values()
    peer = sum(cs_core(adata.X[rows].astype(float)) for rows in groups)
    scores = {"Edges": found["n_edges"], "FDR": found["fdr"], "Recall": found["recall"]}
    return scores | {"AUC": found["auc"], "CS-CORE's": mggm.metrics.average_precision(truth, peer)}


def counts(run: Run) -> str:
    rows = [*((means, 300) for means in MEAN_COUNTS), ("1 to 20", 3000), ("0.1 to 2", 3000)]
    return run.means(_counts, ["Mean counts", "Samples"], rows)


def _real_means(adata: AnnData) -> tuple[Floats, Floats, Floats]:
    """Cells × variable genes: the means, and the factors' log effects. Then the other counts."""
    mggm.pp.prepare(adata, top_genes=_PLANTED_GENES, verbose=False)
    totals, labels = np.ravel(adata.X.sum(axis=1)), pd.factorize(adata.obs["cell_type"])[0]
    seen = adata.X[:, adata.var["mggm_selected"].to_numpy()].toarray().astype(float)
    members = indicators(labels)
    means = (members @ seen / (members @ totals)[:, None])[labels] * totals[:, None]
    spreads = np.sqrt(means + _DISPERSION * means**2 + 1e-9)
    residuals, slopes = ((seen - means) / spreads).clip(-5, 5), means / spreads
    factors = np.linalg.svd(residuals, full_matrices=False)[0][:, :_PLANTED_FACTORS]
    factors = (factors * np.sqrt(labels.size)).clip(-4, 4)
    loadings = (slopes * residuals).T @ factors / (slopes.T**2 @ factors**2 + 10)
    return means, factors @ loadings.T, totals - seen.sum(axis=1)


def _planted(run: Run, name: str, depth: int, seed: int) -> dict[str, float]:
    real, rng = _cells(run, name), np.random.default_rng([seed, 1])
    means, effects, others = _real_means(real)
    adata = mggm.datasets.simulate(
        "band", n_genes=_PLANTED_GENES, cluster_sizes=real.n_obs, rng=seed
    )
    places, adata.obs["type"] = rng.permutation(adata.n_vars), real.obs["cell_type"].to_numpy()
    levels = np.exp(_PLANTED_SD * stats.zscore(adata.X) + effects[:, places])
    levels /= (
        pd.DataFrame(levels).groupby(adata.obs["type"].to_numpy()).transform("mean").to_numpy()
    )
    drawn = rng.poisson(depth * means[:, places] * levels)
    totals = drawn.sum(axis=1) + rng.poisson(depth * others)
    adata.X = np.log1p(drawn / totals[:, None] * np.median(totals))
    mggm.tl.fit(adata, groups="type", **QUIET)
    found = mggm.metrics.evaluate(adata)
    return {"Edges": found["n_edges"], "FDR": found["fdr"], "Recall": found["recall"]}


def planted(run: Run) -> str:
    rows = [(name, depth) for name in SETS for depth in (1, 4)]
    return run.means(_planted, ["Cells", "Times their depth"], rows)


def _held_out(run: Run, name: str, method: str, seed: int) -> dict[str, float]:
    adata = _cells(run, name)
    mggm.pp.prepare(adata, top_genes=N_GENES, verbose=False)
    logs = adata.to_df(adata.uns["mggm_prepare"]["layer"]).loc[:, adata.var["mggm_selected"]]
    adata = AnnData(logs.astype(float), obs=adata.obs)
    fitted, others = np.split(np.random.default_rng(seed).permutation(adata.n_obs), [N_FITTED])
    seen = (logs.iloc[fitted].std() > 0) & (logs.iloc[others].std() > 0)
    adata = adata[:, seen.to_numpy()]
    answer = PARTS["signs"].methods[method](Question(adata[fitted].copy(), 3, seed))
    top, held = answer.top(adata.n_vars), partial_correlations(adata.X[others], 0)
    signs = {
        "Held-out strength": top,
        "With the correlation's sign": np.corrcoef(adata.X[fitted].T),
    }
    return {name: (np.sign(one) * held)[top != 0].mean() for name, one in signs.items()}


def held_out(run: Run) -> str:
    rows = [(name, method) for name in SETS for method in ("mggm", "elastic net", "correlation")]
    return run.means(_held_out, ["Cells", "Method"], rows)


def interferon(run: Run) -> str:
    """Kang's cells, with the condition left for the programmes to find."""
    adata, rng = _cells(run, SETS[1]), np.random.default_rng(run.seeds[0])
    mggm.pp.prepare(adata, verbose=False)
    mggm.tl.fit(adata, groups="cell_type", block="donor", progress=False)
    mggm.tl.modules(adata)
    mggm.tl.enrich(adata, verbose=False)
    mggm.tl.regulators(adata, prior=run.folder / "known" / "collectri.csv.gz")
    tests = mggm.get.table(adata, "associations", columns="condition").query("level == 'stim'")
    tests = tests.sort_values("correlation", ascending=False)
    labels = mggm.get.table(adata, "names").set_index("id")["label"]
    rows = [
        ["The module that rises most", labels[tests.query("kind == 'module'")["id"].iloc[0]]],
        ["The activities that rise most", ", ".join(tests.query("kind == 'activity'")["id"][:5])],
    ]
    donors, found = adata.obs["donor"].astype("category"), []
    for flips in [np.zeros(8, bool), *(rng.permutation(8) < 4 for _ in range(3))]:
        adata.obs["labelled"] = (adata.obs["condition"] == "stim") ^ flips[donors.cat.codes]
        mggm.tl.differential_edges(adata, groups="labelled")
        found.append(mggm.get.table(adata, "differential_summary")["n_significant"][0])
    rows.append(["Differential edges between the conditions", found[0]])
    swapped = ", ".join(map(str, found[1:]))
    rows.append(["With half the donors' conditions swapped, three times", swapped])
    return table(["Kang's cells", "Found"], rows)


if __name__ == "__main__":
    parts = {"cells-null": null, "cells-types": types, "counts": counts}
    main(
        __doc__,
        parts | {"cells-planted": planted, "cells-held-out": held_out, "interferon": interferon},
        10,
    )
