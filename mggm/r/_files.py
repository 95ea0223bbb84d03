"""Finds a file to read, and writes one whole or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from mggm._user import terms


def existing_file(path: str | PathLike[str]) -> Path:
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"there is no file {file}")
    return file.resolve()


@contextmanager
def replacing(path: str | PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` if no error is raised."""
    if not isinstance(path, str | PathLike):
        raise TypeError(f"path must be the name of a file, not {terms.literal(path)}")
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; name a file in it")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {target.parent}; create it first")
    if target.exists() and not overwrite:
        cure = terms.setting("overwrite", True)
        raise FileExistsError(f"{target} exists; set {cure} to replace it")
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        yield Path(folder, target.name)
        Path(folder, target.name).replace(target)
