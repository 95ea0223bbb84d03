"""Both methods on the paper's own matrix. Rewrites the two tables in docs/study-paper.md."""

import argparse
import warnings
from itertools import combinations
from pathlib import Path

import pandas as pd
from anndata import AnnData
from sklearn.metrics import adjusted_rand_score

import mggm
from benchmarks.common.markdown import publish, table

SEEDS = (0, 1, 2)
PUBLISHED = ["As published", 3, "338, 238, 191", "not given", "", ""]
PUBLISHED_HUBS = (
    "LHFPL3 4, SEPP1 4, MYH11 4, F13A1 3, MAMDC2 3, KRT12 3, FXYD1 2, SCARA5 2, CLEC3B 2, LRRC70 2"
)


def span(values, form):
    return "–".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def edge_set(adata):
    return set(map(frozenset, mggm.get.edges(adata)[["source", "target"]].to_numpy()))


def measure(adata, **options):
    """A row of figures, and the hubs."""
    options |= {"progress": False, "copy": True}
    chosen = mggm.tl.fit(adata, **options).uns["mggm"]["n_clusters"]
    fits = [mggm.tl.fit(adata, 3, rng=seed, **options) for seed in SEEDS]
    labels, edges = [fit.obs["mggm"] for fit in fits], [edge_set(fit) for fit in fits]
    row = [
        chosen,
        ", ".join(map(str, labels[0].value_counts())),
        span([len(one) for one in edges], ","),
        span([adjusted_rand_score(*pair) for pair in combinations(labels, 2)], ".2f"),
        span([len(a & b) / len(a | b) for a, b in combinations(edges, 2)], ".2f"),
    ]
    mggm.tl.hubs(fits[0])
    hubs = mggm.get.table(fits[0], "hubs").head(10)
    return row, ", ".join(f"{hub.gene} {hub.frequency}" for hub in hubs.itertuples())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matrix", help="a CSV file of 768 unnamed samples in rows, and 592 genes")
    adata = AnnData(pd.read_csv(parser.parse_args().matrix).rename(index=str))
    mggm.pp.gaussianize(adata)
    warnings.simplefilter("ignore", mggm.MggmWarning)
    rows, hubs = [PUBLISHED], [["As published", PUBLISHED_HUBS]]
    for method in ("refined", "paper"):
        for layer in ("gaussianized", None):
            row, top = measure(adata, method=method, layer=layer)
            name = f"{method}, {layer or 'raw'}"
            rows.append([name, *row])
            hubs.append([name, top])
    header = ["Method, values", 'M by `"auto"`', "Sizes at M = 3", "Edges"]
    header += ["Clusters between seeds (ARI)", "Edges between seeds (Jaccard)"]
    tops = ["Method, values", "Top ten of `tl.hubs` at M = 3, with their frequency in five folds"]
    tables = {"breast-fits": table(header, rows), "breast-hubs": table(tops, hubs)}
    publish(Path(__file__).parents[1] / "docs", tables, {})


if __name__ == "__main__":
    main()
