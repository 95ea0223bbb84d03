"""Several omics: the links between them, their subtypes, and the peers MOFA2 and SNF.

FOLDER holds `cptac==0.4.1` unpacked, as docs/omics.md says. The peers need mofapy2 and snfpy.
"""

import contextlib
import io
import time
import warnings
from typing import Any

import mudata
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special
from sklearn.cluster import KMeans, spectral_clustering
from sklearn.metrics import adjusted_rand_score

import mggm
from benchmarks.common.markdown import table
from benchmarks.common.script import QUIET, Run, main

_FILES = {"rna": "transcriptomics_linear", "protein": "proteomics", "cna": "CNA", "mirna": "miRNA"}
_SHARED_GENES = 600


def _mudata(omics: dict[str, AnnData]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mudata.MuData(omics)


def _endometrium(run: Run) -> tuple[dict[str, AnnData], pd.Series]:
    folder = run.folder / "cptac" / "endometrial" / "data"
    cases = pd.read_csv(folder / "clinical.txt", sep="\t", index_col=0, encoding="latin1")
    cases = cases.query("Case_excluded == 'No' and Proteomics_Tumor_Normal == 'Tumor'")
    tables = {
        n: pd.read_csv(folder / f"{f}.cct.gz", sep="\t", index_col=0).T for n, f in _FILES.items()
    }
    omics = {
        n: AnnData(t.loc[t.index.intersection(cases.index)].astype(float))
        for n, t in tables.items()
    }
    return omics, cases["Genomics_subtype"]


def _breast() -> tuple[dict[str, AnnData], pd.Series]:
    mdata = mggm.datasets.tcga_brca(omics=["rna", "mirna", "methylation"])
    omics = dict(mdata.mod)
    return omics | {"rna": omics["rna"][:, ~omics["rna"].var["added"]].copy()}, mdata.obs["pam50"]


def _fitted(omics: dict[str, AnnData], n_clusters: Any = "auto", rng: int = 0) -> Any:
    mdata = _mudata({name: one.copy() for name, one in omics.items()})
    mggm.pp.prepare(mdata, verbose=False)
    mggm.tl.fit(mdata, n_clusters, rng=rng, **QUIET)
    return mdata


def links(run: Run) -> str:
    omics, rows = _endometrium(run)[0], []
    rna, protein = omics["rna"].to_df(), omics["protein"].to_df().dropna(axis=1)
    genes = protein[rna.columns.intersection(protein.columns)].var().nlargest(_SHARED_GENES).index
    both = {"rna": AnnData(rna[genes]), "protein": AnnData(protein[genes])}
    shuffled = both["protein"].copy()
    shuffled.obs_names = np.random.default_rng(run.seeds[0]).permutation(shuffled.obs_names)
    usual = rna.columns.intersection(protein.columns)
    usual = usual[np.linspace(0, usual.size - 1, _SHARED_GENES).astype(int)]
    typical = {"rna": AnnData(rna[usual]), "protein": AnnData(protein[usual]), "cna": omics["cna"]}
    cases = {
        f"RNA and protein of the {_SHARED_GENES} most variable proteins": both,
        "the same, with the proteins' patients shuffled": both | {"protein": shuffled},
        "the same, unshuffled, with copy number": both | {"cna": omics["cna"]},
        f"all three, of {_SHARED_GENES} genes taken regardless of their variance": typical,
        "all RNA and protein, as `prepare` chooses": {n: omics[n] for n in both},
    }
    for case, chosen in cases.items():
        mdata = _fitted(chosen)
        fitted = mdata.var.loc[mdata.var["mggm_index"] >= 0, "mggm_feature"].str.split(":")
        names = fitted.str[1][(fitted.str[0] != "cna").to_numpy()]
        found = mggm.get.table(mdata, "omic_links").query("source_omic == 'rna' != target_omic")
        for row in found.itertuples():
            n_genes = f"{names.duplicated().sum():,}" if row.target_omic == "protein" else "–"
            rows.append([case, row.target_omic, n_genes, row.n_edges, row.n_same_gene])
    return table(["Fit", "RNA with", "Genes in both", "Links", "Of one gene"], rows)


def planted(design: str, n_samples: int, seed: int) -> tuple[dict[str, AnnData], AnnData]:
    """Counts, intensities and betas from one network. A fifth of the patients lack one omic."""
    rng, sizes = np.random.default_rng(seed), [n_samples // 3] * 3
    truth = mggm.datasets.simulate(design, n_genes=300, cluster_sizes=sizes, n_factors=3, rng=seed)
    values = truth.to_df() / truth.to_df().std()
    rna, protein, sites = (values.iloc[:, x] for x in np.split(rng.permutation(300), 3))
    depths = rng.lognormal(0, 0.3, (truth.n_obs, 1))
    means = depths * np.exp(0.5 * rna + rng.uniform(5, 8, 100))
    omics = {
        "rna": pd.DataFrame(rng.poisson(means), rna.index, rna.columns),
        "protein": protein + rng.uniform(18, 28, 100),
        "methylation": special.expit(0.5 * sites + rng.uniform(-2, 2, 100)),
    }
    lacks = np.where(rng.random(truth.n_obs) < 0.2, rng.integers(1, 3, truth.n_obs), -1)
    return {
        n: AnnData(x[lacks != k].astype(float)) for k, (n, x) in enumerate(omics.items())
    }, truth


def _errors(_: Run, design: str, n_samples: int, seed: int) -> dict[str, float]:
    omics, truth = planted(design, n_samples, seed)
    edges, graph = mggm.get.edges(_fitted(omics, rng=seed)), truth.varp["true_graph"].toarray() != 0
    ends = (truth.var_names.get_indexer(edges[f"{end}_symbol"]) for end in ("source", "target"))
    true, between = graph[tuple(ends)], (edges["source_omic"] != edges["target_omic"]).to_numpy()
    omic = sum(k * truth.var_names.isin(one.var_names) for k, one in enumerate(omics.values()))
    return {
        "FDR between omics": np.mean(~true[between]),
        "Recall": true[between].sum() / (graph & (omic[:, None] < omic)).sum(),
        "FDR within": np.mean(~true[~between]),
    }


def errors(run: Run) -> str:
    rows = [(design, n) for design in ("example1", "random", "hub") for n in (150, 450)]
    return run.means(_errors, ["Network", "Patients"], rows)


def _agreement(known: pd.Series, found: pd.Series) -> float:
    known = known.reindex(found.index).dropna()
    return float(adjusted_rand_score(known, found[known.index]))


def _noise(_: Run, n_clusters: Any, n_features: int, seed: int) -> dict[str, float]:
    omics = _breast()[0]
    values = np.random.default_rng(seed).normal(size=(omics["rna"].n_obs, n_features))
    noisy = omics | {"noise": AnnData(values, obs=omics["rna"].obs)}
    before, after = (_fitted(x, n_clusters, seed).obs["mggm"] for x in (omics, noisy))
    pam50 = _breast()[1]
    return {
        "ARI with the clusters without it": _agreement(before, after),
        "Change in ARI with PAM50": _agreement(pam50, after) - _agreement(pam50, before),
    }


def noise(run: Run) -> str:
    return run.means(_noise, ["Clusters", "Features of noise"], [("auto", 1000), (4, 1000)])


def _mofa(views: list[pd.DataFrame], n_clusters: int, seed: int) -> np.ndarray:
    """With its tutorial's settings and 15 factors, which k-means then clusters."""
    from mofapy2.run.entry_point import entry_point

    with contextlib.redirect_stdout(io.StringIO()):
        model = entry_point()
        model.set_data_options(scale_views=True)
        model.set_data_matrix([[view.to_numpy()] for view in views])
        model.set_model_options(factors=15)
        model.set_train_options(convergence_mode="fast", seed=seed, quiet=True)
        model.build()
        model.run()
    factors = model.model.nodes["Z"].getExpectation()
    return KMeans(n_clusters, n_init=10, random_state=seed).fit_predict(factors)


def _snf(views: list[pd.DataFrame], n_clusters: int, seed: int) -> np.ndarray:
    from sklearn.utils import check_array
    from snf import compute

    # snfpy passes an argument that scikit-learn has since renamed.
    compute.check_array = lambda x, **_: check_array(x)
    filled = [view.fillna(view.mean()).to_numpy() for view in views]
    fused = compute.snf(compute.make_affinity(filled, K=20, mu=0.5), K=20)
    return spectral_clustering(fused, n_clusters=n_clusters, random_state=seed)


def peers(run: Run) -> str:
    """All are told the number of subtypes, and get the features and values of `prepare`."""
    endometrium, rows, seed = _endometrium(run), [], run.seeds[0]
    del endometrium[0]["mirna"]
    for cohort, (omics, known) in {"Breast": _breast(), "Endometrium": endometrium}.items():
        mdata, number = _fitted(omics, known.nunique()), known.nunique()  # compiled from here on
        values = pd.DataFrame(mdata.uns["mggm_omics"]["layers"]["by_omic"], mdata.obs_names)
        omic, fitted = mdata.var["mggm_feature"].str.partition(":")[0], mdata.var["mggm_selected"]
        views = [values.loc[:, (fitted & (omic == name)).to_numpy()] for name in omics]

        def ours(*_: Any, mdata: Any = mdata, number: int = number) -> np.ndarray:
            mggm.tl.fit(mdata, number, rng=seed, progress=False)
            mggm.tl.modules(mdata)
            return mdata.obs["mggm"].to_numpy()

        for name, method in {"mggm": ours, "mofapy2": _mofa, "SNF": _snf}.items():
            began, labels = time.perf_counter(), method(views, number, seed)
            seconds, found = time.perf_counter() - began, pd.Series(labels, mdata.obs_names)
            rows.append([cohort, name, f"{_agreement(known, found):.2f}", f"{seconds:.1f}"])
        alone = _fitted({"rna": omics["rna"]}, number).obs["mggm"]
        rows.append([cohort, "mggm, RNA alone", f"{_agreement(known, alone):.2f}", "–"])
    return table(["Tumours", "Method", "ARI with the known subtypes", "Seconds"], rows)


if __name__ == "__main__":
    parts = {"omic-links": links, "omic-errors": errors, "omic-noise": noise, "omic-peers": peers}
    main(__doc__, parts, 4)
