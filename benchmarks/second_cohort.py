"""How well fits carry to a second cohort.

    python benchmarks/second_cohort.py [FOLDER] [--only PART ...] [--repeats N]

FOLDER has a subfolder for each breast cancer cohort, with `expr.csv.gz` (samples in rows, genes by
symbol) and `obs.csv`. Without it, only the simulations and the shipped tumours are used.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.metrics import adjusted_rand_score

import mggm

N_GENES = 200
DESIGNS = ("band", "hub", "block")
SPELLINGS = {
    "er": ("er_status", "er"),
    "pam50": ("pam50", "pam50_derived"),
    "time": ("os_months", "t.os"),
    "event": ("os_event", "e.os"),
}


class World:
    """Three clusters with means of SD 0.5, a network with variances 1, and hidden factors."""

    def __init__(self, design, n_factors, rng):
        truth = mggm.datasets.simulate(design, n_genes=N_GENES, rng=rng)
        precision = truth.varp["true_precision_0"].toarray()
        scale = np.sqrt(np.linalg.inv(precision).diagonal())
        self.precision, self.rng = precision * np.outer(scale, scale), rng
        self.means = rng.normal(0, 0.5, (3, N_GENES))
        self.loadings = rng.normal(0, np.sqrt(0.8 / max(n_factors, 1)), (N_GENES, n_factors))

    def thinned(self, share):
        """The network with this share of its edges, kept positive definite."""
        kept = np.triu(self.rng.random((N_GENES, N_GENES)) < share, 1)
        precision, diagonal = self.precision * (kept | kept.T), self.precision.diagonal()
        least = np.linalg.eigvalsh(precision / np.sqrt(np.outer(diagonal, diagonal)))[0]
        return precision + np.diag(diagonal) * max(1, 0.05 - least)

    def draw(self, n_samples, precision=None):
        covariance = np.linalg.inv(self.precision if precision is None else precision)
        root = np.linalg.cholesky(covariance + self.loadings @ self.loadings.T)
        noise = self.rng.normal(size=(n_samples, N_GENES)) @ root.T
        return AnnData(self.means[np.arange(n_samples) % 3] + noise)


def other_platform(adata, rng, gaps=0.0):
    """Add noise of half of each gene's SD, shift and scale each gene, and drop a third."""
    values = adata.X + adata.X.std(axis=0) * rng.normal(0, 0.5, adata.shape)
    values = values * rng.lognormal(0, 0.7, adata.n_vars) + rng.normal(0, 3, adata.n_vars)
    values[rng.random(adata.shape) < gaps] = np.nan
    kept = rng.permutation(adata.n_vars)[adata.n_vars // 3 :]
    return AnnData(values[:, kept], var=adata.var.iloc[kept, :0])


def fitted(adata, n_clusters=3, **options):
    return mggm.tl.fit(adata, n_clusters, copy=True, progress=False, n_jobs=1, **options)


def simulations(repeats):
    for design, n_factors, seed in product(DESIGNS, (0, 5), range(repeats)):
        world = World(design, n_factors, np.random.default_rng([n_factors, 1000 + seed]))
        yield world, fitted(world.draw(300))


def platforms(repeats):
    tumours = mggm.datasets.tcga_brca()
    mggm.pp.filter_genes(tumours, n_top=500)
    cases = [
        (f"{w.loadings.shape[1]} factors", w.draw(300), fit) for w, fit in simulations(repeats)
    ]
    for seed in range(repeats):
        order = np.random.default_rng(seed).permutation(tumours.n_obs)
        cases.append(("tumours", tumours[order[450:]].copy(), fitted(tumours[order[:450]])))
    rows, rng = [], np.random.default_rng(0)
    for name, new, reference in cases:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            mggm.tl.predict(new, reference)
        moved = mggm.tl.predict(other_platform(new, rng), reference, align="cohort", copy=True)
        kept = np.mean(moved.obs["mggm"].to_numpy() == new.obs["mggm"].to_numpy())
        rows.append((name, kept, new.obs["mggm_outlier"].mean(), len(caught)))
    table = pd.DataFrame(rows, columns=["data", "kept", "outliers", "warnings"])
    return table.groupby("data").agg(
        {"kept": ["mean", "min"], "outliers": "mean", "warnings": "sum"}
    )


def shares(repeats):
    rows = []
    for world, reference in simulations(repeats):
        for share, cohort in product((1, 0.5, 0), ("300", "60", "300, other platform")):
            precision = world.thinned(share)
            new = world.draw(int(cohort.split(",")[0]), precision)
            new = other_platform(new, world.rng, gaps=0.1) if "other" in cohort else new
            result = mggm.tl.replicate(new, reference, n_jobs=1, copy=True).uns["mggm_replication"]
            table = result["table"].query("status != 'untested'")
            there = precision[table["source"].astype(int), table["target"].astype(int)] != 0
            truth, holds = there.mean(), table["status"] == "holds"
            rows.append(
                {"cohort": cohort, "kept": share, "truth": truth, "estimate": result["share"]}
                | {"error": abs(result["share"] - truth)}
                | {
                    "covered": result["share_lower"] - 0.005
                    <= truth
                    <= result["share_upper"] + 0.005
                }
                | {"false holds": (holds & ~there).sum() / max(holds.sum(), 1)}
                | {
                    "true failed": ((table["status"] == "fails") & there).sum()
                    / max(there.sum(), 1)
                }
            )
    groups = pd.DataFrame(rows).groupby(["cohort", "kept"], sort=False)
    return groups.mean().assign(worst=groups["error"].max())


def held_out(repeats):
    """The p-values where survival has nothing to do with the genes."""
    rows = []
    for seed in range(20 * repeats):
        rng = np.random.default_rng(seed)
        adata = mggm.datasets.simulate(n_genes=300, cluster_sizes=(75, 75), shift=0.3, rng=rng)
        adata.obs["os_time"], adata.obs["os_event"] = (
            rng.exponential(size=150),
            rng.random(150) < 0.6,
        )
        mggm.pp.screen_survival(adata, time="os_time", event="os_event", n_top=30)
        adata = fitted(adata, 2, mask_var="survival_selected", n_init=2)
        mggm.tl.survival(adata)
        mggm.tl.held_out_survival(adata, n_jobs=1)
        rows.append(
            {name: adata.uns["mggm"][name]["pvalue"] for name in ("survival", "held_out_survival")}
        )
    return pd.DataFrame(
        {f"p < {level}": (pd.DataFrame(rows) < level).mean() for level in (0.05, 0.01)}
    )


def cohorts(folder):
    """Fit the shipped tumours on the genes that each cohort has too, and carry the fit there."""
    tumours, rows = mggm.datasets.tcga_brca(), {}
    for path in sorted(folder.glob("*/obs.csv")):
        obs = pd.read_csv(path, index_col=0)
        named = {
            what: next((n for n in names if n in obs), None) for what, names in SPELLINGS.items()
        }
        if named["pam50"] is None:
            continue
        values = pd.read_csv(path.with_name("expr.csv.gz"), index_col=0)
        new = AnnData(values, obs=obs.loc[values.index])
        reference = fitted(tumours[:, tumours.var_names.isin(new.var_names)])
        mggm.tl.replicate(new, reference, time=named["time"], event=named["event"], n_jobs=1)
        result, labels, subtypes = new.uns["mggm_replication"], new.obs["mggm"], obs[named["pam50"]]
        basal = labels == reference.obs["mggm"][reference.obs["pam50"] == "Basal"].mode()[0]
        rows[path.parent.name] = {
            "samples": new.n_obs,
            "genes": result["n_shared_genes"],
            "ARI with PAM50": adjusted_rand_score(subtypes[labels.index].astype(str), labels),
            "basal tumours in the basal cluster": basal[subtypes == "Basal"].mean(),
            "ER-negative there": obs[named["er"]][basal].dropna().isin([0, "Negative"]).mean(),
            "ER-negative elsewhere": obs[named["er"]][~basal].dropna().isin([0, "Negative"]).mean(),
            "log-rank p": new.uns.get("mggm", {}).get("survival", {}).get("pvalue"),
            "clusters that recur": (result["clusters"]["status"] == "holds").sum(),
            **{
                n: result[n]
                for n in ("n_tested", "share", "share_lower", "share_upper", "strength")
            },
            **result["table"]["status"].value_counts(sort=False),
        }
    return pd.DataFrame(rows)


def main():
    parts = {"platforms": platforms, "shares": shares, "held-out": held_out}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument(
        "--only", nargs="+", choices=[*parts, "cohorts"], default=[*parts, "cohorts"]
    )
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.folder and not any(options.folder.glob("*/obs.csv")):
        parser.error(f"no subfolder of {options.folder} has an obs.csv")
    warnings.simplefilter("ignore", mggm.MggmWarning)
    for name in options.only:
        if name != "cohorts" or options.folder:
            table = cohorts(options.folder) if name == "cohorts" else parts[name](options.repeats)
            print(
                name,
                table.to_string(float_format="{:.3g}".format),
                sep="\n",
                end="\n\n",
                flush=True,
            )


if __name__ == "__main__":
    main()
