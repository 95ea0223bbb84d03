"""A page for each public function and class, to which its name in backticks links."""

import inspect
import re
from functools import cache
from pathlib import Path

import rd
from docutils import nodes
from sphinx.util.nodes import make_refnode

import mggm

ROOT = Path(__file__).parents[2]
FOLDER = "docs/reference"


def public(module=mggm):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public(value)
        elif callable(value):
            yield f"{module.__name__}.{name}", value


def python_page(name, value):
    directive = f".. autofunction:: {name}"
    if inspect.isclass(value):
        directive = f".. autoclass:: {name}\n   :members:\n   :undoc-members:"
        directive += "\n   :exclude-members: set_fit_request"  # scikit-learn's own
    return f"# {name.removeprefix('mggm.')}\n\n```{{eval-rst}}\n{directive}\n```\n"


@cache
def pages():
    """Each page's Markdown, by the name of its file."""
    topics = [rd.Topic.read(path) for path in sorted(ROOT.glob("r_bridge/man/*.Rd"))]
    package = next(topic for topic in topics if topic.name == "mggm-package")
    topics.remove(package)
    rows = "".join(f"| `{topic.name}()` | {topic.title} |\n" for topic in topics)
    table = f"## Functions\n\n| Function | Does |\n| --- | --- |\n{rows}"
    return {
        "r": f"# R API\n\n{package.body}\n\n{table}",
        **{one.name: f"# {one.name}\n\n**{one.title}.** {one.body}\n" for one in topics},
        **{name: python_page(name, value) for name, value in public()},
    }


def write_pages(app):
    folder = ROOT / FOLDER
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.md"):
        if path.read_text("utf-8") != pages().get(path.stem):
            path.unlink()
    for name, text in pages().items():
        if not (path := folder / f"{name}.md").exists():
            path.write_text(text, "utf-8")


def format_docstring(app, what, name, value, options, lines):
    """The docstrings are reStructuredText as they stand, but for headings and terms."""
    text = re.sub(r"^(\w.*)\n-{3,}$", r".. rubric:: \1\n", "\n".join(lines), flags=re.M)
    names = r"^\**\w+(?:, \w+)*(?=\n {4})"
    text = re.sub(names, lambda found: f"`{found[0]}`", text, flags=re.M)
    lines[:] = re.sub(r"\bdocs/([\w-]+)\.md\b", r":doc:`/docs/\1`", text).split("\n")


def link_names(app, doctree, docname):
    for literal in list(doctree.findall(nodes.literal)):
        name = literal.astext().partition("(")[0]
        page = next((f"{FOLDER}/{one}" for one in (name, f"mggm.{name}") if one in pages()), None)
        is_plain = not isinstance(literal.parent, nodes.reference | nodes.title | nodes.inline)
        if page not in (None, docname) and name not in ("r", "read") and is_plain:
            literal.replace_self(make_refnode(app.builder, docname, page, None, literal.deepcopy()))


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", format_docstring)
    app.connect("doctree-resolved", link_names)
