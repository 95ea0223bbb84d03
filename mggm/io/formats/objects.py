"""Load the formats that hold a whole object: .h5ad, .zarr, Cell Ranger's .h5 and .rds."""

import warnings
from collections.abc import Callable
from pathlib import Path

import anndata
import h5py
from anndata import AnnData

from mggm._files.source import Source, blocks, first_bytes
from mggm._store.mudata import Joined
from mggm.io.formats.tenx import from_h5

HDF5 = b"\x89HDF", b"MuData (format"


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


def read_hdf5(source: Source) -> AnnData:
    if not first_bytes(source).startswith(HDF5):
        raise source.error("this is not an .h5ad file")
    sizes = []
    try:
        with h5py.File(source.path, "r") as file:
            # HDF5 compresses inside, so the size of the file says little.
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            source.check_size(sum(sizes))
            has_omics = "mod" in file
            complete = "obs" in file and "var" in file
            if not complete and (counts := from_h5(source, file)) is not None:
                return counts
    except (OSError, RuntimeError, KeyError) as cause:
        raise source.damaged(cause) from None
    if not complete:
        raise source.error("this HDF5 file is not an .h5ad; convert it with scanpy")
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


def read_zarr(source: Source) -> AnnData:
    import zarr

    def size(node: object) -> int:
        if not isinstance(node, zarr.Group):
            return int(getattr(node, "nbytes", 0))
        return sum(size(node[name]) for name in node)

    if not all((source.path / name).is_dir() for name in ("obs", "var")):
        raise source.error("this Zarr store holds no AnnData; name the folder that has obs and var")
    if (source.path / "zarr.json").is_file() and zarr.__version__.startswith("2."):
        raise source.error(
            "this store has Zarr's format 3, which the installed zarr can't read; update it with "
            "pip install --upgrade zarr anndata"
        )
    try:
        total = size(zarr.open_group(str(source.path), mode="r"))
    except (OSError, KeyError, ValueError) as cause:
        raise source.damaged(cause) from None
    source.check_size(total)
    return _read(source, anndata.read_zarr)


def is_rds(source: Source) -> bool:
    return source.path.name.lower().endswith((".rds", ".rds.gz"))


def read_rds(source: Source, assay: str | None) -> AnnData:
    for _ in blocks(source):  # holds the unpacked size to the limit before R allocates it
        pass
    from mggm import r  # slow to import

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* names are not unique")
        return r.read_rds(source.path, assay=assay)
