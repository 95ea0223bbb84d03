"""The habits that every public function keeps, and the links between the pages."""

import ast
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import mggm

ROOT = Path(__file__).parents[1]
MODULES = ["pp", "tl", "get", "pl", "datasets", "io", "report", "metrics", "baselines", "r"]
PUBLIC = {
    f"{module}.{name}": getattr(getattr(mggm, module), name)
    for module in MODULES
    for name in getattr(mggm, module).__all__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_documented(name):
    assert inspect.getdoc(PUBLIC[name])
    assert f"`{name}`" in (ROOT / "docs" / "api.md").read_text("utf-8")


@pytest.mark.parametrize("name", [name for name in PUBLIC if re.match(r"pp|tl|get|pl", name)])
def test_the_data_come_first_and_options_are_keywords(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    positional = [p.name for p in parameters.values() if p.kind is not p.KEYWORD_ONLY]
    exceptions = {
        "tl.fit": ["adata", "n_clusters"],
        "tl.predict": ["new", "reference"],
        "tl.replicate": ["new", "reference"],
        "tl.enrich": ["adata", "gene_sets"],
        "pp.merge": ["cohorts"],
        "tl.regulators": ["adata", "regulators", "prior"],
        "tl.subcluster": ["adata", "cluster", "n_clusters"],
        "tl.contrast": ["adata", "formula", "term"],
        "pl.contrast": ["adata", "id"],
        "tl.project": ["new", "reference"],
        "get.gene": ["adata", "gene"],
        "pl.gene": ["adata", "gene"],
        "get.table": ["adata", "name", "options"],
    }
    assert positional == exceptions.get(name, ["adata"])
    if name.startswith(("pp", "tl")) and name != "pp.merge":
        assert parameters["copy"].default is False


def test_the_declared_libraries_are_those_that_the_package_imports():
    def names(requirements):
        return {re.match(r"[\w-]+", requirement)[0].lower() for requirement in requirements}

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    required, extras = names(project["dependencies"]), project["optional-dependencies"]
    optional = names(one for extra in extras.keys() - {"dev", "test"} for one in extras[extra])
    modules = set()
    for path in (ROOT / "mggm").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                dotted = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                modules |= {name.partition(".")[0] for name in dotted}
    renamed = {"PIL": "pillow", "sklearn": "scikit-learn"}
    imported = {renamed.get(name, name) for name in modules - {"mggm", *sys.stdlib_module_names}}
    assert imported - optional == required


@pytest.mark.parametrize("name", ["CHANGELOG.md", "CITATION.cff", "r_bridge/DESCRIPTION"])
def test_the_version_is_the_same_everywhere(name):
    stated = re.search(r"^(?:##|[Vv]ersion:) (\S+)", (ROOT / name).read_text("utf-8"), re.M)
    assert stated[1] == mggm.__version__


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, mggm; print(*{'numba', 'anndata', 'matplotlib', 'rpy2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_links_between_the_pages_lead_somewhere():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md")]
    broken = []
    for page in (page for page in pages if not page.parent.name.startswith(".")):
        for name, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}
