"""Finds what a call added to, changed in or removed from an AnnData, so R can leave the rest."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm.r import _encode
from mggm.r._derived import derived
from mggm.r._parts import SLOTS, allow_repeated_names, contents, encode_assay, encode_contents
from mggm.r._session import RObject

POSITION = "_position_in_r"
"""An entry of obsm and varm that shows which samples and genes a filter kept, names or no names."""


def snapshot(adata: AnnData) -> AnnData:
    """Mark the positions in `adata`, and return a copy to compare it with later."""
    adata.obsm[POSITION] = np.arange(adata.n_obs)[:, None]
    adata.varm[POSITION] = np.arange(adata.n_vars)[:, None]
    with allow_repeated_names():
        return adata.copy()


def same(old: Any, new: Any) -> bool:
    """Say whether two entries hold the same values in the same types."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return list(old) == list(new) and all(same(old[name], new[name]) for name in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(same, old, new))
    if sparse.issparse(old) and sparse.issparse(new):
        old, new = old.tocsr().sorted_indices(), new.tocsr().sorted_indices()
        fields = ("shape", "indptr", "indices", "data")
        return all(same(getattr(old, field), getattr(new, field)) for field in fields)
    if type(old) is not type(new):
        return False
    if hasattr(old, "dask"):  # an assay on disk, which calls may subset but never write to
        return True
    if isinstance(old, np.ndarray):
        return old.dtype == new.dtype and (
            np.array_equal(old, new) or (old.dtype.kind == "f" and np.array_equal(old, new, True))
        )
    if isinstance(old, pd.Series) and old.dtype == new.dtype == "category":
        return bool(old.equals(new) and old.cat.categories.equals(new.cat.categories))
    if hasattr(old, "equals"):
        return bool(old.equals(new))
    return bool(old == new or (old != old and new != new))


def _holds(entries: Mapping[str, Any], name: str, value: Any) -> bool:
    return name in entries and same(entries[name], value)


def changes(before: AnnData, after: AnnData, folder: Path) -> RObject:
    """Describe how to turn the `snapshot` into `after`, for `apply_changes` in the R package."""
    samples, genes = after.obsm[POSITION].ravel(), after.varm[POSITION].ravel()
    kept = {
        axis: _encode.integers(positions + 1)
        for axis, positions, size in (("obs", samples, before.n_obs), ("var", genes, before.n_vars))
        if not np.array_equal(positions, np.arange(size))
    }
    if kept:
        with allow_repeated_names():
            before = before[samples][:, genes].copy()
    old, new = contents(before), contents(after)
    changed = {
        slot: {name: x for name, x in new[slot].items() if not _holds(old[slot], name, x)}
        for slot in SLOTS
    }
    written = encode_contents(changed, folder)
    if not same(before.X, after.X):
        written["X"] = encode_assay(after.X, folder)
    removed = {
        slot: _encode.texts(name for name in old[slot] if name not in new[slot]) for slot in SLOTS
    }
    # Inside a list that was added to, R keeps its own originals, which may hold more than ours.
    untouched = {
        name: _encode.texts(key for key, x in entry.items() if _holds(old["uns"][name], key, x))
        for name, entry in changed["uns"].items()
        if isinstance(entry, Mapping) and isinstance(old["uns"].get(name), Mapping)
    }
    described = {"kept": kept, "written": written, "removed": removed, "untouched": untouched}
    return _encode.encode({**described, "derived": derived(after)})
