"""Whether the programmes repeat, match known sets of genes, and stay away from noise.

    python -m benchmarks.modules FOLDER

Beside what docs/study-cohorts.md lists, FOLDER has known/reactome_sets.csv.gz (set_id, gene).
The part "sets" needs R with WGCNA.
"""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import stats

import mggm
from benchmarks.cohorts.data import SHIPPED, Cohort
from benchmarks.common.markdown import table
from benchmarks.common.script import QUIET, Run, main
from benchmarks.regulators import COMPENDIA, Compendium

FDR, SET_SIZES, MIN_REGULON = 0.01, (5, 200), 5
CELLS = "kang_ifnb_counts"
MARKERS = {
    "oestrogen": (SHIPPED, ["ESR1", "PGR", "GREB1", "TFF1", "GATA3", "FOXA1"]),
    "B cells": (CELLS, ["CD79A", "MS4A1", "CD79B"]),
    "NK cells": (CELLS, ["GNLY", "NKG7", "GZMB", "KLRD1"]),
    "monocytes": (CELLS, ["FCN1", "LYZ", "TYROBP", "FCER1G"]),
    "interferon": (CELLS, ["ISG15", "IFIT1", "IFIT3", "MX1"]),
}
LARGE_TYPE = 100
BY_VARIANCE = ", genes by plain variance"
TUMOURS = [(SHIPPED,), ("breast_gse3143",), ("tcga_gbm",)]


def prepared(run: Run, name: str) -> AnnData:
    adata = Cohort(run.folder, name.removesuffix(BY_VARIANCE)).measured().copy()
    if name.endswith(BY_VARIANCE):
        return adata[:, np.sort(np.argsort(-adata.X.astype(float).var(axis=0))[:2000])].copy()
    if name not in COMPENDIA:
        mggm.pp.prepare(adata, verbose=False)
    return adata


def fitted(adata: AnnData) -> AnnData:
    mggm.tl.fit(adata, block="donor" if "donor" in adata.obs else None, **QUIET)
    return adata


@cache
def _whole(run: Run, name: str) -> AnnData:
    return fitted(prepared(run, name))


def whole(run: Run, name: str, seed: int) -> AnnData:
    """All samples are fitted once, and only the programmes' seed varies."""
    return mggm.tl.modules(_whole(run, name), rng=seed, copy=True)


def searched(adata: AnnData, seed: int) -> pd.DataFrame:
    return members(mggm.tl.modules(fitted(adata), rng=seed, copy=True))


def members(adata: AnnData) -> pd.DataFrame:
    """Programmes × fitted genes, with 1 for a member."""
    found, genes = (mggm.get.table(adata, name) for name in ("programme_genes", "genes"))
    return pd.crosstab(found["programme"], found["gene"]).reindex(
        columns=genes["gene"], fill_value=0
    )


def jaccard(first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
    a, b = (x.fillna(0).to_numpy(float) for x in first.align(second, axis=1))
    return a @ b.T / (a.sum(axis=1)[:, None] + b.sum(axis=1) - a @ b.T)


def _halves(run: Run, name: str, seed: int) -> dict[str, float]:
    adata = prepared(run, name)
    first = np.random.default_rng(seed).permutation(adata.n_obs) % 2 == 0
    alike = jaccard(*(searched(adata[rows].copy(), seed) for rows in (first, ~first)))
    best = np.mean([alike.max(axis=0).mean(), alike.max(axis=1).mean()])
    return {"programmes in a half": np.mean(alike.shape), "mean best Jaccard": best}


def halves(run: Run) -> str:
    return run.means(_halves, ["Cohort"], TUMOURS)


def _regulons(run: Run, name: str, seed: int) -> dict[str, float]:
    found = members(whole(run, name, seed))
    known = Compendium.read(run.folder / "cohorts" / name).known.T
    alike = jaccard(known[known.sum(axis=1) >= MIN_REGULON], found).max(axis=1)
    return {"programmes": len(found), "best F1 of a regulon": np.mean(2 * alike / (1 + alike))}


def regulons(run: Run) -> str:
    return run.means(_regulons, ["Cohort"], [(name,) for name in COMPENDIA])


@cache
def wgcna(run: Run, name: str) -> pd.DataFrame:
    adata = _whole(run, name)
    values = adata.to_df(adata.uns["mggm"]["params"].get("layer"))
    values = values[mggm.get.table(adata, "genes")["gene"]]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder) / "values.csv", Path(folder) / "modules.csv"
        values.to_csv(given, index=False)
        script = Path(__file__).with_name("wgcna.R")
        subprocess.run(["Rscript", script, given, found], check=True, stdout=subprocess.DEVNULL)
        labels = pd.read_csv(found)["module"].to_numpy()
    return pd.crosstab(labels, values.columns)[values.columns].drop(index=0, errors="ignore")


def n_enriched(found: pd.DataFrame, sets: pd.DataFrame) -> int:
    """Sets that are enriched in some programme, by SciPy's tests, with one FDR over all pairs."""
    ours, known = found.to_numpy(), sets.reindex(columns=found.columns, fill_value=0).to_numpy()
    known = known[(known.sum(axis=1) >= SET_SIZES[0]) & (known.sum(axis=1) <= SET_SIZES[1])]
    sizes = known.sum(axis=1, keepdims=True), ours.sum(axis=1)
    pvalues = stats.hypergeom.sf(known @ ours.T - 1, ours.shape[1], *sizes)
    qvalues = stats.false_discovery_control(pvalues.clip(0, 1), axis=None).reshape(pvalues.shape)
    return int((qvalues <= FDR).any(axis=1).sum())


def _sets(run: Run, name: str, seed: int) -> dict[str, float]:
    reactome = pd.read_csv(run.folder / "known" / "reactome_sets.csv.gz")
    known = pd.crosstab(reactome["set_id"], reactome["gene"]).clip(upper=1)
    adata = whole(run, name, seed)
    ours = members(adata)
    theirs = wgcna(run, name)
    found = {"our programmes": len(ours), "WGCNA's modules": len(theirs)}
    return found | {"our sets": n_enriched(ours, known), "WGCNA's sets": n_enriched(theirs, known)}


def sets(run: Run) -> str:
    return run.means(_sets, ["Cohort"], [(SHIPPED + BY_VARIANCE,), *TUMOURS])


def _noise(run: Run, kind: str, seed: int) -> dict[str, float]:
    cells = Cohort(run.folder, CELLS).measured()
    cells = cells[cells.obs["cell_type"] == kind].copy()
    noise = AnnData(np.random.default_rng(seed).permuted(cells.X, axis=0), cells.obs, cells.var)
    found = {}
    for name, adata in (("real cells", cells), ("each gene shuffled", noise)):
        mggm.pp.prepare(adata, verbose=False)
        found[name] = len(searched(adata, seed))
    return found


def noise(run: Run) -> str:
    kinds = Cohort(run.folder, CELLS).measured().obs["cell_type"].value_counts().index[:2]
    return run.means(_noise, ["Programmes among"], [(kind,) for kind in kinds])


def known(run: Run) -> str:
    """For each list of markers, the smallest programme that has most of them."""
    fits, rows = {name: whole(run, name, 0) for name in (SHIPPED, CELLS)}, []
    for adata in fits.values():
        mggm.tl.enrich(adata, verbose=False)
        mggm.tl.regulators(adata)
    mggm.tl.contrast(fits[CELLS], "~ condition", by="cell_type")
    for about, (name, genes) in MARKERS.items():
        found = members(adata := fits[name])
        held, sizes = found.filter(genes).sum(axis=1), found.sum(axis=1)
        best = sizes[held == held.max()].idxmin()
        label = mggm.get.table(adata, "programmes").set_index("id").loc[best, "label"]
        leading = mggm.get.table(adata, "programme_regulators", n_top=3)
        first = ", ".join(leading["regulator"][leading["id"] == best])
        rows.append([about, f"{held[best]} of {len(genes)}", label, sizes[best], first])
    tests = mggm.get.table(fits[CELLS], "contrast")
    tests = tests[(tests["id"] == best) & (tests["n_samples"] >= LARGE_TYPE)]
    return (
        f"{table(['Markers of', 'Held', 'Programme', 'Genes', 'First regulators'], rows)}\n\n"
        f"The last responds to the treatment in {tests['significant'].sum()} of the {len(tests)} "
        f"types with {LARGE_TYPE} cells or more, with donors as the units (q ≤ "
        f"{tests['qvalue'].max():.1g})."
    )


PARTS = {f"programmes-{part.__name__}": part for part in (known, halves, regulons, sets, noise)}

if __name__ == "__main__":
    main(__doc__, PARTS, n_seeds=3)
