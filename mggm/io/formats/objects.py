"""Load the formats that hold a whole object: .h5ad, .zarr, Cell Ranger's .h5 and .rds."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import anndata
import h5py
from anndata import AnnData

from mggm._files.source import GIGABYTE, HDF5, Source, blocks, first_bytes
from mggm._input.large import lazily
from mggm._store.mudata import Joined
from mggm.io.formats.tenx import from_h5


def _read(source: Source, reader: Callable[[Path], AnnData]) -> AnnData:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")  # checked by the callers
        try:
            return reader(source.path)
        except (OSError, KeyError, RuntimeError, ValueError) as cause:
            raise source.damaged(cause) from None
        except Exception as cause:
            if "No read method registered" not in str(cause):  # anndata keeps the class private
                raise
            raise source.error(
                "a newer anndata wrote this, in a form that the installed one can't read; "
                "update it with pip install --upgrade anndata"
            ) from None


def _size(node: Any) -> int:
    """Unpacked: HDF5 and Zarr compress inside, so the size of a file says little."""
    if not hasattr(node, "keys"):
        return int(getattr(node, "nbytes", 0))
    return sum(_size(node[name]) for name in node)


def _left_on_disk(source: Source, root: Any, total: int, most_loaded: float) -> set[str]:
    """The matrices to read by blocks of samples, if the whole is over `most_loaded` gigabytes.

    Only the rest is held to the source's limit.
    """
    left = dict[str, Any]()
    if total > most_loaded * GIGABYTE:
        names = "X", "raw/X", *(f"layers/{name}" for name in root.get("layers", ()))
        found = {name: root[name] for name in names if name in root}
        left = {
            name: node
            for name, node in found.items()
            if node.attrs.get("encoding-type") in ("array", "csr_matrix")
        }
    source.check_size(total - sum(map(_size, left.values())))
    if left:
        source.note(f"the values stay on disk, as the content is over {most_loaded:g} GB")
    return {f"/{name}" for name in left}


def _with_dask(root: Any, left: set[str]) -> AnnData:
    def read(usual: Callable[[Any], Any], elem_name: str, elem: Any, **_: object) -> Any:
        if elem.name not in left:
            return usual(elem)
        return lazily(elem if hasattr(elem, "shape") else anndata.io.sparse_dataset(elem))

    return anndata.experimental.read_dispatched(root, read)


def _h5ad_with_dask(left: set[str], path: Path) -> AnnData:
    with h5py.File(path, "r") as file:
        return _with_dask(file, left)


def read_hdf5(source: Source, most_loaded: float) -> AnnData:
    if not first_bytes(source).startswith(HDF5):
        raise source.error("this is not an .h5ad file")
    try:
        with h5py.File(source.path, "r") as file:
            left = _left_on_disk(source, file, _size(file), most_loaded)
            has_omics = "mod" in file
            complete = "obs" in file and "var" in file
            if not complete and (counts := from_h5(source, file)) is not None:
                return counts
    except (OSError, RuntimeError, KeyError) as cause:
        raise source.damaged(cause) from None
    if not complete:
        raise source.error("this HDF5 file is not an .h5ad; convert it with scanpy")
    if left:
        return _read(source, partial(_h5ad_with_dask, left))
    return _read_omics(source) if has_omics else _read(source, anndata.read_h5ad)


def _read_omics(source: Source) -> AnnData:
    try:
        import mudata
    except ImportError:
        raise source.error("this is a MuData file; to read it, pip install mudata") from None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="mudata")  # of genes that are in two omics
        return Joined.of(_read(source, mudata.read_h5mu)).adata


def is_zarr(source: Source) -> bool:
    return any((source.path / name).is_file() for name in ("zarr.json", ".zgroup"))


def read_zarr(source: Source, most_loaded: float) -> AnnData:
    import zarr

    if not all((source.path / name).is_dir() for name in ("obs", "var")):
        raise source.error("this Zarr store holds no AnnData; name the folder that has obs and var")
    if (source.path / "zarr.json").is_file() and zarr.__version__.startswith("2."):
        raise source.error(
            "this store has Zarr's format 3, which the installed zarr can't read; update it with "
            "pip install --upgrade zarr anndata"
        )
    try:
        root = zarr.open_group(str(source.path.resolve()), mode="r")
        total = _size(root)
    except (OSError, KeyError, ValueError) as cause:
        raise source.damaged(cause) from None
    left = _left_on_disk(source, root, total, most_loaded)
    return _read(source, (lambda _: _with_dask(root, left)) if left else anndata.read_zarr)


def is_rds(source: Source) -> bool:
    return source.path.name.lower().endswith((".rds", ".rds.gz"))


def read_rds(source: Source, assay: str | None) -> AnnData:
    for _ in blocks(source):  # holds the unpacked size to the limit before R allocates it
        pass
    from mggm import r  # slow to import

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")
        return r.read_rds(source.path, assay=assay)
