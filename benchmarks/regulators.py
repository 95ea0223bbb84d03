"""How `tl.regulators` ranks known targets, against GENIE3's and the Inferelator's methods.

    python -m benchmarks.regulators FOLDER

FOLDER/cohorts has bsubtilis/ and ecoli_m3d/, each with expr.csv.gz (samples in rows). The first
also has regulators.csv (regulator, target) and genes.csv (gene, operon); the second has
gold.csv (gene_a, gene_b, and a kind of "tf_target" or "operon"). Rewrites its tables in docs/.
"""

import argparse
import hashlib
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from anndata import AnnData
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import average_precision_score
from threadpoolctl import threadpool_limits

import mggm
from benchmarks.common.cache import FOLDER
from benchmarks.common.markdown import cell, estimate, publish, table

SEED = 1000
"""The method was designed on lower ones."""
N_TREES = 100
MIN_KNOWN = 3
"""The fewest known targets, among those scored, of a regulator that counts."""
N_SHUFFLES = 5
COMPENDIA = {"bsubtilis": "B. subtilis", "ecoli_m3d": "E. coli"}


@dataclass(frozen=True)
class Compendium:
    values: pd.DataFrame
    known: pd.DataFrame
    """Targets × regulators, true for a known pair."""
    operons: pd.Series

    @classmethod
    def read(cls, folder: Path) -> "Compendium":
        values = pd.read_csv(folder / "expr.csv.gz", index_col=0)
        if (folder / "genes.csv").exists():
            pairs = pd.read_csv(folder / "regulators.csv")
            operons = pd.read_csv(folder / "genes.csv", index_col="gene")["operon"].dropna()
        else:
            gold = pd.read_csv(folder / "gold.csv").set_index("kind")
            pairs = gold.loc["tf_target"].set_axis(["regulator", "target"], axis=1)
            parts = nx.connected_components(nx.Graph(gold.loc["operon"].to_numpy().tolist()))
            operons = pd.Series({gene: min(part) for part in parts for gene in part})
        pairs = pairs[pairs.isin(set(values)).all(axis=1)].query("regulator != target")
        known = pd.crosstab(pairs["target"].to_numpy(), pairs["regulator"].to_numpy()) > 0
        return cls(values, known, operons.reindex(known.index).fillna(known.index.to_series()))

    def prior(self, rng: np.random.Generator) -> pd.DataFrame:
        """The known pairs of half of the operons. Split by gene, an operon would leak."""
        operons = rng.permutation(sorted(set(self.operons)))
        half = self.known[self.operons.isin(operons[::2])]
        targets, sources = np.nonzero(half)
        return pd.DataFrame({"source": half.columns[sources], "target": half.index[targets]})

    def precisions(self, scores: pd.DataFrame, regulators: pd.Index) -> np.ndarray:
        """Each regulator's average precision over the rows of `scores`, but for its own gene."""
        found = []
        for regulator in regulators:
            column = scores[regulator].drop(regulator, errors="ignore")
            if (truth := self.known.loc[column.index, regulator]).sum() >= MIN_KNOWN:
                found.append(average_precision_score(truth, column))
        return np.array(found)


def standardised(values: pd.DataFrame) -> pd.DataFrame:
    return (values - values.mean()) / values.std()


def forests(predictors: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    """GENIE3's method: the importances in a random forest for each target."""
    rows = {}
    for gene, values in standardised(targets).items():
        others = predictors.drop(columns=gene, errors="ignore")
        forest = RandomForestRegressor(N_TREES, max_features="sqrt", random_state=SEED)
        rows[gene] = pd.Series(forest.fit(others, values).feature_importances_, others.columns)
    return pd.DataFrame(rows).T.fillna(0)


def cached_forests(predictors: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    given = pd.concat([predictors, targets], axis=1).to_csv(float_format="%.3f") + str(N_TREES)
    path = FOLDER / "regulators" / f"{hashlib.sha256(given.encode()).hexdigest()[:16]}.csv"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        forests(predictors, targets).to_csv(path)
    return pd.read_csv(path, index_col=0)


def inferelator_activities(data: Compendium, prior: pd.DataFrame) -> pd.DataFrame:
    """The data times the prior's pseudo-inverse. A regulator with no prior keeps its mRNA."""
    values, links = standardised(data.values), pd.crosstab(prior["target"], prior["source"])
    activities = values[data.known.columns].copy()
    activities[links.columns] = values[links.index].to_numpy() @ np.linalg.pinv(links).T
    return activities


def correlations(predictors: pd.DataFrame, targets: pd.DataFrame) -> pd.DataFrame:
    return (standardised(targets).T @ standardised(predictors)).abs()


def ours(adata: AnnData, regulators: pd.Index, prior: pd.DataFrame | None) -> pd.DataFrame:
    mggm.tl.regulators(adata, list(regulators), prior)
    pairs = mggm.get.table(adata, "regulons", all=True)
    return pairs.pivot(index="target", columns="regulator", values="score")


def tasks(data: Compendium, n_targets: int) -> tuple[pd.Index, pd.DataFrame, pd.Index]:
    """The targets scored without a prior; the prior; and the targets scored with it."""
    rng = np.random.default_rng(SEED)
    prior, order = data.prior(rng), pd.Index(rng.permutation(data.known.index))
    return order[:n_targets], prior, order[~order.isin(prior["target"])][:n_targets]


def compare(data: Compendium, n_targets: int) -> dict[str, str]:
    plain, prior, held_out = tasks(data, n_targets)
    regulators, with_prior = data.known.columns, pd.Index(prior["source"].unique())
    adata = AnnData(data.values)
    mggm.tl.fit(adata, progress=False)
    mrna, activities = data.values[regulators], inferelator_activities(data, prior)
    alone, rng = ours(adata, regulators, None), np.random.default_rng(SEED)

    def significant() -> str:
        found = mggm.get.table(adata, "regulators").dropna(subset="pvalue")
        return f"{found['significant'].sum()} of {len(found)}"

    def score(scores: pd.DataFrame, genes: pd.Index, among: pd.Index) -> np.ndarray:
        return data.precisions(scores.reindex(index=genes, columns=among).fillna(0), among)

    first = {
        "correlation": correlations(mrna, data.values[plain]),
        "GENIE3's method": cached_forests(mrna, data.values[plain]),
        "mggm": alone,
    }
    second = {
        "correlation with the Inferelator's activities": correlations(activities, data.values),
        "trees on the Inferelator's activities": cached_forests(activities, data.values[held_out]),
        "mggm with the prior": ours(adata, regulators, prior),
    }
    counts, shuffled, false_alarms = {"significant activities": significant()}, [], []
    for _ in range(N_SHUFFLES):
        wrong = prior.assign(target=rng.permutation(prior["target"])).drop_duplicates()
        shuffled.append(score(ours(adata, regulators, wrong), held_out, with_prior))
        false_alarms.append(significant().split()[0])
    counts["the same in each shuffled prior"] = ", ".join(false_alarms)

    rows = {}
    for title, methods, genes, among in (
        ("No prior", first, plain, regulators),
        ("Half the operons as prior", second, held_out, with_prior),
    ):
        found = {name: score(scores, genes, among) for name, scores in methods.items()}
        *_, peer, own = found.values()
        rows[f"**{title}**"] = f"{own.size} regulators, {len(genes)} genes"
        rows |= {name: f"{each.mean():.3f}" for name, each in found.items()}
        rows[f"lead over {list(found)[1]}"] = cell(*estimate(own - peer))
    rows["mggm without the prior"] = f"{score(alone, held_out, with_prior).mean():.3f}"
    rows["mggm with a shuffled prior"] = f"{np.mean(shuffled):.3f}"
    return rows | counts


def speed(n_timed: int = 20) -> list[list[str]]:
    """On 2,000 genes of the tumours. The forests are timed on a few of them, and scaled."""
    adata = mggm.datasets.tcga_brca()
    mggm.pp.prepare(adata, top_genes=2000)
    mggm.tl.fit(adata, progress=False)
    with threadpool_limits(1):
        start = time.process_time()
        mggm.tl.regulators(adata)
        own = time.process_time() - start
        pairs, values = mggm.get.table(adata, "regulons", all=True), adata.to_df()
        regulators, genes = pairs["regulator"].unique(), np.sort(pairs["target"].unique())
        start = time.process_time()
        forests(values[regulators], values[genes[:: genes.size // n_timed][:n_timed]])
        peer = (time.process_time() - start) * genes.size / n_timed
    size = f"{adata.n_obs} tumours, {regulators.size} regulators, {genes.size:,} genes"
    return [[size, f"{own:.1f} s", f"{peer:,.0f} s", f"{peer / own:,.0f}"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--targets", type=int, default=750, help="the most genes that are scored")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mggm.MggmWarning)
    found = {
        title: compare(Compendium.read(options.folder / "cohorts" / name), options.targets)
        for name, title in COMPENDIA.items()
    }
    tables = {
        "regulators": table(["", *found], pd.DataFrame(found).reset_index().to_numpy()),
        "regulators-speed": table(["Data", "mggm", "GENIE3's method", "Ratio"], speed()),
    }
    print(*tables.values(), sep="\n\n")
    publish(Path(__file__).parents[1] / "docs", tables, {})


if __name__ == "__main__":
    main()
