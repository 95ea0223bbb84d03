"""What a site needs and GitHub's Markdown has no words for: a sidebar, and a front page."""

import re
import shutil

from sphinx.util import logging

REMOTE = re.compile(r"""<(?:script|link|img|iframe)\b[^>]*\b(?:src|href)=["']?(?:https?:)?//""")


def add_contents(app, docname, source):
    for caption, pages in app.config.contents.get(docname, {}).items():
        options = [":hidden:", ":glob:", *([f":caption: {caption}"] if caption else [])]
        lines = ["```{toctree}", *options, *(f"/{page}" for page in pages), "```"]
        source[0] += "\n\n" + "\n".join(lines)


def finish(app, error):
    if error or app.builder.name != "html":
        return
    shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")
    for page in app.outdir.rglob("*.html"):
        if REMOTE.search(page.read_text("utf-8")):
            logging.getLogger(__name__).warning(f"{page} can't be shown without a network")


def setup(app):
    app.add_config_value("contents", {}, "env")
    app.connect("source-read", add_contents)
    app.connect("build-finished", finish)
