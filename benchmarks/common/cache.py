"""One record for each setting, seed and method, valid while its data and its code are unchanged."""

import ast
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from anndata import AnnData

Record = dict[str, Any]
ROOT = Path(__file__).resolve().parents[2]
FOLDER = Path(os.environ.get("MGGM_BENCHMARK_CACHE", ROOT / "benchmarks" / "cache"))


def imported_files(*modules: str, root: Path = ROOT) -> set[Path]:
    """Find these modules of mggm and all those that they import, however indirectly or late."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        stem = root.joinpath(*name.split("."))
        file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        # mggm/__init__.py names every subpackage, but loads none.
        if not name.startswith("mggm.") or not file.is_file() or file in found:
            continue
        found.add(file)
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                waiting += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                parents = file.relative_to(root).parts[: -node.level] if node.level else ()
                base = ".".join(filter(None, [*parents, node.module]))
                waiting += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return found


def code_digest(files: Iterable[Path]) -> str:
    """Hash source files. In Python, comments, docstrings and layout don't count."""
    digest = hashlib.sha256()
    for file in sorted(files):
        source = file.read_bytes()
        if file.suffix == ".py":
            tree = ast.parse(source)
            for node in ast.walk(tree):
                match node:
                    case ast.Expr(value=ast.Constant(value=str())):
                        node.value.value = ""
            source = ast.unparse(tree).encode()
        digest.update(source)
    return digest.hexdigest()


def data_digest(adata: AnnData, *facts: object) -> str:
    """Hash what a method is given. Single precision hides a BLAS's last digits."""
    digest = hashlib.sha256(repr(facts).encode())
    digest.update(adata.X.astype(np.float32).tobytes())
    digest.update(adata.obs.to_csv().encode())
    return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Entry:
    file: Path
    fingerprint: str

    def read(self) -> Record | None:
        try:
            stored = json.loads(self.file.read_text())
        except (FileNotFoundError, json.JSONDecodeError):
            return None
        return stored["record"] if stored["fingerprint"] == self.fingerprint else None

    def write(self, record: Record) -> None:
        stored = {"fingerprint": self.fingerprint, "record": record}
        text = json.dumps(stored, default=np.generic.item)
        self.file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=self.file.parent, delete=False) as draft:
            draft.write(text)
        Path(draft.name).replace(self.file)
