"""From an expression file and a clinical file to an AnnData."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._files.genes import REPEAT_RULES, complete_names, resolve_repeats, warn_of_dates
from mggm._files.ids import SAMPLE_TYPE, check_unique, sample_types
from mggm._files.source import MAX_GIGABYTES, Source, file_source
from mggm._files.stated import Stated
from mggm._files.table.columns import typed_frame
from mggm._files.table.matrix import Axis, Matrix
from mggm._files.table.numbers import warn_of_code
from mggm._files.table.sheet import load_sheet
from mggm._input.extraneous import odd_numbers, set_aside
from mggm._input.measures import kind_of_measure
from mggm._store.slots import stored_fit
from mggm._user import terms
from mggm._user.arguments import choice, flag
from mggm._user.atomic import FilePath
from mggm._user.messages import count, some
from mggm.io._clinical import Clinical, Link, candidate_links, join, parse_clinical, whole_table
from mggm.io._load import load
from mggm.io._orientation import by_ids, by_names, other
from mggm.io.formats import objects


def _sides(source: Source, loaded: Matrix | AnnData) -> tuple[dict[str, Axis], str]:
    """Return the names in the file's rows and columns, and where samples usually are."""
    if isinstance(loaded, Matrix):
        return {"rows": loaded.rows, "columns": loaded.columns}, "columns"
    usual = "columns" if objects.is_rds(source) else "rows"
    sides = {}
    for side in ("rows", "columns"):
        names = [str(name) for name in (loaded.obs_names if side == usual else loaded.var_names)]
        sides[side] = Axis(names, [f"{side[:-1]} {i + 1}" for i in range(len(names))])
    return sides, usual


def _from_matrix(source: Source, matrix: Matrix, side: str, genes: Axis, samples: Axis) -> AnnData:
    if matrix.heading is None and side != "rows":
        raise source.error(
            "the first column holds values, so the rows have no names; add a column of gene "
            f"names or, if the rows are samples, set {terms.setting('samples_in', 'rows')}"
        )
    if matrix.heading is None:
        source.note("the samples have no names, so they were numbered from 1")
    values = matrix.values if side == "rows" else matrix.values.T
    if missing := int(np.count_nonzero(np.isnan(values))):
        source.note(f"{count(missing, 'value is', 'values are')} missing")
    warn_of_code(source, values)
    positions = [str(j) for j in range(len(genes.names))]
    return AnnData(
        values,
        obs=typed_frame(source, samples.annotations, samples.names, matrix.separator),
        var=typed_frame(source, genes.annotations, positions, matrix.separator),
    )


def _transposed(source: Source, adata: AnnData) -> AnnData:
    if hasattr(adata.X, "dask"):  # each sample would lie in every block
        source.check_size(np.inf)
    return adata.T.copy()


def _or_name_column(loaded: Matrix | AnnData, in_rows: bool) -> str:
    others = (
        in_rows and isinstance(loaded, Matrix) and not loaded.format and loaded.rows.annotations
    )
    return f", or name the rows by another {terms.argument('name_column')}" if others else ""


def _check_extraneous(source: Source, adata: AnnData) -> None:
    try:
        found = set_aside(adata)
    except ValueError as cause:
        raise source.blame(cause) from None
    for text in [*found, *odd_numbers(adata)]:
        source.warn(text)


def _add_clinical(source: Source, adata: AnnData, frame: pd.DataFrame) -> None:
    if shared := [name for name in frame.columns if name in adata.obs.columns]:
        source.note(f"its columns replace the samples' own of the same name: {some(shared)}")
    frame.index = adata.obs.index
    adata.obs = pd.concat([adata.obs.drop(columns=shared), frame], axis=1)


def _clinical_rows(
    table: Clinical, adata: AnnData, links: list[Link], id_column: str | None
) -> pd.DataFrame:
    """A row for each sample or, where no id names a cell, that of each cell's run."""
    if links or "sample" not in adata.obs:
        return join(table, list(map(str, adata.obs_names)), links, id_column)
    codes, runs = pd.factorize(adata.obs["sample"].astype(str))
    rows = join(table, list(runs), candidate_links(table, list(runs), id_column), id_column)
    return rows.drop(columns="sample", errors="ignore").iloc[codes]


def _tell(notes: list[str], verbose: bool) -> None:
    if verbose and notes:
        print("\n".join(notes), file=sys.stderr)


def read(
    path: FilePath,
    *,
    clinical: FilePath | None = None,
    samples_in: str = "auto",
    id_column: str | None = None,
    sheet: str | None = None,
    clinical_sheet: str | None = None,
    assay: str | None = None,
    repeated_genes: str = "error",
    encoding: str | None = None,
    decimal: str | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
    verbose: bool = True,
    name_column: str | None = None,
    value_columns: str | Sequence[str] | None = None,
    skip_rows: int | str | Sequence[int | str] | None = None,
) -> AnnData:
    """Read an expression file, and join a clinical table to its samples by id.

    Parameters
    ----------
    path
        CSV, TSV, .xlsx, GCT, a GEO series matrix, featureCounts output, a table from R,
        cBioPortal or Xena, Parquet, .h5ad, .zarr or .rds; 10x's folder or .h5; or a folder with a
        file for each sample, from STAR, the GDC, HTSeq, featureCounts, Salmon, kallisto or RSEM.
        The omics of an .h5mu file come side by side, named in `var["mggm_omic"]`.
        A pattern such as `"counts/*.txt"` chooses among such files. Text may be packed with gzip,
        bzip2, xz or zip.
    clinical
        A table with a row per sample or patient, or a GEO series matrix. Several rows of one id
        are merged, without the columns in which they differ.
    samples_in
        `"columns"` or `"rows"`. `"auto"` takes the side that the clinical ids name, else the one
        that doesn't bear the names of genes, else the rows under a heading such as `sample_id`,
        else the columns (the rows of an .h5ad).
    id_column
        The clinical column that holds the ids. By default, the one that matches the samples.
    sheet, clinical_sheet
        The worksheets to read. By default, the first of each workbook.
    assay
        The assay of a SummarizedExperiment in an .rds file or, where each sample has several
        columns, the measure to read, such as `"tpm"`. By default, the counts.
    repeated_genes
        What to do if a gene name is repeated: `"error"`, `"rename"` (`A`, `A.1`), `"sum"`,
        `"mean"`, or keep the copy with the `"highest"` mean.
    encoding
        The code page of files with no byte-order mark. By default UTF-8, else Windows-1252.
    decimal
        `"."` or `","`. By default it is found from the numbers.
    max_gigabytes
        Refuse a file that is larger than this when unpacked, or at 8 bytes a cell. The values
        of a larger .h5ad or .zarr stay on disk as Dask arrays, unless they are stored by gene.
    verbose
        Print what was assumed, and the progress through a folder, on standard error.
    name_column
        The column that names the rows. By default the first, unless it can't and another can.
    value_columns
        The columns of values, by name or by a pattern such as `"LFQ intensity *"`. All others
        become annotations.
    skip_rows
        The number of lines above the header; or the rows to leave out, by their first cell or a
        pattern; or a list of both.

    Returns
    -------
    Samples × genes, with

    `X`
        The values. Missing ones are NaN.
    `obs`, `var`
        The clinical data, and any annotations in the expression file. TCGA sample barcodes add
        `obs["tcga_sample_type"]`: primary, normal, metastatic, recurrent or other.
    `uns["mggm_read"]`
        `path` (the file's name), the `notes` and `warnings` of reading it, and the `kind` of values
        if the file says it.
    """
    choice("samples_in", samples_in, ("auto", "columns", "rows"))
    choice("repeated_genes", repeated_genes, REPEAT_RULES)
    flag("verbose", verbose)
    source = file_source(path, max_gigabytes, sheet, encoding, decimal)
    source = replace(source, stated=Stated.of(name_column, value_columns, skip_rows))
    table = None
    if clinical is not None:
        beside = file_source(clinical, max_gigabytes, clinical_sheet, encoding, decimal)
        beside = replace(beside, sheet_argument="clinical_sheet")
        table = parse_clinical(beside, load_sheet(beside))
    elif id_column is not None or clinical_sheet is not None:
        raise ValueError(
            f"{terms.argument('id_column')} and {terms.argument('clinical_sheet')} need a file "
            f"given as {terms.argument('clinical')}"
        )
    loaded = load(source, assay, None if table is None else table.source.path, verbose)
    sides, usual = _sides(source, loaded)

    options = [usual, other(usual)] if samples_in == "auto" else [samples_in]
    if isinstance(loaded, Matrix) and (loaded.format or loaded.heading is None):
        options = options[:1]
        if table is not None and options == ["rows"] and loaded.heading is None:
            raise source.error("the samples have no names to find clinical rows by; add a column")
    of_runs = isinstance(loaded, AnnData) and "sample" in loaded.obs and table is not None
    if table is None or (of_runs and not candidate_links(table, sides[usual].names, id_column)):
        side, links = options[0], list[Link]()
    else:
        side, links = by_ids(table, sides, options, id_column)
    if samples_in != "auto":
        reason = "as asked"
    elif links:
        reason = "as the clinical ids show"
    elif not isinstance(loaded, Matrix):
        side, reason = by_names(source, sides, usual, "")
    elif loaded.format:
        reason = loaded.format
    else:
        side, reason = by_names(source, sides, usual, loaded.heading or "")
    samples, genes = sides[side], sides[other(side)]

    complete_names(source, samples, "sample")
    cure = "rename or remove one" + _or_name_column(loaded, side == "rows")
    check_unique(source, samples.names, samples.places, "sample", cure)
    names = complete_names(source, genes, "gene")
    warn_of_dates(source, names, genes.places)
    if isinstance(loaded, Matrix):
        adata = _from_matrix(source, loaded, side, genes, samples)
    else:
        adata = loaded if side == usual else _transposed(source, loaded)
    cure = _or_name_column(loaded, side == "columns")
    adata = resolve_repeats(source, adata, names, genes.places, repeated_genes, cure)
    stated = (
        {"stated": "samples" if side == "columns" else "genes"} if value_columns is not None else {}
    )
    adata.uns["mggm_read"] = stated
    if isinstance(loaded, Matrix) or objects.is_rds(source):
        _check_extraneous(source, adata)
    measure = loaded.measure if isinstance(loaded, Matrix) else ""
    kept = list(map(str, adata.obs_names))
    if table is not None and kept != samples.names:
        links = candidate_links(table, kept, id_column)
    source.note(
        f"{count(adata.n_obs, 'sample')} and {count(adata.n_vars, 'gene')}, "
        f"with samples in {side} ({reason})"
    )
    if (kinds := sample_types(source, kept)) is not None:
        adata.obs[SAMPLE_TYPE] = pd.Categorical(kinds)
    notes, warnings = source.notes, source.warnings
    if table is not None:
        _add_clinical(table.source, adata, _clinical_rows(table, adata, links, id_column))
        notes, warnings = notes + table.source.notes, warnings + table.source.warnings
    adata.uns["mggm_read"] = (
        stated
        | {
            "path": source.path.name,
            "notes": np.array(notes, dtype=object),
            "warnings": np.array(warnings, dtype=object),
        }
        | ({"values": kind} if (kind := kind_of_measure(measure)) else {})
    )
    _tell(notes, verbose)
    return adata


def read_clinical(
    path: FilePath,
    *,
    id_column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    max_gigabytes: float = MAX_GIGABYTES,
    verbose: bool = True,
) -> pd.DataFrame:
    """Read a clinical table on its own.

    The arguments are those of `mggm.read`. The ids are in `id_column`, by default the first
    column or, if that can't hold them, the first with a name such as `sample` or `patient_id`.

    Returns
    -------
    A row per id, with numeric, boolean and categorical columns.
    """
    source = file_source(path, max_gigabytes, sheet, encoding, decimal)
    frame = whole_table(parse_clinical(source, load_sheet(source)), id_column)
    _tell(source.notes, flag("verbose", verbose))
    return frame


def read_fit(path: FilePath, key: str) -> AnnData:
    """Read a saved fit as it is. Its layers may make it larger than any file that `read` takes."""
    source = file_source(path, max_gigabytes=np.inf)
    reader = objects.read_zarr if objects.is_zarr(source) else objects.read_hdf5
    adata = reader(source, MAX_GIGABYTES)
    if f"{key}_projection" not in adata.uns:
        stored_fit(adata, key)
    return adata
