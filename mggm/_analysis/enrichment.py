"""The lists of genes that a fit offers, and the gene sets that are enriched in them."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._analysis.gene_tests import current_markers
from mggm._genes.gene_sets import MatchedSets
from mggm._genes.symbols import Texts, texts
from mggm._store.edges import fitted_genes
from mggm._store.factors import Factors
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.modules import Modules
from mggm._store.slots import stored_fit
from mggm.core.stats.enrichment import representatives, upper_tail
from mggm.core.stats.fdr import step_up
from mggm.core.types import Floats, Ints

_TOP_SHARE, _TOP_RANGE = 0.1, (10, 200)
"""Nearly every gene differs a little between clusters and follows each factor a little, so those
lists hold only the strongest tenth of the genes, within these limits."""
_STRATA, _STRATUM = 10, 200
"""The most classes of abundance, and about the fewest genes in one."""
_SIGNS = {"up": 1, "down": -1}


@dataclass(frozen=True)
class GeneList:
    kind: str
    id: str
    direction: str
    genes: Ints
    background: Ints
    """The genes that could have been chosen. Both are positions in `var`."""


def gene_lists(adata: AnnData, key: str) -> list[GeneList]:
    stored, lists = stored_fit(adata, key), []
    if "modules" in stored:
        modules, fitted = Modules.read(adata, key), fitted_genes(adata, key)
        for name, genes in zip(modules.names, modules.genes, strict=True):
            lists.append(GeneList("module", name, "", genes, fitted))
    if (factors := Factors.read(adata, key)).names:
        genes, loadings = factors.standardised(adata, key)
        for name, column in zip(factors.names, loadings.T, strict=True):
            lists += both_ends("factor", name, genes, column, _n_top(genes.size))
    if "markers" in stored and np.unique(cluster_positions(adata, key)).size > 1:
        names = cluster_names(adata, key)
        for k, rows in current_markers(adata, key).groupby("cluster"):
            effects = rows["effect"].where(rows["significant"], 0).to_numpy()
            genes = rows["gene"].to_numpy()
            lists += both_ends("cluster", names[k], genes, effects, _n_top(genes.size))
    return lists


def _n_top(n_genes: int) -> int:
    return int(np.clip(_TOP_SHARE * n_genes, *_TOP_RANGE))


def both_ends(kind: str, name: str, genes: Ints, effects: Floats, n_top: int) -> list[GeneList]:
    lists = []
    for direction, sign in _SIGNS.items():
        top = np.argsort(-sign * effects, kind="stable")[:n_top]
        lists.append(GeneList(kind, name, direction, genes[top[sign * effects[top] > 0]], genes))
    return lists


def distinct_hits(table: pd.DataFrame) -> pd.DataFrame:
    """The significant rows that repeat no stronger one."""
    return table[table["significant"] & (table["same_as"] < 0)].reset_index(drop=True)


@dataclass(frozen=True)
class Enrichment:
    sets: MatchedSets
    genes: Ints
    """The genes that `sets` were matched to, as positions in `var`."""
    lists: list[GeneList]

    def columns(self, genes: Ints) -> Ints:
        """The distinct genes among `genes`, as columns of the sets."""
        return np.unique(self.sets.distinct[np.isin(self.genes, genes)])

    def digest(self) -> str:
        """Identify the lists, whatever the names and order of their genes."""
        parts = [(one.kind, self.columns(one.genes).tolist()) for one in self.lists]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def test(self, fdr: float, min_size: int, max_size: int) -> pd.DataFrame:
        """Every pair of a `list` and a `set`, by position. Each kind of list has its own FDR."""
        families = []
        for kind in dict.fromkeys(one.kind for one in self.lists):
            which = [i for i, one in enumerate(self.lists) if one.kind == kind]
            families.append(self._test_family(which, min_size, max_size))
        table = pd.concat(families or [self._test_family([], min_size, max_size)])
        table = table.iloc[np.lexsort((table["set_size"], table["pvalue"], table["list"]))]
        table = table.assign(significant=table["qvalue"] <= fdr)
        table["same_as"] = self._collapse(table)
        return table.reset_index(drop=True)

    def described(self, table: pd.DataFrame) -> pd.DataFrame:
        """Rows of `test`, with names in place of positions."""
        which, sets, same_as = table[["list", "set", "same_as"]].to_numpy(np.int64).T
        counts = table[["overlap", "list_size", "set_size", "background"]].astype(np.int64)
        expected = counts["list_size"] * counts["set_size"] / counts["background"]
        about = ("kind", "id", "direction")
        return pd.DataFrame(
            {
                **{name: texts(getattr(one, name) for one in self.lists)[which] for name in about},
                "set": self.sets.names[sets],
                "source": self.sets.sources[sets],
                **counts,
                "fold": counts["overlap"] / expected,
                **table[["pvalue", "qvalue", "significant"]],
                "same_as": np.append(self.sets.names, "")[same_as],
            }
        )

    def overlapping(self, labels: Texts, table: pd.DataFrame) -> Texts:
        """For rows of `test`, the genes that the list and the set share."""
        which, sets = table[["list", "set"]].to_numpy(np.int64).T
        labels, joined = labels[self.genes], np.empty(which.size, dtype=object)
        for i in np.unique(which):
            inside = np.isin(self.genes, self.lists[i].genes)
            members = self.sets.members[sets[which == i]][:, self.sets.distinct[inside]].toarray()
            joined[which == i] = [", ".join(sorted(labels[inside][row])) for row in members]
        return joined

    def expected(self, abundance: Floats, table: pd.DataFrame) -> Floats:
        """For rows of `test`, the overlap if each gene were swapped for one as abundant.

        Abundant genes are measured best, so both programmes and gene sets have more of them.
        """
        which, sets = table[["list", "set"]].to_numpy(np.int64).T
        levels, expected = np.zeros(self.sets.members.shape[1]), np.empty(which.size)
        levels[self.sets.distinct] = np.nan_to_num(abundance[self.genes], nan=-np.inf)
        for i in np.unique(which):
            background = self.columns(self.lists[i].background)
            ranks = np.searchsorted(np.sort(levels[background]), levels[background])
            strata = ranks * min(_STRATA, 1 + ranks.size // _STRATUM) // ranks.size
            listed = np.isin(background, self.columns(self.lists[i].genes))
            chances = np.bincount(strata, listed)[strata] / np.bincount(strata)[strata]
            expected[which == i] = self.sets.members[sets[which == i]][:, background] @ chances
        return expected

    def _test_family(self, which: list[int], min_size: int, max_size: int) -> pd.DataFrame:
        members = self.sets.members.astype(np.int32)
        background = self.columns(self.lists[which[0]].background if which else self.genes)
        sizes = members[:, background].sum(axis=1)
        sets = np.flatnonzero((sizes >= min_size) & (sizes <= min(max_size, background.size - 1)))
        chosen = np.zeros((members.shape[1], len(which)), dtype=np.int32)
        for k, i in enumerate(which):
            chosen[self.columns(self.lists[i].genes), k] = 1
        overlaps, lengths = (members[sets] @ chosen).T, chosen.sum(axis=0)
        pvalues = np.ones(overlaps.shape)
        for k in np.flatnonzero(lengths).tolist():
            pvalues[k] = upper_tail(overlaps[k], sizes[sets], lengths[k], background.size)
        rows, columns = np.nonzero(overlaps)
        table = {
            "list": np.array(which, dtype=np.int64)[rows],
            "set": sets[columns],
            "overlap": overlaps[rows, columns],
            "list_size": lengths[rows],
            "set_size": sizes[sets[columns]],
            "background": background.size,
            "pvalue": pvalues[rows, columns],
            "qvalue": step_up(pvalues[rows, columns], int(lengths.astype(bool).sum()) * sets.size),
        }
        return pd.DataFrame(table)

    def _collapse(self, table: pd.DataFrame) -> Ints:
        """For each significant set, a stronger one from its source that says the same; else −1."""
        same_as, sets = np.full(len(table), -1), table["set"].to_numpy()
        rows = pd.Series(np.flatnonzero(table["significant"]))
        groups = [table["list"].to_numpy()[rows], self.sets.sources[sets[rows]]]
        for (i, _), group in rows.groupby(groups):
            found = self.sets.members[sets[group]].toarray()[:, self.columns(self.lists[i].genes)]
            same_as[group] = sets[group][representatives(found)]
        return np.where(same_as == sets, -1, same_as)
