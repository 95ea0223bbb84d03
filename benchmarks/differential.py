"""The false discovery rate and the power of `tl.differential_edges`, at fdr=0.05.

Rewrites its table in docs/study-simulations.md.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mggm
from benchmarks.common.markdown import cell, estimate, publish, table

FIRST_SEED = 1000
"""The methods were tuned on lower ones."""
SETTINGS: dict[str, dict[str, Any]] = {
    "band": {},
    "hubs": {"design": "hub"},
    "scale-free": {"design": "scale-free"},
    "band, sizes 200, 70, 30": {"cluster_sizes": (200, 70, 30)},
    "band, overlapping (shift 0.3)": {"shift": 0.3},
    "band, heavy tails (t, 5 df)": {"df": 5},
    "band, 20% flipped": {"flip": 0.2},
    "band, 50% flipped, sizes 150, 150": {"flip": 0.5, "cluster_sizes": (150, 150)},
    "random, 30% flipped": {"design": "random", "flip": 0.3},
    "band, 20% flipped, sizes 200, 70, 30": {"flip": 0.2, "cluster_sizes": (200, 70, 30)},
}


def run(setting: dict[str, Any], seed: int, clusters: str, n_jobs: int | None) -> dict[str, float]:
    adata = mggm.datasets.simulate(**setting, rng=seed)
    if clusters == "known":
        mggm.tl.fit(adata, groups="true_cluster", n_jobs=n_jobs, progress=False)
    else:
        mggm.tl.fit(adata, adata.obs["true_cluster"].nunique(), n_jobs=n_jobs, progress=False)
    if adata.uns["mggm"]["n_clusters"] == 1:
        return {}
    mggm.tl.differential_edges(adata, n_jobs=n_jobs)
    found = adata.uns["mggm"]["differential_edges"]["table"].query("significant")
    differs = (adata.varp["true_precision_0"] != adata.varp["true_precision_1"]).toarray()
    ends = (adata.var_names.get_indexer(found[end]) for end in ("source", "target"))
    right = differs[tuple(ends)].sum()
    return {
        "FDR": (len(found) - right) / max(len(found), 1),
        "recall": 2 * right / differs.sum() if differs.any() else np.nan,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--n-jobs", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mggm.MggmWarning)
    seeds, rows = range(FIRST_SEED, FIRST_SEED + arguments.seeds), []
    for name, setting in SETTINGS.items():
        row = [name]
        for clusters in ("known", "hidden"):
            runs = [run(setting, seed, clusters, arguments.n_jobs) for seed in seeds]
            found = pd.DataFrame(runs).dropna(how="all")
            recall = f"{found['recall'].mean():.2f}" if "flip" in setting else "none differ"
            row += [cell(*estimate(found["FDR"])), recall]
        rows.append([*row, len(found)])
        print(*rows[-1], sep="\t", flush=True)
    header = ["Network", "Clusters known: FDR", "Recall", "Clusters hidden: FDR", "Recall"]
    note = (
        f"Means of {len(seeds)} data sets, with the standard error of the last digits in brackets. "
        "With hidden clusters, only the data sets in which the fit kept several count."
    )
    text = f"{table([*header, 'Data sets'], rows)}\n\n{note}"
    publish(Path(__file__).parents[1] / "docs", {"differential": text}, {})


if __name__ == "__main__":
    main()
