"""The default fit against known subtypes, beside k-means and consensus clustering."""

import time
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import mggm
from benchmarks.cohorts import peers
from benchmarks.cohorts.answer import Question
from benchmarks.cohorts.data import Cohort, cohorts
from benchmarks.common.markdown import table
from benchmarks.common.script import QUIET, Run, main
from mggm.core import fit as core
from mggm.core.types import Floats

_GENES, _MOST_SAMPLES, _SMALLEST = 2000, 1000, 10
_BATCHES = {"30 genes by 5": (30, 5), "200 genes by 3": (200, 3), "all genes by 1.5": (1000, 1.5)}
_PROLIFERATION = ["MKI67", "AURKA", "BIRC5", "CCNB1", "UBE2C", "CEP55", "RRM2", "MYBL2"]


def _labelled(run: Run, name: str) -> tuple[AnnData, pd.Series]:
    if (file := run.folder / "labelled" / f"{name}.csv.gz").exists():
        frame = pd.read_csv(file, index_col=0).reset_index(drop=True).rename(index=str)
        return AnnData(frame.drop(columns="type").astype(float)), frame["type"]
    known = Cohort(run.folder, name).subtypes().astype(object)
    usable = np.flatnonzero(known.map(known.value_counts()) >= _SMALLEST)
    rows = np.sort(np.random.default_rng(run.seeds[0]).permutation(usable)[:_MOST_SAMPLES])
    return run.cohort(name)[rows].copy(), known.iloc[rows]


def _logs(adata: AnnData) -> Floats:
    logs = adata.X[:, ~np.isnan(adata.X).any(axis=0)].astype(float)
    if (logs % 1 == 0).all():
        logs = np.log1p(logs / logs.sum(axis=1, keepdims=True) * np.median(logs.sum(axis=1)))
    return logs[:, np.argsort(-logs.var(axis=0))[:_GENES]]


def _names(run: Run) -> list[str]:
    return [one.name for one in cohorts(run.folder) if one.subtypes() is not None]


def _known(run: Run, name: str) -> list[Any]:
    (adata, truth), seed = _labelled(run, name), run.seeds[0]
    number = truth.nunique()
    found = [KMeans(number, n_init=20, random_state=seed).fit_predict(_logs(adata))]
    mggm.pp.prepare(adata, verbose=False)
    for told in (number, "auto"):
        found.append(mggm.tl.fit(adata, told, rng=seed, copy=True, **QUIET).obs["mggm"])
    scores = [adjusted_rand_score(truth, one) for one in found]
    return [name, adata.n_obs, number, found[-1].nunique(), *scores]


def known(run: Run) -> str:
    """The halves are alternate names. The search was designed on the first."""
    studies = [file.name.removesuffix(".csv.gz") for file in run.folder.glob("labelled/*.csv.gz")]
    found, rows = run.each(_known, [(name,) for name in sorted([*_names(run), *studies])]), []
    for label, half in [("first half", found[::2]), ("second half", found[1::2]), ("all", found)]:
        rows += half if half is not found else []
        rows.append([f"**Mean, {label}**", "", "", "", *np.mean([r[4:] for r in half], axis=0)])
    header = ["Cohort", "Samples", "Subtypes", "Clusters found", "k-means, told", "mggm, told"]
    return table([*header, '`"auto"`'], [[*r[:4], *(f"{x:z.2f}" for x in r[4:])] for r in rows])


def _consensus(run: Run, name: str) -> list[object]:
    adata, truth = _labelled(run, name)
    question = Question(AnnData(_logs(adata)), truth.nunique(), run.seeds[0])
    found = [peers.consensus(question, linkage=way).labels for way in ("average", "ward.D2")]
    return [name, *(f"{adjusted_rand_score(truth, one):z.2f}" for one in found)]


def consensus(run: Run) -> str:
    rows = run.each(_consensus, [(name,) for name in _names(run)])
    return table(["Cohort", "consensus, average", "consensus, Ward"], rows)


def _population(rng: np.random.Generator, size: int, n_factors: int) -> Floats:
    """Of 1,000 genes. The k-th factor adds 0.5 / k to a gene's variance."""
    loadings = (
        rng.normal(size=(n_factors, 1000)) / np.sqrt(2 * np.arange(1, n_factors + 1))[:, None]
    )
    return rng.normal(size=(size, 1000)) + rng.normal(size=(size, n_factors)) @ loadings


def _one(_: Run, size: int, n_factors: int, seed: int) -> dict[str, float]:
    adata = AnnData(_population(np.random.default_rng([seed, size]), size, n_factors))
    mggm.tl.fit(adata, **QUIET)
    kinds = mggm.get.table(adata, "clusters")["separation"]
    return {"Clusters": len(kinds), "Separate ones": (kinds == "separate").sum()}


def one(run: Run) -> str:
    rows = [(size, n_factors) for size in (30, 100, 300, 1000) for n_factors in (3, 30)]
    return run.means(_one, ["Samples", "Factors"], rows)


def _crossed(_: Run, batch: str, size: int, seed: int) -> dict[str, float]:
    rng, (n_genes, shift) = np.random.default_rng(seed), _BATCHES[batch]
    truth, moved = np.arange(size) % 3, rng.permutation(size) < size / 5
    values = _population(rng, size, 5) + rng.normal(0, 0.4, (3, 1000))[truth]
    values[:, :n_genes] += np.outer(moved, shift * rng.choice([-1, 1], n_genes))
    adata = AnnData(values)
    mggm.tl.fit(adata, **QUIET)
    second = adata.obs.get("mggm_crossing_1", np.zeros(size))
    return {
        "ARI with the types": adjusted_rand_score(truth, adata.obs["mggm"]),
        "The second label's, with the batch": adjusted_rand_score(moved, second),
    }


def crossed(run: Run) -> str:
    rows = [(batch, size) for batch in _BATCHES for size in (90, 300)]
    return run.means(_crossed, ["The batch moves", "Samples"], rows)


def _skewed(_: Run, n_clusters: int | str, seed: int) -> dict[str, float]:
    rng, truth = np.random.default_rng(seed), np.repeat([0, 1, 2], [300, 280, 65])
    values = rng.normal(size=(645, _GENES))
    values += rng.normal(size=(645, 10)) @ rng.normal(0, 0.2, (10, _GENES))
    values += (rng.normal(size=(3, _GENES)) * [[0.3], [0.3], [0.8]])[truth]
    values += np.outer(rng.lognormal(0, 0.8, 645), rng.normal(0, 0.5, _GENES))
    adata = AnnData(values)
    mggm.tl.fit(adata, n_clusters, **QUIET)
    found = {"mggm": adata.obs["mggm"], "k-means": KMeans(3, random_state=seed).fit_predict(values)}
    return {name: adjusted_rand_score(truth, labels) for name, labels in found.items()}


def skewed(run: Run) -> str:
    return run.means(_skewed, ["`n_clusters`"], [(3,), ("auto",)])


def speed(run: Run) -> str:
    """Processor seconds of the search and of the whole fit, on one core; the best of three."""
    adata, search, searches, fits = mggm.datasets.tcga_brca(), core.find_clusters, [], []

    def timed(*arguments: Any) -> Any:
        began, found = time.process_time(), search(*arguments)
        searches.append(time.process_time() - began)
        return found

    mggm.pp.prepare(adata, verbose=False)
    with mock.patch.object(core, "find_clusters", timed):
        for _ in range(3):
            began = time.process_time()
            mggm.tl.fit(adata, **QUIET)
            fits.append(time.process_time() - began)
    return table(["The search", "The whole fit"], [[f"{min(x):.2f} s" for x in (searches, fits)]])


def _tumours(run: Run, n_genes: int) -> list[object]:
    adata = run.cohort("tcga_brca")
    growth = Cohort(run.folder, "tcga_brca").measured()[:, _PROLIFERATION].X.mean(axis=1)
    mggm.pp.prepare(adata, top_genes=n_genes, verbose=False)
    mggm.tl.fit(adata, **QUIET)
    labels, cells = adata.obs["mggm"], []
    for subtype in ("Basal", "Her2"):
        own = adata.obs["pam50"] == subtype
        best = labels == labels[own].mode()[0]
        cells.append(f"{(own & best).sum()} of {own.sum()}, among {best.sum()}")
    again = mggm.tl.predict(adata, adata, key_added="again", copy=True).obs["again"]
    luminal, lowest = labels == labels.mode()[0], np.asarray(adata.obsm["mggm_splits"])[:, -1]
    explained = pd.Series(growth[luminal]).groupby(lowest[luminal]).transform("mean").var()
    share = explained / growth[luminal].var(ddof=1)
    return [
        f"{n_genes:,}",
        labels.nunique(),
        *cells,
        f"{(again == labels).mean():.1%}",
        f"{share:.0%}",
    ]


def tumours(run: Run) -> str:
    header = ["Genes", "Clusters", "Basal in one cluster", "HER2 in one", "`predict` agrees"]
    rows = run.each(_tumours, [(5000,), (2000,), (500,)])[::-1]
    return table([*header, "Luminal proliferation that the tree explains"], rows)


if __name__ == "__main__":
    parts = {"subtypes": known, "subtypes-consensus": consensus, "tumour-tree": tumours}
    parts |= {"one-population": one, "crossed": crossed, "skewed": skewed, "search-time": speed}
    main(__doc__, parts, 5)
