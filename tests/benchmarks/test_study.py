"""The study's machinery: its cache, its page, and its use of R."""

import re

import numpy as np
import pytest
from scipy import stats

import mggm
from benchmarks.study import __main__ as command
from benchmarks.study import cache, markdown, peers, peers_r, plan, runner, settings
from benchmarks.study.scoring import Problem, measure

SMALL = settings._simulated("small", "small", design="random", n_genes=30, shift=1)


def test_a_run_resumes_and_reruns_only_what_changed(tmp_path, monkeypatch):
    calls, digests = [], {"refined": "a", "paper": "a", "python": "b", "r": "c"}
    monkeypatch.setattr(runner, "family_digest", digests.get)
    monkeypatch.setattr(runner, "measure", lambda _, p: calls.append(p.seed) or {"seed": p.seed})

    def run(seeds, methods=("refined", "kmeans"), setting=SMALL):
        calls.clear()
        part = {setting: ["refined", "kmeans"]}
        return runner.run_part(part, range(seeds), methods, cache=tmp_path, n_jobs=1)

    assert (run(1, ["kmeans"]).n_missing, calls) == (1, [0])
    assert (run(2).n_missing, calls) == (0, [0, 1, 1])
    assert (run(2).values(SMALL, "kmeans", "seed").tolist(), calls) == ([0, 1], [])
    digests["refined"] = "changed"
    assert (run(2, ["kmeans"]).n_missing, calls) == (2, [])
    assert (run(2).n_missing, calls) == (0, [0, 1])
    (tmp_path / "small" / "1-kmeans.json").write_text('{"finger')
    assert (run(2).n_missing, calls) == (0, [1])
    other_data = settings._simulated("small", "small", n_genes=30)
    assert (run(1, setting=other_data).n_missing, calls) == (0, [0, 0])


def test_the_digest_follows_code_and_not_comments(tmp_path):
    (tmp_path / "mggm").mkdir()
    first, second = tmp_path / "mggm" / "first.py", tmp_path / "mggm" / "second.py"
    first.write_text("def fit():\n    from mggm import second\n")

    def digest(source):
        second.write_text(source)
        return cache.code_digest(cache.imported_files("mggm.first", root=tmp_path))

    assert digest('"""A."""\nx = 1') == digest('"""B."""\nx  =  1  # one')
    assert digest("x = 1") != digest("x = 2")


@pytest.mark.parametrize("family", ["refined", "paper"])
def test_a_fits_digest_covers_its_kernels_and_no_plot(family):
    names = {f"{file.parent.name}/{file.name}" for file in plan.source_files(family)}
    kernel = {"refined": "network/edges.py", "paper": "paper/psi_learning.py"}[family]
    assert {"tl/_fit.py", "stats/fdr.py", kernel} <= names
    assert not any(name.startswith(("pl/", "io/", "report/")) for name in names)


def test_a_mean_and_its_standard_error():
    assert markdown.mean(np.array([0.80, 0.84])) == "0.820(20)"
    assert markdown.mean(np.array([-0.0001]), sign="+") == "+0.000"


def test_only_the_marked_table_is_replaced():
    page = "A\n<!-- table: x -->old<!-- end -->\nB\n<!-- table: y -->old<!-- end -->"
    changed = markdown.with_tables(page, {"x": r"| \1 |"})
    assert changed == page.replace("old", "\n\n| \\1 |\n\n", 1)
    with pytest.raises(ValueError, match="no place"):
        markdown.with_tables(page.replace("<!-- end -->", "", 1), {"x": ""})


def test_the_command_fills_every_table_of_the_page(tmp_path, monkeypatch):
    def record(method, problem):
        names = ["auc", "best_recall", "fdr", "recall", "sl", "fl", "kl", "fsr", "nsr", "ari"]
        figures = dict.fromkeys([*names, "n_edges", "n_clusters", "shared"], 1)
        figures |= {"curve": [1] * 100, "bic": [3, 2, 1, 2, 3]}
        return {side + name: x for name, x in figures.items() for side in ("", "and_", "cluster_")}

    monkeypatch.setattr(runner, "measure", record)
    page, tables = tmp_path / "study.md", r"(<!-- table: \S+ -->).*?(<!-- end -->)"
    published = (cache.ROOT / "docs" / "study.md").read_text(encoding="utf-8")
    blank = re.sub(tables, r"\1unfilled\2", published, flags=re.DOTALL)
    page.write_text(blank, encoding="utf-8")
    options = ["--datasets", "1", "--cache", str(tmp_path / "cache"), "--page", str(page)]

    command.main([*options, "--parts", "auto", "--first-seed", "5"])
    command.main([*options, "--parts", "auto", "--only", "paper"])
    assert page.read_text(encoding="utf-8") == blank
    command.main(options)
    assert "unfilled" not in page.read_text(encoding="utf-8")
    drawn = {f"img/{file.name}" for file in (tmp_path / "img").iterdir()}
    assert drawn == set(re.findall(r"img/\S+\.png", published))


def test_the_classifier_that_knows_the_truth_errs_as_theory_says():
    adata = mggm.datasets.simulate(n_genes=10, cluster_sizes=(5000, 5000), shift=0.3)
    distance = 0.3 * np.sqrt(adata.varp["true_precision_0"].sum())
    record = measure(peers.oracle, Problem(adata, 2, 0, 1))
    assert record["nsr"] == pytest.approx(stats.norm.cdf(-distance / 2), abs=0.015)


def test_the_tumours_reach_the_methods_as_normal_scores():
    values = settings.SHUFFLED.load(0).X
    expected = stats.zscore(stats.norm.ppf(stats.rankdata(values, axis=0) / 677))
    assert np.abs(stats.zscore(values) - expected).max() < 1e-4


@pytest.mark.r
def test_huge_and_mclust_agree_with_their_twins_in_python():
    adata = SMALL.load(0)
    problem = Problem(adata, 3, 0, 1)
    table = adata.to_df()
    centred = table - table.groupby(adata.obs["true_cluster"], observed=True).transform("mean")

    def top(scores):
        return np.argsort(np.triu(scores), axis=None)[-40:]

    twins = {"mb": mggm.baselines.nodewise_regression, "glasso": mggm.baselines.graphical_lasso}
    for method, twin in twins.items():
        scores = peers_r.huge(problem, method=method, given=True).scores
        assert len(np.intersect1d(top(scores), top(twin(centred).scores))) >= 38
    assert measure(peers_r.mclust, problem)["ari"] > 0.9
