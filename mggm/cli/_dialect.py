"""The library's names, as someone at the command line knows them."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass

from mggm._user.terms import Dialect

_FLAGS = {
    "overwrite": "--force",
    "n_clusters": "--clusters",
    "rng": "--seed",
    "n_jobs": "--jobs",
    "n_folds": "--hub-folds",
    "mask_var": "--genes",
    "columns": "--compare",
}
"""The arguments whose flags have another name."""
_FUNCTIONS = {
    "read": "reading",
    "io.read": "reading",
    "pp.prepare": "preprocessing",
    "pp.continuize": "--values counts",
    "pp.gaussianize": "--gaussianize",
    "pp.filter_genes": "--top-genes",
    "pp.screen_survival": "--survival-genes",
    "tl.fit": "mggm fit",
    "tl.modules": "mggm fit",
    "tl.markers": "mggm fit",
    "tl.enrich": "--gene-sets",
    "tl.hubs": "--hub-folds",
    "tl.survival": "--time and --event",
    "tl.held_out_survival": "--held-out",
    "tl.calibrate": "--calibrate",
    "tl.resample": "--resample",
    "tl.regulators": "--regulators",
    "tl.differential_edges": "--differential",
    "tl.differential_modules": "--differential",
    "pp.merge": "mggm fit, given their files",
    "tl.predict": "mggm predict",
    "tl.replicate": "mggm replicate",
    "report.write": "mggm report",
}
"""What does each function's work here."""
_PLACES = {
    "obs": "the clinical data",
    "obsm": "the clinical data",
    "var": "the gene annotation",
    "varm": "the gene annotation",
    "varp": "the stored network",
    "layers": "the file's layers",
    "uns": "the stored results",
    "X": "the expression table",
    "raw": "the file's raw values",
    "obs_names": "the sample ids",
    "var_names": "the gene names",
}
_PARTS = {"obs": "column", "obsm": "table", "var": "gene column", "layers": "layer"}


@dataclass(eq=False)
class Shell(Dialect):
    flags: Collection[str]
    """The running command's own. Advice never names a flag that it would refuse."""
    language = "shell"

    def argument(self, name: str) -> str:
        for flag in ("--" + name.replace("_", "-"), _FLAGS.get(name)):
            if flag is not None and flag in self.flags:
                return flag
        return name

    def keyword(self, name: str) -> str:
        return self.argument(name)

    def setting(self, name: str, value: object) -> str:
        flag = self.argument(name)
        if flag not in self.flags:
            return f"{name} {self.literal(value)}"
        if value is True:
            return flag
        if value is False:
            return f"--no{flag[1:]}" if f"--no{flag[1:]}" in self.flags else f"no {flag}"
        return f"{flag} {self.literal(value)}"

    def literal(self, value: object) -> str:
        if isinstance(value, list | tuple):
            are_names = any(isinstance(item, str) for item in value)
            return (" " if are_names else ",").join(map(self.literal, value))
        return "none" if value is None else shlex.quote(str(value))

    def function(self, name: str) -> str:
        return _FUNCTIONS.get(name) or f"{super().function(name)} (in Python or R)"

    def slot(self, place: str, key: object, owner: str | None) -> str:
        if key is None:
            return _PLACES.get(place, place)
        return f"the {_PARTS.get(place, 'stored result')} {key!r}"
