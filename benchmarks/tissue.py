"""A known network under real cohorts' spectra: the FDR, the intervals, and `tl.calibrate`."""

import numpy as np
from anndata import AnnData

import mggm
from benchmarks.common.script import QUIET, Run, main

COHORTS = ("tcga_brca", "metabric", "breast_expo")
RECIPES = {
    "gap, 40": {"recipe": "gap", "n_factors": 40},
    "tail, 15 + 20": {"recipe": "tail", "n_factors": 15, "n_tail": 20},
    "tail, 15 + 60": {"recipe": "tail", "n_factors": 15, "n_tail": 60},
    "tail, 15 + 80": {"recipe": "tail", "n_factors": 15, "n_tail": 80},
    "local, 22": {"recipe": "local", "n_factors": 22},
    "local, 60": {"recipe": "local", "n_factors": 60},
    "local, 22, weak edges": {"recipe": "local", "n_factors": 22, "design": "scale-free"},
}
_FEW = {
    "tail, 5 + 5": {"recipe": "tail", "n_factors": 5, "n_tail": 5},
    "tail, 15 + 60, hubs": RECIPES["tail, 15 + 60"] | {"design": "hub"},
    "gap, 40, band": RECIPES["gap, 40"] | {"design": "band"},
}
_GENES, _SAMPLES = 480, 700


def planted(run: Run, cohort: str, recipe: str, seed: int) -> AnnData:
    real, options = run.cohort(cohort)[:_SAMPLES], {"design": "random"} | (RECIPES | _FEW)[recipe]
    return mggm.datasets.simulate(n_genes=_GENES, like=real, **options, rng=seed)


def _fitted(adata: AnnData, seed: int) -> dict[str, float]:
    """The default call, as on real data."""
    mggm.pp.prepare(adata, verbose=False)
    mggm.tl.fit(adata, rng=seed, **QUIET)
    scores, edges = mggm.metrics.evaluate(adata), mggm.get.edges(adata)
    precision = adata.varp["true_precision_0"].toarray()
    ends = tuple(adata.var_names.get_indexer(edges[end]) for end in ("source", "target"))
    truth = (-precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal())))[ends]
    covered = ((edges["ci_low"] < truth) & (truth < edges["ci_high"]))[truth != 0]
    found = {"Factors found": adata.uns["mggm"]["n_factors"], "Edges": len(edges)}
    return found | {"FDR": scores["fdr"], "Recall": scores["recall"], "Coverage": covered.mean()}


def _recipe(run: Run, recipe: str, cohort: str, seed: int) -> dict[str, float]:
    return _fitted(planted(run, cohort, recipe, seed), seed)


def _few(run: Run, recipe: str, n_samples: int, seed: int) -> dict[str, float]:
    adata = planted(run, "tcga_brca", recipe, seed)
    adata = adata[np.random.default_rng(seed).permutation(adata.n_obs)[:n_samples]].copy()
    found = _fitted(adata, seed)
    mggm.tl.calibrate(adata, n_runs=3, rng=seed, n_jobs=1)
    told = adata.uns["mggm_calibration"]
    return {
        **{name: found[name] for name in ("Edges", "FDR", "Recall")},
        "`calibrate`'s FDR": told["fdr"],
        "It adds a caveat": float(bool(told.get("caveat"))),
    }


def recipes(run: Run) -> str:
    rows = [(recipe, cohort) for recipe in RECIPES for cohort in COHORTS]
    return run.means(_recipe, ["Recipe, factors", "Cohort"], rows)


def calibration(run: Run) -> str:
    chosen = (*_FEW, "tail, 15 + 60", "gap, 40", "local, 22", "local, 60")
    rows = [(recipe, n_samples) for recipe in chosen for n_samples in (80, 150)]
    return run.means(_few, ["Recipe, factors", "Samples"], rows)


if __name__ == "__main__":
    main(__doc__, {"tissue": recipes, "calibration": calibration}, 4)
