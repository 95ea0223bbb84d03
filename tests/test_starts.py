"""Every example of the manual runs as printed, on a small part of the tumours.

A page starts in a folder of practice files, with what the starts leave behind: `adata` in Python,
`se` in R and `results/` in the shell. All run in this process, which saves an import for each.
"""

import contextlib
import functools
import re
import runpy
import shlex
import shutil
import subprocess
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mudata
import numpy as np
import pandas as pd
import pytest

import mggm
from mggm import cli

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
_manual, _practice = (runpy.run_path(str(DOCS / name)) for name in ("examples.py", "practice.py"))
PAGES, examples = _manual["PAGES"], _manual["examples"]
NAMED = ["ESR1", "FOXA1", "FOXM1", "SOX10", *_practice["PROLIFERATION"], *_practice["INTERFERON"]]

pytestmark = pytest.mark.filterwarnings("ignore::mggm.MggmWarning")


def blocks(page, language):
    return [one.code for one in examples(page) if one.language == language]


def pages(language, but=None):
    chosen = [page for page in PAGES if blocks(page, language) and "start-" not in page.name]
    chosen = [page for page in chosen if page.name != but]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def small(data):
    """Every third tumour, with the genes that the pages name, their closest and the most varied."""
    if isinstance(data, mudata.MuData):
        with warnings.catch_warnings(action="ignore"):  # omics share their genes' names
            return mudata.MuData({name: small(omic) for name, omic in data.mod.items()})
    values = data.to_df()
    genes = set(values.var().nlargest(60).index)
    for gene in values.columns.intersection(NAMED):
        closeness = np.nan_to_num(values.T @ (values[gene] - values[gene].mean()) / values.std())
        genes |= {gene, *values.columns[np.argsort(-closeness)[:15]]}
    return data[::3, values.columns.isin(genes)].copy()


def run_python(page, names):
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
        plt.close("all")
    return names


def run_shell(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "mggm":
            assert cli.main(arguments) == 0, line
        else:
            assert program == "head", line
            subprocess.run([program, *arguments], check=True)


def run_r(page, **inputs):
    Path("page.R").write_text("".join(["library(mggm)\n", *blocks(page, "r")]), "utf-8")
    return mggm.r.run_script("page.R", inputs=inputs, outputs="se")["se"]


@pytest.fixture(scope="module")
def practice(tmp_path_factory):
    folder, whole = tmp_path_factory.mktemp("practice"), mggm.datasets.tcga_brca
    with pytest.MonkeyPatch.context() as patch:
        part = functools.wraps(whole)(lambda **options: small(whole(**options)))
        patch.setattr(mggm.datasets, "tcga_brca", part)
        _practice["write"](folder)
        yield folder


@pytest.fixture(scope="module")
def started(practice, tmp_path_factory):
    """The names that Python's start defines, and the folder that the shell's start leaves."""
    with contextlib.chdir(tmp_path_factory.mktemp("python")):
        names = run_python(DOCS / "start-python.md", {})
        assert Path("results/report.html").is_file()
    with contextlib.chdir(shutil.copytree(practice, tmp_path_factory.mktemp("shell") / "files")):
        run_shell(DOCS / "start-shell.md")
        return names, Path.cwd()


@pytest.fixture
def folder(practice, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(practice, tmp_path / "files"))


def test_python_and_the_shell_find_the_same_clusters(started):
    names, files = started
    ours = names["adata"].obs["mggm"].astype(int)
    theirs = pd.read_table(files / "results" / "clusters.tsv", index_col=0)["cluster"]
    assert (files / "results" / "report.html").is_file()
    assert ours.nunique() > 1
    assert (ours == theirs).mean() > 0.95  # the text file rounds the values


@pytest.mark.r
def test_r_finds_them_too(started, folder):
    se = run_r(DOCS / "start-r.md")
    assert Path("results/report.html").is_file()
    assert list(se.obs["mggm"]) == list(started[0]["adata"].obs["mggm"])


@pages("python", but="designs.md")
def test_the_python_of(page, started, folder):
    if "mggm.r." in "".join(blocks(page, "python")) and not shutil.which("Rscript"):
        pytest.skip("needs R")
    run_python(page, started[0] | {"adata": started[0]["adata"].copy()})


@pages("sh")
def test_the_shell_of(page, started, folder):
    if "-o results" not in "".join(blocks(page, "sh")):
        shutil.copytree(started[1] / "results", "results")
    run_shell(page)


@pytest.mark.r
@pages("r")
def test_the_r_of(page, started, folder):
    assert "mggm" in run_r(page, se=started[0]["adata"]).obs


def test_the_recipes_find_what_was_planted(started, folder):
    names = run_python(DOCS / "designs.md", started[0] | {"adata": started[0]["adata"].copy()})
    for study, gene, sign in [("cells", "IFIT1", 1), ("course", "BIRC5", -1), ("new", "BIRC5", -1)]:
        tests = mggm.get.table(names[study], "contrast").query("kind == 'programme'")
        best = tests.loc[tests["pvalue"].idxmin()]
        members = mggm.get.table(names["adata" if study == "new" else study], "programme_genes")
        assert best["significant"]
        assert np.sign(best["estimate"]) == sign
        assert gene in set(members.loc[members["programme"] == best["id"], "gene"])


def test_only_installation_is_left_out():
    allowed = re.compile(
        r"make (demo|docs|test)|python3 -m venv|pip install|scripts/install-r.sh|cd practice"
        r"|python docs/practice.py|install.packages|BiocManager::install|mggm::mggm_install"
    )
    for page in PAGES:
        text = page.read_text("utf-8")
        left_out = re.findall(r"^<!-- installs -->\n```\w+\n(.*?)^```", text, re.M | re.S)
        assert all(map(allowed.match, "".join(left_out).splitlines())), page.name
        assert {one.language for one in examples(page)} <= {"python", "r", "sh"}, page.name
        assert text.count("```") == 2 * (len(left_out) + len(examples(page))), page.name
