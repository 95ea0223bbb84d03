"""The manual's starts run as printed, and agree with each other."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parents[1] / "docs"


def follow(page, language, command, folder):
    """Run the code that follows the installation, and return the folder of results."""
    text = (DOCS / page).read_text("utf-8").split("\n## ", 2)[2]
    code = "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    folder.mkdir()
    subprocess.run([*command, code], cwd=folder, env=os.environ | {"PATH": path}, check=True)
    assert (folder / "results" / "report.html").is_file()
    return folder / "results"


def test_python_and_the_shell_find_the_same_clusters(tmp_path):
    results = [
        follow("start-python.md", "python", ["python", "-c"], tmp_path / "python"),
        follow("start-shell.md", "sh", ["sh", "-ec"], tmp_path / "shell"),
    ]
    first, second = (pd.read_table(one / "clusters.tsv", index_col=0)["cluster"] for one in results)
    assert first.nunique() > 1
    assert (first == second).mean() > 0.95  # the text file rounds the values
