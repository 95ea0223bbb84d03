"""What a stored result was made from, so that it can follow renaming and notice subsetting."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._genes.symbols import Texts, texts
from mggm._store.edges import gene_places
from mggm._store.labels import cluster_names, cluster_positions
from mggm._store.slots import Slots, is_fit, stored_fit
from mggm._user import terms
from mggm._user.messages import UnknownKeyError, count, some
from mggm.core.types import Ints


class StaleError(ValueError):
    """A stored result that no longer describes the object."""


def stamp(adata: AnnData, key: str) -> dict[str, Any]:
    """Describe the object as it is now; keep this in a result as `made_from`."""
    if not is_fit(adata.uns.get(key)):
        return {"n_samples": adata.n_obs}
    try:
        return {
            "n_samples": adata.n_obs,
            "genes": _names(adata, key),
            "samples": _digest(adata, key),
        }
    except ValueError:  # an analysis of the labels alone works on an object that has lost the rest
        return {"n_samples": adata.n_obs}


def _names(adata: AnnData, key: str) -> Texts:
    """The fitted genes' present names, in the fit's order; "" for one that is gone."""
    return np.append(texts(adata.var_names), "")[gene_places(adata, key)]


def _digest(adata: AnnData, key: str) -> str:
    """Identify the samples and their clusters, whatever their names and order."""
    proba = adata.obsm.get(Slots(key).proba, np.empty((adata.n_obs, 0)))
    rows = np.column_stack([cluster_positions(adata, key), proba]).astype("<f4")
    return hashlib.sha256(rows[np.lexsort(rows.T)].tobytes()).hexdigest()[:16]


def stored_result(adata: AnnData, key: str, name: str, function: str) -> Mapping[str, Any]:
    result: Mapping[str, Any] | None = stored_fit(adata, key).get(name)
    if result is None:
        raise UnknownKeyError(
            f"the fit {key!r} has no {name} yet; run {terms.function('tl.' + function)} first"
        )
    return result


def same_samples(adata: AnnData, key: str, result: Mapping[str, Any]) -> bool:
    """A result without a stamp is taken to come from the samples of the fit."""
    made_from = result.get("made_from", stored_fit(adata, key))
    if int(made_from["n_samples"]) != adata.n_obs:
        return False
    return "samples" not in made_from or str(made_from["samples"]) == _digest(adata, key)


def check_samples(adata: AnnData, key: str, result: Mapping[str, Any], function: str) -> None:
    if not same_samples(adata, key, result):
        raise StaleError(
            f"{terms.function('tl.' + function)} ran on other samples or clusters than these "
            f"{count(adata.n_obs, 'sample')} in {count(len(cluster_names(adata, key)), 'cluster')};"
            " run it again, or use the object that it ran on"
        )


def follow_genes(
    adata: AnnData, key: str, result: Mapping[str, Any], names: Any, function: str
) -> Ints:
    """Find where the genes are now that a result calls `names`; −1 for those that are gone."""
    wanted, places, now = texts(names), gene_places(adata, key), _names(adata, key)
    then = np.ravel(
        result.get("made_from", {}).get("genes", stored_fit(adata, key)["model"]["genes"])
    )
    # Genes that were not fitted have no index, and can only be found by name.
    others = np.setdiff1d(np.arange(adata.n_vars), places)
    found = dict(zip(texts(adata.var_names)[others], others, strict=True))
    found |= dict(zip(texts(then), places, strict=True))
    shared = pd.Index(then).duplicated(keep=False) & (then != "") & (then != now)
    if lost := [name for name in dict.fromkeys(wanted) if name not in found] or list(then[shared]):
        raise StaleError(
            f"genes that {terms.function('tl.' + function)} reported ({some(lost)}) were renamed "
            "or dropped, and cannot be traced; run it again"
        )
    return np.array([found[name] for name in wanted], dtype=np.int64)
