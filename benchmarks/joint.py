"""Several cohorts in one fit, and modules compared between groups."""

from itertools import combinations

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import mggm
from benchmarks.common.markdown import table
from benchmarks.common.script import QUIET, Run, main
from mggm.core.types import Floats

BREAST = ("tcga_brca", "breast_expo", "breast_nki150", "breast_gse3143")
_GENES = 200
_MIXES = (50, 35, 15), (30, 30, 40), (20, 55, 25)


def _three_cohorts(design: str, seed: int) -> tuple[AnnData, dict[str, AnnData]]:
    """Each has its own mix of clusters, two factors and scale. The last lacks some genes."""
    whole = mggm.datasets.simulate(
        design, n_genes=_GENES, cluster_sizes=np.sum(_MIXES, axis=0).tolist(), shift=0, rng=seed
    )
    rng, truth = np.random.default_rng(seed), whole.obs["true_cluster"].cat.codes.to_numpy()
    whole.X = stats.zscore(whole.X) + rng.normal(0, 0.5, (3, _GENES))[truth]
    owner = np.concatenate([np.repeat(range(3), sizes) for sizes in np.transpose(_MIXES)])
    parts = {}
    for k, name in enumerate("ABC"):
        part = whole[owner == k].copy()
        part.X += rng.normal(size=(part.n_obs, 2)) @ rng.normal(0, 0.5, (2, _GENES))
        part.X = part.X * rng.lognormal(-0.5, 0.4, _GENES) + rng.normal(8, 2, _GENES)
        parts[name] = part[:, np.arange(_GENES) % 10 > 0].copy() if name == "C" else part
    return whole, parts


def _joined(parts: dict[str, AnnData], n_clusters: int | str = "auto") -> AnnData:
    adata = mggm.pp.merge(parts)
    mggm.pp.prepare(adata, verbose=False)
    return mggm.tl.fit(adata, n_clusters, all_scores=True, copy=True, **QUIET)


def _scores(adata: AnnData, genes: pd.Index) -> Floats:
    found = pd.DataFrame(adata.varp["mggm_scores"], adata.var_names, adata.var_names)
    return found.reindex(index=genes, columns=genes).to_numpy()[np.triu_indices(genes.size, 1)]


def _simulated(_: Run, design: str, seed: int) -> dict[str, float]:
    whole, parts = _three_cohorts(design, seed)
    adata, truth = _joined(parts), whole.varp["true_graph"]
    errors = mggm.metrics.edge_errors(truth, mggm.get.adjacency(adata[:, whole.var_names]))
    options = {"groups": "true_cluster", "all_scores": True, "copy": True} | QUIET
    apart = np.array(
        [_scores(mggm.tl.fit(one, **options), whole.var_names) for one in parts.values()]
    )
    added = np.nansum(apart, axis=0) / np.sqrt((~np.isnan(apart)).sum(axis=0))
    chosen = stats.false_discovery_control(2 * stats.norm.sf(np.abs(added))) <= 0.05
    true = truth.toarray()[np.triu_indices(_GENES, 1)] != 0
    ari = adjusted_rand_score(adata.obs["true_cluster"], adata.obs["mggm"])
    ours = {"ARI": ari, "FDR": errors.fdr, "Recall": errors.recall}
    return ours | {"Recall of separate fits": chosen[true].mean()}


def simulated(run: Run) -> str:
    return run.means(_simulated, ["Graph"], [("band",), ("random",), ("hub",)])


def _breast(run: Run, name: str) -> AnnData:
    adata = run.cohort(name)
    adata.obs = adata.obs.filter(["pam50", "pam50_derived"]).rename(columns=lambda _: "pam50")
    return adata


def basal(run: Run) -> str:
    obs = _joined({name: _breast(run, name) for name in BREAST[:3]}).obs
    is_basal = obs["pam50"] == "Basal"
    inside = obs["mggm"] == obs["mggm"][is_basal].mode()[0]
    rows = [
        [
            name,
            len(own),
            is_basal[own].sum(),
            f"{inside[own][is_basal[own]].mean():.0%}",
            (inside & ~is_basal)[own].sum(),
        ]
        for name, own in obs.groupby("cohort", observed=True).groups.items()
    ]
    header = ["Cohort", "Tumours", "Basal", "Of those, in the basal cluster", "Others in it"]
    return f"{table(header, rows)}\n\nClusters found: {obs['mggm'].nunique()}."


def _holding(run: Run, *names: str) -> list[list[object]]:
    """Each of these cohorts in turn is the further one."""
    cohorts = {name: _breast(run, name) for name in names}
    complete = (one.var_names[~np.isnan(one.X).any(axis=0)] for one in cohorts.values())
    genes = pd.Index(sorted(set.intersection(*map(set, complete))))
    cohorts, alone, rows = {name: one[:, genes].copy() for name, one in cohorts.items()}, {}, []
    for name, one in cohorts.items():
        fitted = mggm.pp.prepare(one, verbose=False, copy=True)
        alone[name] = _scores(mggm.tl.fit(fitted, all_scores=True, copy=True, **QUIET), genes)
    for further in names:
        others = [name for name in names if name != further]
        joint = _joined({name: cohorts[name] for name in others})
        size, shares = len(joint.uns["mggm"]["edges"]), []
        for found in (_scores(joint, genes), *map(alone.get, others)):
            top = np.argsort(-np.abs(np.nan_to_num(found)))[:size]
            shares.append(np.mean(np.sign(found[top]) * alone[further][top] > stats.norm.isf(0.05)))
        known = [", ".join(others), further, genes.size, size]
        rows.append([*known, shares[0], max(shares[1:]), np.mean(shares[1:])])
    return rows


def holding(run: Run) -> str:
    rows = [row for some in run.each(_holding, [*combinations(BREAST, 3), BREAST]) for row in some]
    rows.append(["Mean", "", "", "", *np.mean([row[4:] for row in rows], axis=0)])
    header = [
        "Learnt from",
        "Further cohort",
        "Genes",
        "Edges",
        "Joint",
        "Best alone",
        "Mean alone",
    ]
    return table(header, [[*row[:4], *(f"{x:.2f}" for x in row[4:])] for row in rows])


def _differential(_: Run, second: float, seed: int) -> dict[str, float]:
    """Four modules of 15 genes at 0.5, in two groups of 50. One of them changes to `second`."""
    found = []
    for rng in np.random.default_rng(seed).spawn(10):
        group, shares = np.arange(100) % 2, np.full((100, 150), 0.5) * (np.arange(150) < 60)
        shares[group == 1, :15] = second
        drivers = np.repeat(rng.normal(size=(100, 10)), 15, axis=1)
        values = np.sqrt(shares) * drivers + np.sqrt(1 - shares) * rng.normal(size=shares.shape)
        adata = AnnData(values, obs={"group": group.astype(str)})
        mggm.tl.fit(adata, groups="group", **QUIET)
        mggm.tl.differential_modules(adata)
        differ = mggm.get.table(adata, "differential_modules").query("significant")["module"]
        inside = adata.var["mggm_module"].isin(differ)
        found.append([inside[:15].mean() > 0.5, inside[15:].mean() > 0.05])
    return dict(zip(["That module is found", "Another is"], np.mean(found, axis=0), strict=True))


def differential(run: Run) -> str:
    return run.means(_differential, ["Correlation in the second group"], [(0.12,), (0.5,)]).replace(
        "Data sets a row", "Sets of ten runs a row"
    )


def _real(run: Run, name: str, column: str) -> list[object]:
    adata = run.cohort(name)
    mggm.pp.prepare(adata, top_genes=1000, verbose=False)
    mggm.tl.fit(adata, groups=column, block="patient", **QUIET)
    mggm.tl.differential_modules(adata)
    mggm.tl.differential_edges(adata, n_jobs=1)
    modules = mggm.get.table(adata, "differential_modules")["significant"]
    whole = mggm.get.table(adata, "differential_network")["pvalue"][0]
    edges = mggm.get.table(adata, "differential_summary").iloc[0]
    found = [f"{modules.sum()} of {modules.size}", f"{whole:.3f}", edges["n_significant"]]
    return [name, ", ".join(sorted(set(adata.obs[column]))), *found, f"{edges['detectable']:.2f}"]


def real(run: Run) -> str:
    header = ["Cohort", "Groups", "Modules that differ", "Whole network, p", "Edges that differ"]
    tasks = [("breast_tumour_normal", "group"), ("cptac_coad_protein", "tissue")]
    return table([*header, "Detectable difference"], run.each(_real, tasks))


if __name__ == "__main__":
    parts = {"joint": simulated, "joint-basal": basal, "joint-holding": holding}
    main(__doc__, parts | {"module-power": differential, "real-differences": real}, 10)
