"""The manual's examples, for the test that runs them and the script that draws their pictures."""

import re
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]

_BLOCK = re.compile(
    r"^(<!-- installs -->\n)?```(\w*)\n(.*?)^```\n(?:\n!\[[^]]*\]\((img/[^)]+)\))?", re.M | re.S
)


@dataclass(frozen=True)
class Example:
    language: str
    code: str
    picture: Path | None
    """The image right below the block, which shows its last figure."""


def examples(page: Path) -> list[Example]:
    """A page's blocks of code in order, less those under the line `<!-- installs -->`."""
    return [
        Example(language, code, DOCS / picture if picture else None)
        for installs, language, code, picture in _BLOCK.findall(page.read_text("utf-8"))
        if not installs
    ]
