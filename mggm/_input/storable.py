"""Find and mend what an .h5ad file can't hold, so that no fit is lost to its annotations."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import anndata
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import write_elem
from scipy import sparse

from mggm._user.messages import some

_NOT_HDF5 = re.compile("[\x00\ud800-\udfff]")
_ALIGNED = ("layers", "obsm", "varm", "obsp", "varp")


def _text(value: object) -> str:
    """Spell out the characters that HDF5 can't hold."""
    return _NOT_HDF5.sub(lambda found: ascii(found[0])[1:-1], str(value))


def storable_name(name: object) -> str:
    """HDF5 reads `/` as a path, and anndata keeps `_index` for itself."""
    text = _text(name)
    return text + "_" if text in {"_index", "."} else text.replace("/", "_") or "unnamed"


def unique_names(names: list[str]) -> list[str]:
    """Number the repeats of a name as R does, `A`, `A.1`, without taking a name that is in use."""
    taken, repeats, result = set(names), dict[str, int](), []
    for name in names:
        candidate = name
        while name in repeats and candidate in taken:
            repeats[name] += 1
            candidate = f"{name}.{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(candidate)
        result.append(candidate)
    return result


def _survives(value: object) -> bool:
    """Whether the installed anndata writes this and reads it back. Only a trial can tell."""
    if type(value) in (bool, float) or (type(value) is str and not _NOT_HDF5.search(value)):
        return True
    with warnings.catch_warnings(), h5py.File(io.BytesIO(), "w") as file:
        warnings.simplefilter("ignore")
        try:
            anndata.io.write_elem(file, "trial", value)
            anndata.io.read_elem(file["trial"])
        except Exception:  # anndata passes on whatever h5py, NumPy or pandas raise
            return False
    return True


def _texts(values: Iterable[object]) -> pd.Index:
    """pandas 3 would choose its own string type, which not every anndata writes or reads."""
    return pd.Index([_text(value) for value in values], dtype=object)


def _categories(column: pd.Categorical) -> pd.Categorical:
    names = column.categories
    if isinstance(names.dtype, np.dtype) and names.dtype.kind in "biuf":
        return column
    names = _texts(unique_names(list(_texts(names.astype(str)))))
    return pd.Categorical.from_codes(column.codes, names, ordered=column.ordered)


def _column(column: pd.Series) -> Any:
    """Keep numbers as numbers and gaps as gaps; anything else becomes text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _categories(column.array)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufc":
        return column.to_numpy()
    cells, present = column.astype(object), column.notna().to_numpy()
    kind = pd.api.types.infer_dtype(cells[present])
    if kind in {"boolean", "integer"} and _survives(nullable := pd.array(cells.tolist())):
        return nullable
    if kind in {"floating", "mixed-integer-float", "decimal"}:
        return cells.where(present, np.nan).to_numpy(dtype=np.float64)
    texts = _texts(column.astype(str) if column.dtype.kind in "mM" else cells)
    return texts if present.all() else _categories(pd.Categorical(texts.where(present)))


@dataclass
class _Mender:
    """Copies annotations into forms that can be stored, and lists what a user would miss."""

    renamed: list[str] = field(default_factory=list)
    as_text: list[str] = field(default_factory=list)

    def names(self, names: Iterable[object]) -> list[str]:
        old = list(names)
        # A name that is fine keeps its place, whichever other name comes to look like it.
        order = sorted(range(len(old)), key=lambda j: storable_name(old[j]) != old[j])
        new = dict(zip(order, unique_names([storable_name(old[j]) for j in order]), strict=True))
        self.renamed += [f"{o!r} became {new[j]!r}" for j, o in enumerate(old) if str(o) != new[j]]
        return [new[j] for j in range(len(old))]

    def frame(self, table: pd.DataFrame) -> pd.DataFrame:
        names = self.names(table.columns)
        index = table.index
        if not (isinstance(index.dtype, np.dtype) and index.dtype.kind in "biuf"):
            index = _texts(index)
        label = None if table.index.name is None else storable_name(table.index.name)
        columns = {}
        for name, (_, column) in zip(names, table.items(), strict=True):
            values = _column(column)
            columns[name] = pd.Series(values, dtype=values.dtype)
        mended = pd.DataFrame(columns, index=pd.RangeIndex(len(index)))
        mended.columns = _texts(names)
        # The index is stored under its name, where a column of that name would overwrite it.
        mended.index = index.rename(None if label in names else label)
        return mended

    def mapping(self, entries: Mapping[Any, Any], where: str) -> dict[str, Any]:
        return {
            name: self.value(entry, f"{where}[{name!r}]")
            for name, entry in zip(self.names(entries), entries.values(), strict=True)
        }

    def value(self, value: Any, where: str) -> Any:
        if isinstance(value, pd.Series):
            value = value.to_frame()
        if isinstance(value, pd.DataFrame):
            return self.frame(value)
        if isinstance(value, Mapping):
            return self.mapping(value, where)
        if sparse.issparse(value):
            return value if value.format in {"csr", "csc"} else value.tocsr()
        is_array = isinstance(value, np.ndarray) or hasattr(value, "dask")
        if is_array and value.dtype.kind in "biufc":
            return value
        if isinstance(value, tuple | set | frozenset | range):
            value = list(value)
        if _survives(value):
            return value
        if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
            value = np.asarray(value, dtype=object)
            kept = _column(pd.Series(value, dtype=object))
            return kept.to_numpy() if isinstance(kept, pd.Index) else kept
        if isinstance(value, list):  # of unlike things, which only a mapping holds
            return self.mapping(dict(enumerate(value)), where)
        self.as_text.append(where)
        if isinstance(value, np.ndarray):
            return _texts(value.flat).to_numpy().reshape(value.shape)
        return _text(value)

    def aligned(self, entries: Mapping[str | None, Any], where: str) -> dict[str, Any]:
        named = {name: entry for name, entry in entries.items() if name is not None}
        return self.mapping(named, where)


def storable(adata: AnnData) -> tuple[AnnData, list[str]]:
    """Return a twin of `adata` that can be written, and warnings of what had to change.

    `adata` is not changed. The twin shares its matrices, so this is cheap; don't write to them.
    """
    if adata.isbacked or adata.is_view:
        adata = adata.to_memory() if adata.isbacked else adata.copy()
    mend = _Mender()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")
        twin = AnnData(
            adata.X,
            obs=mend.frame(adata.obs),
            var=mend.frame(adata.var),
            uns=mend.mapping(adata.uns, "uns"),
            **{slot: mend.aligned(getattr(adata, slot), slot) for slot in _ALIGNED},
        )
        if (raw := adata.raw) is not None:
            varm = mend.aligned(raw.varm, "raw.varm")
            twin.raw = AnnData(raw.X, var=mend.frame(raw.var), varm=varm)
    changes = []
    if mend.renamed:
        changes.append(f"an .h5ad file can't hold some names, so there {some(mend.renamed)}")
    if mend.as_text:
        changes.append(f"an .h5ad file can hold {some(mend.as_text)} only as text")
    return twin, changes


def write_h5ad(adata: AnnData, path: Path) -> list[str]:
    """Write `adata`, whatever its annotations are, and return warnings of what had to change."""
    twin, changes = storable(adata)
    with hdf5_file(path) as store:
        write_elem(store, "/", twin)  # write_h5ad would turn the user's text into categories
    return changes


@contextmanager
def hdf5_file(path: Path) -> Iterator[h5py.File]:
    """A new file, of which a full disk is an `OSError`. Dask arrays stop at their next block."""
    from dask.callbacks import Callback

    with path.open("w+b", buffering=0) as disk:
        file = _Spilling(disk)
        with h5py.File(file, "w") as store, cast("Any", Callback)(pretask=file.check):
            yield store
    file.check()


class _Spilling:
    """A file that keeps its further writes in memory once the system refuses one.

    HDF5 crashes both if a write fails and if it can't read back what it wrote.
    """

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.refusal: OSError | None = None
        self._spilt: list[tuple[int, bytes]] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def check(self, *_: object) -> None:
        if self.refusal is not None:
            raise self.refusal

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        while left and self.refusal is None:
            try:
                left = left[self._file.write(left) :]
            except OSError as refusal:
                self.refusal = refusal
        if left:
            self._spilt.append((self._file.tell(), bytes(left)))
        return memoryview(data).nbytes

    def seek(self, place: int, whence: int = io.SEEK_SET) -> int:
        place = self._file.seek(place, whence)
        if whence == io.SEEK_END:
            place = self._file.seek(max([place, *(at + len(data) for at, data in self._spilt)]))
        return place

    def readinto(self, buffer: Any) -> int:
        into, first = memoryview(buffer).cast("B"), self._file.tell()
        found = self._file.readinto(into) or 0
        into[found:] = bytes(len(into) - found)
        for place, data in self._spilt:
            start, stop = max(place, first), min(place + len(data), first + len(into))
            if start < stop:
                into[start - first : stop - first] = data[start - place : stop - place]
        return len(into)

    def truncate(self, size: int) -> int:
        try:
            self._file.truncate(size)
        except OSError as refusal:
            self.refusal = self.refusal or refusal
        return size
