"""Assays that stay on disk: Dask arrays here, DelayedMatrix objects in R/on-disk.R.

Threads read the blocks, so nothing here calls R.
"""

import hashlib
import tempfile
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from anndata.io import write_elem
from scipy import sparse

from mggm._input.storable import hdf5_file
from mggm.r._decode import NA_INTEGER

_NAME = "assay"


def opened(about: Mapping[str, Any]) -> Any:
    """The assay that R's `on_disk_assay` describes, as samples × genes."""
    import dask.array

    n_genes, n_samples = map(int, about["dim"])
    step, is_sparse = int(about["step"]), bool(about["sparse"])
    read = _from_hdf5 if "name" in about else _from_blocks
    sizes = tuple(min(step, n_samples - start) for start in range(0, n_samples, step))
    library: Any = dask.array
    return library.map_blocks(
        partial(_block, partial(read, about), is_sparse),
        name=f"assay-{uuid.uuid4().hex}",
        chunks=(sizes, (n_genes,)),
        dtype=np.float64,
        meta=sparse.csr_matrix((0, 0)) if is_sparse else np.empty((0, 0)),
    )


def _block(read: Callable[[int, int, int], Any], is_sparse: bool, block_info: Any = None) -> Any:
    (start, stop), (_, n_genes) = block_info[None]["array-location"]
    values = read(start, stop, n_genes)
    return sparse.csr_matrix(values) if is_sparse else values


def _numbers(stored: Any) -> Any:
    """As R would read them, with NaN for its two kinds of NA."""
    values = stored.astype(np.float64, copy=False)
    values[stored == NA_INTEGER if stored.dtype == np.int32 else np.isnan(stored)] = np.nan
    return values


def _from_hdf5(about: Mapping[str, Any], start: int, stop: int, n_genes: int) -> Any:
    with h5py.File(about["path"], "r") as file:
        stored = file[about["name"]]
        if isinstance(stored, h5py.Dataset):
            return _numbers(stored[start:stop])
        starts = stored["indptr"][start : stop + 1].astype(np.int64)
        genes, values = (stored[name][starts[0] : starts[-1]] for name in ("indices", "data"))
    block = sparse.csr_matrix(
        (_numbers(values), genes, starts - starts[0]), (stop - start, n_genes)
    )
    block.check_format()  # a damaged file must not make SciPy write out of bounds
    block.sort_indices()
    return block


def _from_blocks(about: Mapping[str, Any], start: int, stop: int, n_genes: int) -> Any:
    with Path(about["path"], str(start // int(about["step"]))).open("rb") as file:
        if not about["sparse"]:
            return _numbers(np.fromfile(file)).reshape(stop - start, n_genes)
        starts = np.fromfile(file, np.int32, stop - start + 1)
        genes = np.fromfile(file, np.int32, starts[-1])
        values = _numbers(np.fromfile(file))
    return sparse.csr_matrix((values, genes, starts), (stop - start, n_genes))


def saved(values: Any, folder: Path) -> dict[str, Any]:
    """Write a Dask array block by block, for R's `hdf5_assay`.

    The file is named after its content: a repeated call adds none, and no earlier result changes.
    """
    with tempfile.TemporaryDirectory(dir=folder, prefix=".mggm-") as drafts:
        with hdf5_file(draft := Path(drafts, _NAME)) as file:
            write_elem(file, _NAME, values)
            is_sparse = isinstance(file[_NAME], h5py.Group)
        with draft.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()[:16]
        path = draft.replace(folder / f"mggm_{digest}.h5")
    return {"path": path, "name": _NAME, "sparse": is_sparse}
