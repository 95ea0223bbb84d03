"""An AnnData to and from its parts: the plain R list that R/parts.R also reads and writes.

The parts are named after AnnData's slots. `X` and `layers` are genes × samples in R, and are
transposed here and nowhere else.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from anndata import AnnData
from scipy import sparse

from mggm._user import terms
from mggm._user.messages import some, warn
from mggm.core.source import in_memory
from mggm.r import _decode, _encode, _on_disk
from mggm.r._derived import derived
from mggm.r._session import RObject

SLOTS = ("layers", "obs", "var", "obsm", "varm", "obsp", "varp", "uns")
"""The slots that hold named entries."""

Contents = dict[str, dict[str, Any]]


@contextmanager
def allow_repeated_names() -> Iterator[None]:
    """R allows them, and the functions to which they matter say so themselves."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")
        yield


def contents(adata: AnnData) -> Contents:
    """List the entries of each slot."""
    return {
        slot: {name: entry for name, entry in getattr(adata, slot).items() if name is not None}
        for slot in SLOTS
    }


def _decode_matrix(value: RObject) -> Any:
    return _decode.decode(value) if _decode.kind(value) == "list" else _decode.array(value)


def _decode_assay(value: RObject) -> Any:
    if _decode.inherits(value, "mggm_on_disk"):
        return _on_disk.opened(_decode.decode(value))
    return _decode_matrix(value).T


def _decode_aligned(value: RObject, index: pd.Index) -> Any:
    entry = _decode_matrix(value)
    if isinstance(entry, pd.DataFrame):
        return entry.set_axis(index)
    return entry.tocsr() if sparse.issparse(entry) else entry


def to_anndata(value: RObject) -> AnnData:
    parts = dict(_decode.items(value))
    samples, genes = (pd.Index(_decode.texts(parts[f"{axis}_names"])) for axis in ("obs", "var"))
    indices = {"obsm": samples, "obsp": samples, "varm": genes, "varp": genes}
    aligned = {
        slot: {name: _decode_aligned(entry, index) for name, entry in _decode.items(parts[slot])}
        for slot, index in indices.items()
    }
    with allow_repeated_names():
        return AnnData(
            X=_decode_assay(parts["X"]) if "X" in parts else None,
            layers={name: _decode_assay(x) for name, x in _decode.items(parts["layers"])},
            obs=_decode.table(parts["obs"], samples),
            var=_decode.table(parts["var"], genes),
            uns={name: _decode.decode(entry) for name, entry in _decode.items(parts["uns"])},
            **aligned,
        )


def encode_assay(values: Any, folder: Path | None = None) -> RObject:
    """With a `folder`, a Dask array reaches R as a file in it."""
    if folder is not None and hasattr(values, "dask"):
        about = _encode.encode(_on_disk.saved(values, folder))
        return _encode.with_attributes(about, {"class": "mggm_on_disk"})
    return _encode.matrix(in_memory(values).T)


def _encode_aligned(entry: Any) -> RObject:
    if isinstance(entry, pd.DataFrame):
        return _encode.encode(entry.reset_index(drop=True))
    return _encode.matrix(entry)


_ENCODERS: dict[str, Callable[[Any], RObject]] = {
    "obs": _encode.column,
    "var": _encode.column,
    "uns": _encode.encode,
}


def encode_contents(entries: Contents, folder: Path | None = None) -> dict[str, RObject]:
    """Convert each entry that R can hold, and warn of the rest."""
    left_out: list[str] = []
    encoders = _ENCODERS | {"layers": partial(encode_assay, folder=folder)}

    def convert(slot: str, mapping: Mapping[str, Any], path: str | None = None) -> RObject:
        converted, encoder = [], encoders.get(slot, _encode_aligned)
        for name, entry in mapping.items():
            if path is None:
                inner = terms.slot(slot, name)
            else:
                inner = path + terms.phrase(f"[{name!r}]", r=f"[[{terms.literal(name)}]]")
            try:
                nested = isinstance(entry, Mapping)
                converted.append((name, convert(slot, entry, inner) if nested else encoder(entry)))
            except _encode.UnconvertibleError:
                left_out.append(inner)
        return _encode.named_list(converted)

    parts = {slot: convert(slot, entries[slot]) for slot in SLOTS}
    if left_out:
        warn(f"R has no type for these entries, so they were left out: {some(left_out)}")
    return parts


def from_anndata(adata: AnnData, folder: Path | None = None) -> RObject:
    for axis in ("obs", "var"):
        if not (columns := getattr(adata, axis).columns).is_unique:
            repeated = some(columns[columns.duplicated()].unique())
            table = terms.slot(axis, owner="adata")
            raise ValueError(f"several columns of {table} are called {repeated}; rename them")
    if adata.raw is not None:
        warn(
            terms.phrase(
                "adata.raw was left out; to keep it, convert adata.raw.to_adata() on its own",
                r="the file's second matrix, raw, was left out; save it from Python on its own",
            )
        )
    parts = encode_contents(contents(adata), folder)
    parts["obs_names"] = _encode.texts(adata.obs_names)
    parts["var_names"] = _encode.texts(adata.var_names)
    parts["derived"] = _encode.encode(derived(adata))
    if (values := adata.X) is not None:
        parts["X"] = encode_assay(values, folder)
    return _encode.encode(parts)
