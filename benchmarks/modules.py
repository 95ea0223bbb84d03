"""Count the known gene sets that are enriched in our modules and in WGCNA's.

    python benchmarks/modules.py --sets reactome.gmt --genes 2000 --clusters 3
    python benchmarks/modules.py --data ecoli.csv --pairs operons.csv

WGCNA needs R and its package. Its modules and our fit are kept in `--cache`, if that is given.
"""

import argparse
import hashlib
import subprocess
import tempfile
from itertools import combinations
from pathlib import Path

import anndata as ad
import networkx as nx
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import mggm
from mggm.io import read_gene_sets

FDR, MAX_SET, SEEDS = 0.01, 200, 5


def load(options: argparse.Namespace) -> ad.AnnData:
    if options.data:
        adata = ad.AnnData(pd.read_csv(options.data, index_col=0))
    else:
        adata = mggm.datasets.tcga_brca()
    top = np.argsort(-adata.X.astype(float).var(axis=0))[: options.genes]
    return adata[:, np.sort(top)].copy()


def known_sets(options: argparse.Namespace) -> list[set[str]]:
    if options.sets:
        return [set(genes) for genes in read_gene_sets(options.sets).values()]
    pairs = pd.read_csv(options.pairs)
    if options.kind:
        pairs = pairs[pairs["kind"] == options.kind]
    return list(nx.connected_components(nx.Graph(pairs.iloc[:, :2].to_numpy().tolist())))


def wgcna(adata: ad.AnnData, path: Path) -> np.ndarray:
    if not path.exists():
        values = path.with_suffix(".values")
        adata.to_df().to_csv(values, index=False)
        script = Path(__file__).with_name("wgcna.R")
        subprocess.run(["Rscript", script, values, path], check=True, stdout=subprocess.DEVNULL)
        values.unlink()
    return pd.read_csv(path)["module"].to_numpy() - 1


def fitted(adata: ad.AnnData, n_clusters: int | None, path: Path) -> ad.AnnData:
    if not path.exists():
        mggm.tl.fit(adata, *([n_clusters] if n_clusters else []), progress=False)
        adata.write_h5ad(path)
    return ad.read_h5ad(path)


def n_enriched(labels: np.ndarray, members: np.ndarray) -> int:
    """Sets that are enriched in some module, by SciPy's tests, with one FDR over all pairs."""
    modules = (labels[:, None] == np.unique(labels[labels >= 0])).astype(int)
    sizes = members.sum(axis=1, keepdims=True)
    pvalues = stats.hypergeom.sf(members @ modules - 1, labels.size, sizes, modules.sum(axis=0))
    qvalues = stats.false_discovery_control(pvalues.clip(0, 1), axis=None).reshape(pvalues.shape)
    return int((qvalues <= FDR).any(axis=1).sum())


def compare(options: argparse.Namespace, cache: Path) -> None:
    adata = load(options)
    name = hashlib.sha256(np.ascontiguousarray(adata.X).tobytes()).hexdigest()[:12]
    theirs = wgcna(adata, cache / f"{name}-wgcna.csv")
    adata = fitted(adata, options.clusters, cache / f"{name}-{options.clusters}.h5ad")
    ours = []
    for seed in range(SEEDS):
        mggm.tl.modules(adata, rng=seed)
        ours.append(adata.var["mggm_module"].cat.codes.to_numpy())
    agreement = np.mean([adjusted_rand_score(*pair) for pair in combinations(ours, 2)])
    print(f"modules: WGCNA {theirs.max() + 1}, ours {ours[0].max() + 1}")
    print(f"adjusted Rand index between our seeds: {agreement:.2f}")

    members = np.array([adata.var_names.isin(genes) for genes in known_sets(options)], dtype=int)
    for least in options.min_set:
        sets = members[(members.sum(axis=1) >= least) & (members.sum(axis=1) <= MAX_SET)]
        baseline, counts = n_enriched(theirs, sets), [n_enriched(each, sets) for each in ours]
        print(
            f"{len(sets)} sets of {least} to {MAX_SET} genes: WGCNA {baseline}, ours {counts[0]} "
            f"({counts[0] / max(baseline, 1):.2f} times; {min(counts)} to {max(counts)} by seed)"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="CSV of samples × genes; by default the tumours")
    known = parser.add_mutually_exclusive_group(required=True)
    known.add_argument("--sets", type=Path, help="gene sets, as tl.enrich reads them")
    known.add_argument("--pairs", type=Path, help="CSV of pairs of genes that share a set")
    parser.add_argument("--kind", help="keep the pairs that have this in the column 'kind'")
    parser.add_argument("--genes", type=int, help="keep this many of the most variable genes")
    parser.add_argument("--clusters", type=int, help="by default the fit chooses")
    parser.add_argument("--min-set", type=int, nargs="+", default=[5])
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (cache := options.cache or Path(folder)).mkdir(parents=True, exist_ok=True)
        compare(options, cache)


if __name__ == "__main__":
    main()
