"""What the command prints: results on standard output, and all else on standard error."""

import os
import re
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TextIO

from mggm._user.messages import MggmWarning

_FLAGS = {"overwrite": "--force", "n_clusters": "--clusters", "rng": "--seed", "n_jobs": "--jobs"}
"""The library's arguments whose flags have another name."""
_ARGUMENT = re.compile(r"""(?<![\w'"-])([a-z_]+)=(?:True\b|"([\w.,-]*)"|(?=(\w|'))|)""")
_PHRASES = {
    "adata.obs": "the clinical data",
    "new lacks": "the new table lacks",
    "n_clusters='auto'": "--clusters auto",
    "transform them with mggm.pp.continuize and then mggm.pp.gaussianize": "use --values counts",
    "fewer genes (mask_var, or mggm.pp.filter_genes)": "fewer genes (--top-genes)",
    "take logarithms, or use mggm.pp.gaussianize and fit the layer that it writes": (
        "use --gaussianize"
    ),
    "set layer to the raw counts, or use mggm.pp.gaussianize alone": "try --values logged",
    "choose another key_added": "rename that column",
    "adata.layers": "the file's layers",
    "mggm.pp.gaussianize": "--gaussianize",
    "keeping only the samples whose tcga_sample_type is primary": "--keep tcga_sample_type=primary",
    "raise max_missing": "raise --max-missing",
    "convert it with .astype('category')": "give it as --categorical instead",
    "adata.raw has other values, which adata.raw.to_adata() makes the X of a new object": (
        "The file's adata.raw has other values; save adata.raw.to_adata() to use those"
    ),
    "mggm.tl.held_out_survival": "--held-out",
    "keep all genes or a list of your own": "use --all-genes or --genes",
    "min_fraction or min_value": "--min-fraction",
    "raise fdr, or take the strongest genes regardless with n_top": "try --survival-genes",
}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _print(text: str, stream: TextIO) -> None:
    """Print, whatever the terminal's encoding, and go on working if nobody is reading."""
    encoding = stream.encoding or "utf-8"
    text = _CONTROL.sub(" ", text).encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())


@dataclass
class Console:
    quiet: bool
    flags: Collection[str]
    """The running command's own."""
    warnings: list[str] = field(default_factory=list)

    def reworded(self, message: str) -> str:
        """Turn the library's advice, `set samples_in="rows"`, into `set --samples-in rows`."""

        def as_flag(found: re.Match[str]) -> str:
            flag = _FLAGS.get(found[1], "--" + found[1].replace("_", "-"))
            if flag not in self.flags:
                return found[0]
            return f"{flag} {found[2] or ''}" if found[2] or found[3] else flag

        for phrase, ours in _PHRASES.items():
            message = re.sub(re.escape(phrase) + r"(?![\w\[])", ours, message)
        return " ".join(_ARGUMENT.sub(as_flag, message).split())

    def say(self, text: str) -> None:
        if not self.quiet:
            _print(self.reworded(text), sys.stderr)

    def show(self, text: str) -> None:
        if text and not self.quiet:
            _print(text, sys.stdout)

    def error(self, text: str) -> None:
        _print(f"mggm: error: {self.reworded(text)}", sys.stderr)

    @contextmanager
    def collecting_warnings(self) -> Iterator[None]:
        """Print each warning once, as a line, and keep it for the report."""

        def show(message: Warning | str, *_: object, **__: object) -> None:
            if str(message) not in self.warnings:
                self.warnings.append(str(message))
                _print(f"mggm: warning: {self.reworded(str(message))}", sys.stderr)

        with warnings.catch_warnings():
            warnings.simplefilter("always", MggmWarning)
            for about_code in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
                warnings.simplefilter("ignore", about_code)
            warnings.showwarning = show
            yield
