"""The study's machinery: its cache, its page, and its use of R."""

import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mggm
from benchmarks.common import cache, markdown
from benchmarks.study import __main__ as command
from benchmarks.study import peers, peers_r, plan, results, runner, settings
from benchmarks.study.scoring import RECALLS, Problem, measure

SMALL = settings._simulated("small", "small", design="random", n_genes=30, shift=1)


def test_a_run_resumes_and_reruns_only_what_changed(tmp_path, monkeypatch):
    calls, digests = [], {"refined": "a", "python": "b"}
    monkeypatch.setattr(runner, "family_digest", digests.get)
    monkeypatch.setattr(runner, "measure", lambda _, p: calls.append(p.seed) or {"ari": p.seed})

    def run(seeds, methods=("refined", "kmeans"), setting=SMALL):
        calls.clear()
        part = plan.Part({setting: ["refined", "kmeans"]})
        return runner.run_part("x", part, range(seeds), methods, tmp_path, 1)

    assert (list(run(1, ["kmeans"])), calls) == (["x/small/kmeans"], [0])
    assert (len(run(2)), calls) == (2, [0, 1, 1])
    assert (run(2)["x/small/kmeans"]["ari"], calls) == ([0.5, 0.5], [])
    digests["refined"] = "changed"
    assert (len(run(2)), calls) == (2, [0, 1])
    (tmp_path / "study" / "small" / "1-kmeans.json").write_text('{"finger')
    assert (len(published := run(2)), calls) == (2, [1])
    other_data = settings._simulated("small", "small", n_genes=30)
    assert (len(run(1, setting=other_data)), calls) == (2, [0, 0])
    for setting, kept in [(SMALL, ["x/small/kmeans"]), (other_data, [])]:
        assert list(runner.still_valid("x", plan.Part({setting: ["kmeans"]}), published)) == kept


def test_the_digest_follows_code_and_not_comments(tmp_path):
    (tmp_path / "mggm").mkdir()
    first, second = tmp_path / "mggm" / "first.py", tmp_path / "mggm" / "second.py"
    first.write_text("def fit():\n    from mggm import second\n")

    def digest(source):
        second.write_text(source)
        return cache.code_digest(cache.imported_files("mggm.first", root=tmp_path))

    assert digest('"""A."""\nx = 1') == digest('"""B."""\nx  =  1  # one')
    assert digest("x = 1") != digest("x = 2")


def test_a_fits_digest_covers_its_kernels_and_no_plot():
    names = {f"{file.parent.name}/{file.name}" for file in plan.source_files("refined")}
    assert {"tl/_fit.py", "stats/fdr.py", "network/edges.py"} <= names
    assert not any(name.startswith(("pl/", "io/", "report/")) for name in names)


def test_a_mean_and_its_standard_error():
    assert markdown.cell(*markdown.estimate([0.80, 0.84])) == "0.820(20)"
    assert markdown.cell(*markdown.estimate([-0.0001])) == "0.000"


def test_a_peer_gets_the_rule_that_is_better_on_average():
    records = [{"auc": 0.9, "and_auc": 0.7}, {"auc": 0.1, "and_auc": 0.5}]
    assert results.summarise("hard", records)["auc"] == [0.6, 0.1]


def test_only_the_marked_table_is_replaced():
    page = "A\n<!-- table: x -->old<!-- end -->\nB\n<!-- table: y -->old<!-- end -->"
    changed = markdown.with_tables(page, {"x": r"| \1 |"})
    assert changed == page.replace("old", "\n\n| \\1 |\n\n", 1)
    with pytest.raises(ValueError, match="no place"):
        markdown.with_tables(page.replace("<!-- end -->", "", 1), {"x": ""})


def test_the_command_fills_the_pages_tables_and_keeps_the_peers_figures(tmp_path, monkeypatch):
    def fake(value):
        lines = {"curve": list(RECALLS), "bic": [3, 2, 1, 2, 3], "n_clusters": 3}
        monkeypatch.setattr(
            runner, "measure", lambda *_: dict.fromkeys(results._MEANS, value) | lines
        )

    def run(*options):
        paths = {"docs": tmp_path, "cache": tmp_path / "cache", "results": tmp_path / "means.json"}
        command.main(
            ["--datasets=1", "--jobs=1", *(f"--{k}={v}" for k, v in paths.items()), *options]
        )
        shutil.rmtree(paths["cache"])
        return "".join(page.read_text("utf-8") for page in sorted(tmp_path.glob("*.md")))

    problem = Problem(SMALL.load(0), 3, 0)
    monkeypatch.setattr(runner, "problem_of", lambda *_: problem)
    monkeypatch.setattr(runner, "family_digest", str)
    monkeypatch.setattr(Figure, "savefig", lambda _, file, dpi: file.touch())
    for name in ("study.md", "study-paper.md", "study-simulations.md"):
        text = (cache.ROOT / "docs" / name).read_text("utf-8")
        blank = re.sub(r"(<!-- table: \S+ -->).*?(<!-- end)", r"\1unfilled\2", text, flags=re.S)
        (tmp_path / name).write_text(blank, "utf-8")
    (tmp_path / "figures.md").write_text("![](img/study-hard.png)", "utf-8")

    fake(0.125)
    assert "0.125" not in run("--parts=hard", "--first-seed=5")
    assert "0.125" not in run("--parts=hard", "--only=refined")
    pages = run()
    of_scripts = {"tissue", "calibration", "one", "breast"}
    assert set(re.findall(r"table: (\w+)\S* -->unfilled", pages)) == of_scripts
    assert [file.name for file in (tmp_path / "img").iterdir()] == ["study-hard.png"]
    fake(0.875)
    assert "| hub | 0.875 / 0.88 | 0.125 / 0.12 |" in run("--parts=hard", "--only=refined")


def test_the_classifier_that_knows_the_truth_errs_as_theory_says():
    adata = mggm.datasets.simulate(n_genes=10, cluster_sizes=(5000, 5000), shift=0.3)
    distance = 0.3 * np.sqrt(adata.varp["true_precision_0"].sum())
    record = measure(peers.oracle, Problem(adata, 2, 0))
    assert record["nsr"] == pytest.approx(stats.norm.cdf(-distance / 2), abs=0.015)


def test_the_tumours_reach_the_methods_as_normal_scores():
    values = settings.SHUFFLED.load(0).X
    expected = stats.zscore(stats.norm.ppf(stats.rankdata(values, axis=0) / 677))
    assert np.abs(stats.zscore(values) - expected).max() < 1e-4


@pytest.mark.r
def test_huge_and_mclust_agree_with_their_twins_in_python():
    adata = SMALL.load(0)
    problem = Problem(adata, 3, 0)
    table = adata.to_df()
    centred = table - table.groupby(adata.obs["true_cluster"], observed=True).transform("mean")

    def top(scores):
        return np.argsort(np.triu(scores), axis=None)[-40:]

    twins = {"mb": mggm.baselines.nodewise_regression, "glasso": mggm.baselines.graphical_lasso}
    for method, twin in twins.items():
        scores = peers_r.huge(problem, method=method, given=True).scores
        assert len(np.intersect1d(top(scores), top(twin(centred).scores))) >= 38
    assert measure(peers_r.mclust, problem)["ari"] > 0.9
