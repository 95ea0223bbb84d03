"""Draw the guides' pictures by running their examples: python docs/img/guides.py [PAGE.md ...]"""

import contextlib
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import practice
from examples import DOCS, PAGES, examples

WIDTH = 760
"""In pixels: that of the page's text."""


def save(path: Path) -> None:
    figure = plt.gcf()
    figure.savefig(path, dpi=min(100, WIDTH / figure.get_figwidth()), bbox_inches="tight")
    Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path)


def follow(page: Path, names: dict) -> dict:
    """Run a page's Python as far as its last picture."""
    blocks = [one for one in examples(page) if one.language == "python"]
    while blocks and not blocks[-1].picture:
        blocks.pop()
    for block in blocks:
        exec(block.code, names)
        if block.picture:
            save(block.picture)
        plt.close("all")
    return names


def main() -> None:
    start = DOCS / "start-python.md"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        practice.write(Path(folder))
        names = follow(start, {})
        for page in [DOCS / name for name in sys.argv[1:]] or PAGES:
            if page != start:
                follow(page, names | {"adata": names["adata"].copy()})


if __name__ == "__main__":
    main()
