"""The manual as a site. Its sources are the repository's pages, where GitHub shows them."""

import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path[:0] = [str(DOCS.parent), str(DOCS / "_site")]

from mggm import __version__ as release  # noqa: E402

project = "mggm"
copyright = "The mggm developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "pages", "reference"]

root_doc = "README"
include_patterns = ["*.md", "docs/**", "vignettes/*", "data/README.md", "r_bridge/NEWS.md"]
exclude_patterns = [".*", "**/.*", "docs/_*", "r_bridge/inst"]

# For each page, the pages below it in the sidebar, under captions.
contents = {
    "README": {
        "Start": [
            *("docs/start-python", "docs/start-r", "docs/start-shell", "docs/designs"),
            *("docs/other-tools", "docs/terms", "vignettes/README"),
        ],
        "Guide": [
            *("docs/files", "docs/prepare", "docs/subtypes", "docs/programmes", "docs/genes"),
            *("docs/regulators", "docs/groups", "docs/cohorts", "docs/cells", "docs/omics"),
            *("docs/report", "docs/reporting", "docs/r"),
        ],
        "Reference": [
            *("docs/api", "docs/reference/r", "docs/cli", "docs/results", "docs/plots"),
            "docs/data",
        ],
        "Evidence": ["docs/method", "docs/study", "docs/performance"],
        "Project": ["CHANGELOG", "CONTRIBUTING"],
    },
    "vignettes/README": {"": ["vignettes/tcga_*", "vignettes/*"]},
    "docs/api": {"": ["docs/reference/mggm.*"]},
    "docs/reference/r": {"": ["docs/reference/mggm_*"]},
    "docs/data": {"": ["data/README"]},
    "docs/study": {"": ["docs/study-*"]},
    "CHANGELOG": {"": ["r_bridge/NEWS"]},
}

myst_enable_extensions = ["deflist", "html_image"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # vignettes/run.py stores the outputs
default_role = "literal"
highlight_language = "none"
smartquotes = False  # or --flags would get dashes
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
toc_object_entries = False

html_theme = "furo"
html_title = f"mggm {release}"
html_static_path = ["_site/manual.css"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_search_summary = False  # it would need a web server
