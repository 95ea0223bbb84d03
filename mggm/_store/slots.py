"""Where a fit is stored in an AnnData. docs/results.md describes the format."""

import re
from dataclasses import dataclass
from typing import Any

from anndata import AnnData

from mggm._user import terms
from mggm._user.messages import UnknownKeyError, some

FORMAT_VERSION = 4
NOT_FITTED = -1
"""The entry of `var[index]` for a gene that the fit left out."""


@dataclass(frozen=True)
class Slots:
    """The slot names of the fit stored under `key`; labels are `obs[key]`, the rest `uns[key]`."""

    key: str = "mggm"

    @property
    def proba(self) -> str:
        return f"{self.key}_proba"

    @property
    def index(self) -> str:
        return f"{self.key}_index"

    @property
    def degree(self) -> str:
        return f"{self.key}_degree"

    @property
    def reliability(self) -> str:
        return f"{self.key}_reliability"

    @property
    def means(self) -> str:
        return f"{self.key}_means"

    @property
    def connectivities(self) -> str:
        return f"{self.key}_connectivities"

    @property
    def scores(self) -> str:
        return f"{self.key}_scores"

    @property
    def confidence(self) -> str:
        return f"{self.key}_confidence"

    @property
    def factors(self) -> str:
        return f"{self.key}_factors"

    @property
    def loadings(self) -> str:
        return f"{self.key}_loadings"

    @property
    def splits(self) -> str:
        return f"{self.key}_splits"

    @property
    def imputed(self) -> str:
        return f"{self.key}_imputed"

    @property
    def joint(self) -> str:
        return f"{self.key}_joint"

    @property
    def colors(self) -> str:
        return f"{self.key}_colors"

    def precision(self, cluster: int) -> str:
        return f"{self.key}_precision_{cluster}"

    def is_precision(self, name: str) -> bool:
        return re.fullmatch(re.escape(self.key) + r"_precision_\d+", name) is not None


def is_fit(entry: Any) -> bool:
    return hasattr(entry, "keys") and "format_version" in entry and "edges" in entry


def stored_fit(adata: AnnData, key: str) -> dict[str, Any]:
    """Return `uns[key]`, once sure that it is a fit in a format that this release reads."""
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"expected an AnnData fitted by {terms.function('tl.fit')}, not {type(adata).__name__}"
        )
    if not isinstance(key, str) or not is_fit(adata.uns.get(key)):
        others = [repr(name) for name, entry in adata.uns.items() if is_fit(entry)]
        cure = f"set key to {some(others)}" if others else f"run {terms.function('tl.fit')} first"
        raise UnknownKeyError(f"there is no fit under {terms.setting('key', key)}; {cure}")
    stored: dict[str, Any] = adata.uns[key]
    if int(stored["format_version"]) > FORMAT_VERSION:
        raise ValueError(
            f"the fit under {terms.setting('key', key)} has format "
            f"{int(stored['format_version'])}, and this mggm "
            f"reads up to format {FORMAT_VERSION}; upgrade mggm"
        )
    return stored
