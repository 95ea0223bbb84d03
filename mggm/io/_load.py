"""Find a file's or a folder's format from its content, and hand it to that format's reader."""

from pathlib import Path

from anndata import AnnData

from mggm._files.source import HDF5, ZIP, Source, first_bytes
from mggm._files.table.matrix import Matrix, plain_matrix
from mggm._files.table.parquet import columnar_matrix, is_columnar
from mggm._files.table.sheet import load_sheet, no_sheet
from mggm._user import terms
from mggm._user.messages import some
from mggm.io.formats import objects
from mggm.io.formats.folder import is_pattern, list_files, sample_files
from mggm.io.formats.gct import gct_matrix, is_gct
from mggm.io.formats.geo import geo_matrix, is_geo
from mggm.io.formats.olink import is_olink, olink_matrix
from mggm.io.formats.sample_file import is_sample_file
from mggm.io.formats.samples import read_samples
from mggm.io.formats.tenx import MATRIX, is_10x_h5, read_matrices


def _no_assay(source: Source, assay: str | None) -> None:
    if assay is not None:
        raise source.error(
            f"there are no assays to choose from here; leave out {terms.argument('assay')}"
        )


def _no_layout(source: Source) -> None:
    if source.stated:
        arguments = some(map(terms.argument, ("name_column", "value_columns", "skip_rows")))
        raise source.error(f"this is no plain table, so leave out {arguments}")


def _load_folder(
    source: Source, assay: str | None, clinical: Path | None, verbose: bool
) -> Matrix | AnnData:
    no_sheet(source)
    if objects.is_zarr(source):
        _no_assay(source, assay)
        return objects.read_zarr(source, source.max_gigabytes)
    paths = list_files(source)
    matrices = [path for path in paths if MATRIX.fullmatch(path.name)]
    if matrices := matrices or [path for path in paths if is_10x_h5(path)]:
        _no_assay(source, assay)
        return read_matrices(source, matrices)
    chosen = sample_files(source, paths, clinical)
    if len(chosen) == 1 and not is_pattern(source.path):
        source.warn(f"only one file, {chosen[0].name}, was found; if it holds all samples, name it")
    return read_samples(source, chosen, assay, verbose)


def load(
    source: Source, assay: str | None, clinical: Path | None, verbose: bool
) -> Matrix | AnnData:
    """Read the values. `clinical` is a file that may lie among the samples' without being one."""
    if source.path.is_dir() or is_pattern(source.path):
        _no_layout(source)
        return _load_folder(source, assay, clinical, verbose)
    start = first_bytes(source)
    if objects.is_rds(source):
        _no_layout(source)
        return objects.read_rds(source, assay)
    if (is_hdf5 := start.startswith(HDF5)) or MATRIX.fullmatch(source.path.name):
        _no_layout(source)
        _no_assay(source, assay)
        if is_hdf5:
            return objects.read_hdf5(source, source.max_gigabytes)
        return read_matrices(source, [source.path])
    if is_columnar(source):
        no_sheet(source)
        return columnar_matrix(source, assay)
    sheet = load_sheet(source)
    formats = (is_gct, gct_matrix), (is_geo, geo_matrix), (is_olink, olink_matrix)
    for is_format, reader in formats if not source.stated else ():
        if is_format(sheet):
            _no_assay(source, assay)
            return reader(source, sheet)
    if not source.stated and not start.startswith(ZIP) and is_sample_file(sheet):
        return read_samples(source, [source.path], assay, verbose=False)
    return plain_matrix(source, sheet, assay)
