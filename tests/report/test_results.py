import json
import os
import subprocess
import sys
from pathlib import Path

import anndata
import networkx as nx
import numpy as np
import odd_names
import pandas as pd
import programmes
import pytest

import mggm
from mggm._user import atomic
from mggm._user.atomic import staged

pytestmark = pytest.mark.filterwarnings("ignore:.*(apostrophe|can't hold)")


@pytest.fixture(scope="module")
def adata():
    return odd_names.fitted()


@pytest.fixture(scope="module")
def results(adata, tmp_path_factory):
    with pytest.warns(mggm.MggmWarning, match="apostrophe|can't hold"):
        return mggm.io.write_results(adata, tmp_path_factory.mktemp("write") / "new" / "results")


def table(path):
    header = path.read_text("utf-8-sig").partition("\n")[0].split("\t")
    exact = ("partial_corr", "score", "qvalue", "confidence", "probability_", "ci_")
    converters = {name: float for name in header if name.startswith(exact)}
    options = {"keep_default_na": False, "converters": converters}
    return pd.read_csv(path, sep="\t", dtype={"cluster": str}, **options)


def test_tables_hold_the_fit_exactly(adata, results):
    edges, clusters, genes = (table(results / f"{n}.tsv") for n in ("edges", "clusters", "genes"))
    edges[["source", "target"]] = edges[["source", "target"]].map(lambda s: s.removeprefix("'"))
    assert edges.to_dict("list") == mggm.get.edges(adata).to_dict("list")
    assert clusters["cluster"].tolist() == adata.obs["mggm"].tolist()
    assert np.array_equal(clusters[["probability_0", "probability_1"]], adata.obsm["mggm_proba"])
    assert genes["links"].tolist() == adata.var["mggm_degree"].tolist()
    np.testing.assert_allclose(genes["mean_1"], adata[adata.obs["mggm"] == "1"].X.mean(axis=0))
    assert mggm.get.edges(anndata.read_h5ad(results / "fit.h5ad")).equals(mggm.get.edges(adata))


def test_modules_and_symbols_reach_the_tables_the_graph_and_the_saved_fit(tmp_path):
    adata = programmes.analysed()
    expected = adata.var["mggm_module"].to_dict()
    del adata.uns["mggm"]["modules"], adata.uns["mggm"]["enrichment"], adata.var["mggm_module"]
    adata.var["symbol"] = adata.var_names
    adata.var_names = [f"id{j}" for j in range(adata.n_vars)]
    mggm.io.write_results(adata, tmp_path)
    assert "mggm_module" not in adata.var
    node = nx.read_graphml(tmp_path / "network.graphml").nodes["id0"]
    assert (node["symbol"], node["module"]) == ("CD2", expected["CD2"])
    assert node["module_name"] == programmes.name_of(programmes.analysed(), "CD2")
    saved = anndata.read_h5ad(tmp_path / "fit.h5ad")
    for name in ("modules", "markers", "enrichment", "associations"):
        assert table(tmp_path / f"{name}.tsv").shape == mggm.get.table(saved, name).shape
    scores = table(tmp_path / "scores.tsv")
    np.testing.assert_allclose(scores["M1"], saved.obsm["mggm_module_scores"][:, 0])


def test_no_cell_is_a_formula(results):
    assert "apostrophe" in (results / "report.html").read_text(encoding="utf-8")
    for name, column in (("clusters", "sample"), ("genes", "gene")):
        found = table(results / f"{name}.tsv")[column][: len(odd_names.NAMES)].tolist()
        assert found == ["'" + n if n[0] in "=@-" else n for n in odd_names.NAMES]
    assert '\n"a,=1+1 & ""b"""\t' in (results / "genes.tsv").read_text(encoding="utf-8")


def test_graphml_gives_back_names_and_values(adata, results):
    found, expected = nx.read_graphml(results / "network.graphml"), mggm.get.graph(adata)
    assert list(found) == list(adata.var_names)
    assert nx.to_dict_of_dicts(found) == nx.to_dict_of_dicts(expected)


def test_subset_with_renamed_clusters_and_a_control_character(adata, tmp_path):
    part = adata[10:, 12:].copy()
    part.var_names = ["bell\a", *part.var_names[1:]]
    part.obs["mggm"] = part.obs["mggm"].cat.rename_categories(["big", "small"])
    mggm.io.write_results(part, tmp_path)
    assert "bell\\x07" in nx.read_graphml(tmp_path / "network.graphml")
    clusters = table(tmp_path / "clusters.tsv")
    assert ((clusters["probability_big"] > 0.5) == (clusters["cluster"] == "big")).all()
    assert table(tmp_path / "genes.tsv")["links"].sum() == 2 * len(table(tmp_path / "edges.tsv"))


def test_columns_that_h5ad_lacks_a_type_for_become_text(adata, tmp_path):
    adata = adata.copy()
    adata.obs["day"] = pd.to_datetime(["2020-01-02", None] * 75)
    adata.obs["mixed"] = ["a", 1, None] * 50
    saved = anndata.read_h5ad(mggm.io.write_results(adata, tmp_path) / "fit.h5ad").obs
    assert saved["day"].value_counts().to_dict() == {"2020-01-02": 75}
    assert saved["mixed"].value_counts().to_dict() == {"a": 50, "1": 50}
    assert adata.obs["day"].dtype.kind == "M"


def test_earlier_results_need_overwrite(adata, results):
    with pytest.raises(FileExistsError, match="overwrite=True"):
        mggm.io.write_results(adata, results)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def replace(folder):
    with staged(folder, "abc", overwrite=True) as stage:
        for name in "abc":
            (stage / name).write_text("new")


def test_a_file_that_cannot_be_replaced_brings_the_old_set_back(tmp_path, monkeypatch):
    for name in ("a", "c", "notes"):
        (tmp_path / name).write_text("old")
    move = os.replace

    def locked(source, target):
        if Path(target).name == "c":
            raise PermissionError("open in another program")
        move(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        with pytest.raises(PermissionError):
            replace(tmp_path)
    assert contents(tmp_path) == dict.fromkeys(["a", "c", "notes"], "old")
    replace(tmp_path)
    assert contents(tmp_path) == {"a": "new", "b": "new", "c": "new", "notes": "old"}


def test_of_two_runs_the_later_does_not_overwrite(tmp_path):
    def overtaken():
        with staged(tmp_path / "out", "a", overwrite=False) as stage:
            (stage / "a").write_text("late")
            replace(tmp_path / "out")

    with pytest.raises(FileExistsError):
        overtaken()
    assert contents(tmp_path / "out") == dict.fromkeys("abc", "new")


KILL_AT_EACH_STEP = """
import itertools, json, os, runpy, signal, sys
from pathlib import Path
staged = runpy.run_path(sys.argv[3])["staged"]  # spares importing anndata

for step in itertools.count():
    folder = Path(sys.argv[1], str(step), "results")
    folder.mkdir(parents=True)
    for name in sys.argv[2]:
        (folder / name).write_text("old")
    if (child := os.fork()) == 0:
        events = itertools.count()
        sys.addaudithook(lambda *_: next(events) == step and os.kill(os.getpid(), signal.SIGKILL))
        with staged(folder, "abc", True) as stage:
            for name in "abc":
                (stage / name).write_text("new")
        os._exit(0)
    status = os.waitpid(child, 0)[1]
    places = [folder, *folder.glob("earlier-results-*")]
    print(json.dumps([[(p / n).read_text() for n in "abc" if (p / n).exists()] for p in places]))
    if not os.WIFSIGNALED(status):
        break
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and swaps folders as only Linux can")
@pytest.mark.parametrize("present", ["abc", "abcx"], ids=["only results", "other files too"])
def test_a_kill_at_any_step_leaves_a_whole_set_and_no_mixture(tmp_path, present):
    command = [
        sys.executable,
        "-c",
        KILL_AT_EACH_STEP,
        tmp_path,
        present,
        atomic.__file__,
    ]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    states, old, new = [json.loads(line) for line in lines], ["old"] * 3, ["new"] * 3
    assert len(states) > 10
    assert (states[0], states[-1]) == ([old], [new])
    for visible, *backups in states:
        assert len(set(visible)) <= 1
        assert visible in (old, new) or backups == [old]
