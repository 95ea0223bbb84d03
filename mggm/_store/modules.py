"""A fit's modules, under the names that they have now and among the genes that remain."""

from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from mggm._genes.symbols import texts
from mggm._store.edges import gene_places
from mggm._store.stamp import StaleError, stored_result
from mggm._user import terms
from mggm.core.types import Floats, Ints

NO_MODULE = -1


def module_column(key: str) -> str:
    return f"{key}_module"


def module_scores(key: str) -> str:
    return f"{key}_module_scores"


@dataclass(frozen=True)
class Modules:
    names: list[str]
    """In the order of the scores."""
    labels: Ints
    """For each gene of the object, its position in `names` or NO_MODULE."""
    scores: Floats

    @classmethod
    def read(cls, adata: AnnData, key: str) -> "Modules":
        stored = stored_result(adata, key, "modules", "modules")
        names, places = list(texts(np.ravel(stored["names"]))), gene_places(adata, key)
        labels = np.full(adata.n_vars, NO_MODULE)
        labels[places[places >= 0]] = stored["genes"]["label"].to_numpy(np.int64)[places >= 0]
        if module_column(key) not in adata.var or module_scores(key) not in adata.obsm:
            raise StaleError(
                f"{terms.slot('var', module_column(key))} or "
                f"{terms.slot('obsm', module_scores(key))} is gone; run "
                f"{terms.function('tl.modules')} again"
            )
        column = adata.var[module_column(key)]
        given = column.notna().to_numpy()
        pairs = set(zip(labels[given], texts(column[given]), strict=True))
        renamed = dict(pairs)
        moved = (given != (labels != NO_MODULE)).any()
        if moved or not len(pairs) == len(renamed) == len(set(renamed.values())):
            raise StaleError(
                f"genes were moved between the modules in {terms.slot('var', module_column(key))}, "
                "which may only be renamed; keep your own grouping in another column, and run "
                f"{terms.function('tl.modules')} again"
            )
        names = [renamed.get(k, name) for k, name in enumerate(names)]
        scores = np.asarray(adata.obsm[module_scores(key)], dtype=np.float64)
        return cls(names, labels, scores.reshape(adata.n_obs, len(names)))
