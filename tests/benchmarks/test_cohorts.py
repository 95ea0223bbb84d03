"""The measures of the study on real cohorts, on a folder with a known truth."""

import re

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import stats
from sklearn.linear_model import ElasticNet
from sklearn.metrics import adjusted_rand_score

import mggm
from benchmarks.cohorts import __main__ as command
from benchmarks.cohorts import data, peers, trials
from benchmarks.cohorts.answer import Question


def test_the_command_scores_a_folder_and_writes_its_pages(tmp_path, monkeypatch):
    adata = mggm.datasets.simulate(n_genes=60, cluster_sizes=700)
    folder = tmp_path / "cohorts" / "band"
    folder.mkdir(parents=True)
    adata.to_df().to_csv(folder / "expr.csv.gz")
    first, second = (adata.var_names[side] for side in adata.varp["true_graph"].nonzero())
    pd.DataFrame({"gene_a": first, "gene_b": second}).to_csv(folder / "gold.csv")
    places = "".join(f"<!-- table: {name} --><!-- end -->\n" for name in ("links", "signs"))
    (tmp_path / "study-cohorts.md").write_text(f"{places}![](img/study-links.png)", "utf-8")
    monkeypatch.setattr(trials, "_N_SPLITS", 1)
    options = ["--cohorts=band", "--jobs=1", f"--cache={tmp_path}", f"--docs={tmp_path}", "--write"]
    command.main([str(tmp_path), *options, "--parts", "links", "signs"])

    page = (tmp_path / "study-cohorts.md").read_text("utf-8")
    links = re.search(r"\| band, true edges \| 117 \| 1 \| 0 \| (\S+) \|", page)
    signs = re.search(r"\| band \| 0 \| \d+ \| (\S+) \|", page)
    assert float(links[1]) > 0.95
    assert float(signs[1]) < 0.05
    assert (tmp_path / "img" / "study-links.png").exists()


def test_the_held_out_view_removes_what_a_factor_adds():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(20_000, 8)) + rng.normal(size=(20_000, 1))
    pairs = np.triu_indices(8, 1)
    assert trials.partial_correlations(values, 0)[pairs] == pytest.approx(1 / 8, abs=0.03)
    assert trials.partial_correlations(values, 1)[pairs] == pytest.approx(0, abs=0.03)


def test_the_elastic_net_has_the_penalties_that_the_page_gives():
    values = stats.zscore(mggm.datasets.simulate(n_genes=8, cluster_sizes=50).X)
    lasso, slopes = 0.3 * np.sqrt(np.log(8) / 50), []
    for gene in range(8):
        model = ElasticNet(lasso + 0.5, l1_ratio=lasso / (lasso + 0.5), tol=1e-10)
        slopes.append(
            np.insert(model.fit(np.delete(values, gene, 1), values[:, gene]).coef_, gene, 0)
        )
    expected = np.triu(slopes + np.transpose(slopes))
    found = peers.nodewise(Question(AnnData(values), 1), ridge=0.5).top(np.count_nonzero(expected))
    assert np.triu(found) == pytest.approx(expected + 2 * lasso * np.sign(expected), abs=0.01)


def test_neighbours_share_a_chromosome_and_have_known_places():
    places = pd.DataFrame({"gene": [*"ABCD"], "chr": [*"1121"], "start": [1, 9e5, 1, 3e6]})
    assert np.argwhere(data._near(places, pd.Index([*"ABCDEF"]))).tolist() == [[0, 1], [1, 0]]


@pytest.mark.r
def test_consensus_clustering_finds_distinct_clusters():
    rng, truth = np.random.default_rng(0), np.arange(30) % 2
    values = 2 * rng.normal(size=(2, 20))[truth] + rng.normal(size=(30, 20))
    labels = peers.consensus(Question(AnnData(values), 2), linkage="average").labels
    assert adjusted_rand_score(truth, labels) == 1
