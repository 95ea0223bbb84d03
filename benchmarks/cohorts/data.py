"""Reading a folder of cohorts, and what is known about their genes."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import mggm
from mggm.core.types import Bools

SHIPPED = "tcga_brca"
N_GENES = 500
_SUBTYPE_COLUMNS = ["pam50", "subtype", "cell_type", "population", "tissue", "pam50_derived"]
_FEWEST_KNOWN = 100
"""With fewer known pairs among a cohort's genes, an average precision is mostly noise."""
_NEAR = 10**6
"""Bases. Neighbours on a chromosome share their copy number and often their enhancers."""


@dataclass(frozen=True)
class Cohort:
    folder: Path
    name: str

    def _file(self, name: str) -> Path:
        return self.folder / "cohorts" / self.name / name

    @cache  # noqa: B019  (a run has a dozen cohorts, and needs them to its end)
    def measured(self) -> AnnData:
        if self.name == SHIPPED:
            return mggm.datasets.tcga_brca()
        adata = AnnData(pd.read_csv(self._file("expr.csv.gz"), index_col=0).astype(np.float64))
        if self._file("obs.csv").exists():
            adata.obs = pd.read_csv(self._file("obs.csv"), index_col=0).loc[adata.obs_names]
        return adata

    @cache  # noqa: B019
    def prepared(self) -> AnnData:
        """The most variable complete genes, or all where the cohort has its own known pairs."""
        adata = self.measured().copy()
        are_counts = bool(np.all((adata.X >= 0) & (adata.X % 1 == 0)))
        n_top = None if self._file("gold.csv").exists() else min(N_GENES, adata.n_vars)
        values = adata.X
        if are_counts:
            values = mggm.pp.continuize(adata, copy=True).layers["continuized"]
        kept = mggm.pp.filter_genes(adata, n_top=n_top, copy=True).var_names
        table = pd.DataFrame(values, adata.obs_names, adata.var_names)[kept]
        return AnnData(table.astype(np.float64), obs=adata.obs)

    def subtypes(self) -> "pd.Series[str] | None":
        obs = self.measured().obs
        if "group" in obs and "er" in obs:  # normal tissue has no receptor status
            return obs["group"] + " " + obs["er"].astype(str)
        return next((obs[name] for name in _SUBTYPE_COLUMNS if name in obs), None)

    def known_links(self) -> dict[str, Bools]:
        """Genes × genes, for each kind of link that has enough pairs."""
        genes = self.prepared().var_names
        if self._file("gold.csv").exists():
            gold = pd.read_csv(self._file("gold.csv"))
            kinds = gold.get("kind", pd.Series("true edges", gold.index))
            links = {kind: _matrix(pairs, genes) for kind, pairs in gold.groupby(kinds)}
        else:
            known = self.folder / "known"
            links = {
                "STRING": _matrix(pd.read_csv(known / "string_v12_800.csv.gz"), genes),
                "within 1 Mb": _near(pd.read_csv(known / "gene_positions_grch37.csv.gz"), genes),
            }
        return {kind: one for kind, one in links.items() if one.sum() >= 2 * _FEWEST_KNOWN}


def cohorts(folder: Path) -> list[Cohort]:
    names = sorted(file.parent.name for file in folder.glob("cohorts/*/expr.csv.gz"))
    return [Cohort(folder, name) for name in [SHIPPED, *names]]


def normal_scores(adata: AnnData) -> AnnData:
    return AnnData(mggm.pp.gaussianize(adata, copy=True).to_df("gaussianized"), obs=adata.obs)


def _matrix(pairs: pd.DataFrame, genes: pd.Index) -> Bools:
    first, second = (genes.get_indexer(pairs[side]) for side in ("gene_a", "gene_b"))
    found = (first >= 0) & (second >= 0) & (first != second)
    matrix = np.zeros((len(genes), len(genes)), dtype=bool)
    matrix[first[found], second[found]] = True
    return matrix | matrix.T


def _near(positions: pd.DataFrame, genes: pd.Index) -> Bools:
    places = positions.drop_duplicates("gene").set_index("gene").reindex(genes)
    chromosome, start = pd.factorize(places["chr"])[0], places["start"].to_numpy()
    near = (chromosome[:, None] == chromosome) & (np.abs(start[:, None] - start) < _NEAR)
    np.fill_diagonal(near, False)
    return near
