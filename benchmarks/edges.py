"""Edges on real cohorts: how steady they are, how well pairs rank, and whether signs hold."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from benchmarks.cohorts import ours, peers, trials
from benchmarks.cohorts.answer import Question
from benchmarks.cohorts.data import Cohort
from benchmarks.common.markdown import table
from benchmarks.common.script import QUIET, Run, main
from benchmarks.regulators import Compendium
from mggm.core.types import Bools, Floats

STEADY = ("tcga_brca", "metabric", "ecoli_m3d", "breast_expo", "tcga_gbm")
BACTERIA = ("bsubtilis", "ecoli_m3d")
_GENES, _BACTERIAL_GENES, _CLUSTERS, _HUBS = 500, 800, 3, 10


def _most_variable(adata: AnnData, n_genes: int) -> AnnData:
    return adata[:, np.sort(np.argsort(-np.var(adata.X, axis=0))[:n_genes])].copy()


def _network(adata: AnnData, options: dict[str, Any]) -> tuple[set[tuple[str, str]], set[str]]:
    """The edges, and the genes with the most of them; stronger edges break ties."""
    mggm.tl.fit(adata, **options, **QUIET)
    edges = mggm.get.edges(adata)
    ends = edges.melt("partial_corr", ["source", "target"], value_name="gene")
    links = ends["partial_corr"].abs().groupby(ends["gene"]).agg(["size", "sum"])
    hubs = links.sort_values(["size", "sum"]).index[-_HUBS:]
    return set(zip(edges["source"], edges["target"], strict=True)), set(hubs)


def _steady(run: Run, cohort: str) -> list[list[object]]:
    adata, rows = _most_variable(run.cohort(cohort), _GENES), []
    for label, options in [
        ("sought anew", {"n_clusters": _CLUSTERS}),
        ("kept", {"groups": "kept"}),
    ]:
        (edges, hubs), lost, kept = _network(whole := adata.copy(), options), [], []
        adata.obs["kept"] = whole.obs["mggm"]
        for seed in run.seeds:
            others = np.arange(adata.n_obs) != np.random.default_rng(seed).integers(adata.n_obs)
            fewer, new_hubs = _network(adata[others].copy(), options)
            lost.append(len(edges - fewer) / len(edges))
            kept.append(len(hubs & new_hubs))
        figures = [f"{np.mean(lost):.3f}", f"{max(lost):.3f}", f"{np.mean(kept):.1f}", min(kept)]
        rows.append([cohort, adata.n_obs, label, len(edges), *figures])
    return rows


def steadiness(run: Run) -> str:
    header = ["Cohort", "Samples", "Clusters", "Edges", "Share lost", "At worst"]
    header += ["Top 10 hubs kept", "At worst"]
    rows = [row for found in run.each(_steady, [[cohort] for cohort in STEADY]) for row in found]
    return f"{table(header, rows)}\n\nSamples left out in turn: {len(run.seeds)}."


@cache
def _bacterium(run: Run, name: str) -> tuple[Floats, Bools]:
    """Its most variable genes, and the pairs of them that lie in one operon."""
    folder = run.folder / "cohorts" / name
    adata = _most_variable(AnnData(Compendium.read(folder).values), _BACTERIAL_GENES)
    if (folder / "genes.csv").exists():
        operons = pd.read_csv(folder / "genes.csv", index_col="gene")["operon"]
        codes = pd.factorize(operons.reindex(adata.var_names))[0]
        return adata.X, (codes[:, None] == codes) & (codes >= 0) & ~np.eye(codes.size, dtype=bool)
    cohort = Cohort(run.folder, name)
    places = cohort.prepared().var_names.get_indexer(adata.var_names)
    return adata.X, cohort.known_links()["operon"][np.ix_(places, places)]


def _ranked(run: Run, name: str, n_samples: int | str, seed: int) -> dict[str, float]:
    values, truth = _bacterium(run, name)
    if n_samples != "all":
        values = np.random.default_rng(seed).permutation(values)[: int(n_samples)]
    one, two = (Question(AnnData(values), number, seed) for number in (1, 2))
    answers = {
        "`confidence`, one cluster": ours.fit(one),
        "Two clusters": ours.fit(two),
        "Correlation": peers.correlation(one),
        "Elastic net": peers.nodewise(one, ridge=0.5),
    }
    return {
        name: mggm.metrics.average_precision(truth, answer.ranking)
        for name, answer in answers.items()
    }


def ranking(run: Run) -> str:
    rows = [(name, size) for name in BACTERIA for size in (20, 40, 60, 108, "all")]
    return run.means(_ranked, ["Bacterium", "Samples"], rows)


def _signs(run: Run, cohort: str, seed: int) -> dict[str, float]:
    found = trials.signs(ours.fit, Cohort(run.folder, cohort), seed)
    names = {"Edges": "edges", "Other sign": "changed", "Unadjusted": "plain_changed"}
    return {label: float(np.mean(found[name])) for label, name in names.items()}


def signs(run: Run) -> str:
    return run.means(_signs, ["Cohort"], [("metabric",)])


if __name__ == "__main__":
    main(__doc__, {"steady-edges": steadiness, "operons": ranking, "metabric-signs": signs}, 4)
