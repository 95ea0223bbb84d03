"""The default fit against known subtypes, beside k-means and consensus clustering."""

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

_SKEWED = "a skewed tail beside a gap"
_GENES, _MOST_SAMPLES, _SMALLEST = 2000, 1000, 10
_PROLIFERATION = ["MKI67", "AURKA", "BIRC5", "CCNB1", "UBE2C", "CEP55", "RRM2", "MYBL2"]


def _skewed(rng: np.random.Generator) -> tuple[AnnData, pd.Series]:
    """Two large types lie close together, and a log-normal factor is stronger than their gap."""
    truth = np.repeat([0, 1, 2], [300, 280, 65])
    values = rng.normal(size=(645, _GENES)) + rng.normal(size=(645, 10)) @ rng.normal(
        0, 0.2, (10, _GENES)
    )
    values += (rng.normal(size=(3, _GENES)) * [[0.3], [0.3], [0.8]])[truth]
    values += np.outer(rng.lognormal(0, 0.8, 645), rng.normal(0, 0.5, _GENES))
    return AnnData(values), pd.Series(truth)


def _known(run: Run, name: str) -> list[object]:
    rng = np.random.default_rng(seed := run.seeds[0])
    adata, known = (
        _skewed(rng)
        if name == _SKEWED
        else (run.cohort(name), Cohort(run.folder, name).subtypes().astype(object))
    )
    usable = np.flatnonzero(known.map(known.value_counts()) >= _SMALLEST)
    rows = np.sort(rng.permutation(usable)[:_MOST_SAMPLES])
    adata, truth = adata[rows].copy(), known.iloc[rows]
    logs = adata.X[:, ~np.isnan(adata.X).any(axis=0)].astype(float)
    if (logs % 1 == 0).all():
        logs = np.log1p(logs / logs.sum(axis=1, keepdims=True) * np.median(logs.sum(axis=1)))
    logs, number = logs[:, np.argsort(-logs.var(axis=0))[:_GENES]], truth.nunique()
    mggm.pp.prepare(adata, values="logged" if name == _SKEWED else "auto", verbose=False)
    mggm.tl.fit(adata, number, rng=seed, **QUIET)
    question = Question(AnnData(logs), number, seed)
    found = [adata.obs["mggm"], KMeans(number, n_init=20, random_state=seed).fit_predict(logs)]
    found += [peers.consensus(question, linkage=way).labels for way in ("average", "ward.D2")]
    return [name, rows.size, number, *(adjusted_rand_score(truth, one) for one in found)]


def known(run: Run) -> str:
    names = [one.name for one in cohorts(run.folder) if one.subtypes() is not None]
    rows = run.each(_known, [(name,) for name in [*names, _SKEWED]])
    rows.append(["Mean of the real cohorts", "", "", *np.mean([r[3:] for r in rows[:-1]], axis=0)])
    header = ["Cohort", "Samples", "Subtypes", "mggm", "k-means", "consensus, average"]
    return table(
        [*header, "consensus, Ward"], [[*r[:3], *(f"{x:z.2f}" for x in r[3:])] for r in rows]
    )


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
    main(__doc__, {"subtypes": known, "tumour-tree": tumours}, 1)
