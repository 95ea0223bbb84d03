"""From an expression file and a clinical file to an AnnData."""

import codecs
import os
import re
import sys
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._adata.slots import stored_fit
from mggm._user.arguments import choice, flag
from mggm._user.atomic import FilePath
from mggm._user.messages import count, some
from mggm.io import _objects
from mggm.io._clinical import Clinical, Link, candidate_links, join, parse_clinical, whole_table
from mggm.io._columns import typed_frame
from mggm.io._gct import gct_matrix, is_gct
from mggm.io._genes import REPEAT_RULES, complete_names, resolve_repeats, warn_of_dates
from mggm.io._geo import geo_matrix, is_geo
from mggm.io._ids import SAMPLE_TYPE, barcode, check_unique, sample_types
from mggm.io._matrix import Axis, Matrix, plain_matrix
from mggm.io._rows import Sheet, split_text
from mggm.io._source import ZIP, Source, blocks, decode, first_bytes
from mggm.io._workbook import read_zip

MAX_GIGABYTES = 2.0
"""Holds 60,000 genes × 1,500 samples at full precision, and reads in about 10 GB of memory."""


def file_source(
    path: FilePath,
    max_gigabytes: float = MAX_GIGABYTES,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the path of a file, not {type(path).__name__}")
    if not isinstance(max_gigabytes, Real) or not float(max_gigabytes) > 0:
        raise ValueError(f"max_gigabytes must be a positive number, not {max_gigabytes!r}")
    if decimal is not None:
        choice("decimal", decimal, (".", ","))
    if encoding is not None:
        try:
            codecs.lookup(encoding), "".encode(encoding)
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is unknown; use one such as cp1252") from None
    return Source(Path(path).expanduser(), float(max_gigabytes), sheet, encoding, decimal)


def _sheet(source: Source) -> Sheet:
    content: Sheet | bytes = b"".join(blocks(source))
    for _ in range(2):  # a workbook may itself be inside an archive
        if isinstance(content, bytes) and content.startswith(ZIP):
            content = read_zip(source, content)
    if isinstance(content, Sheet):
        return content
    if source.sheet is not None:
        raise source.error(f"this is not a workbook; leave out {source.sheet_argument}=")
    text = decode(source, content)
    del content
    return split_text(source, text)


def _load(source: Source, assay: str | None) -> Matrix | AnnData:
    start = first_bytes(source)
    if source.path.name.lower().endswith((".rds", ".rds.gz")):
        return _objects.read_rds(source, assay)
    if assay is not None:
        raise source.error("only an .rds file has assays; leave out assay=")
    if start.startswith(_objects.HDF5):
        return _objects.read_h5ad(source)
    sheet = _sheet(source)
    if is_gct(sheet):
        return gct_matrix(source, sheet)
    return geo_matrix(source, sheet) if is_geo(sheet) else plain_matrix(source, sheet)


def _sides(source: Source, loaded: Matrix | AnnData) -> tuple[dict[str, Axis], str]:
    """Return the names in the file's rows and columns, and where samples usually are."""
    if isinstance(loaded, Matrix):
        return {"rows": loaded.rows, "columns": loaded.columns}, "columns"
    usual = "rows" if first_bytes(source).startswith(_objects.HDF5) else "columns"
    sides = {}
    for side in ("rows", "columns"):
        names = [str(name) for name in (loaded.obs_names if side == usual else loaded.var_names)]
        sides[side] = Axis(names, [f"{side[:-1]} {i + 1}" for i in range(len(names))])
    return sides, usual


def _other(side: str) -> str:
    return "rows" if side == "columns" else "columns"


def _side_by_ids(
    clinical: Clinical, sides: dict[str, Axis], options: list[str], id_column: str | None
) -> tuple[str, list[Link]]:
    """Choose the side of which the clinical ids name the largest share; the first on a tie."""
    best: tuple[float, str, list[Link]] = (0.0, options[0], [])
    for side in options:
        links = candidate_links(clinical, sides[side].names, id_column)
        if not links:
            continue
        names, matched = sides[side].names, links[0].matches.pairs
        share = len(matched) / len(names)
        # Patients numbered from 1 equal some Entrez ids, which is no reason to turn the table.
        by_chance = (
            side != options[0] and share <= 1 / 2 and all(names[i].isdigit() for i in matched)
        )
        if share > best[0] and not by_chance:
            best = (share, side, links)
        if best[0] > 1 / 2:
            break
    return best[1:]


def _doubt_orientation(source: Source, genes: Axis, samples: Axis, side: str) -> None:
    as_samples = sum(bool(barcode(n) or re.fullmatch(r"(GSM|[SE]RR)\d+", n)) for n in genes.names)
    as_genes = sum(bool(re.match(r"ENS[A-Z]*G\d{11}", name)) for name in samples.names)
    if 2 * as_samples > len(genes.names) or 2 * as_genes > len(samples.names):
        source.warn(
            f"the genes are called {some(genes.names, 2)} and the samples "
            f"{some(samples.names, 2)}, which looks the wrong way round; "
            f'if so, set samples_in="{_other(side)}"'
        )


def _from_matrix(source: Source, matrix: Matrix, side: str, genes: Axis, samples: Axis) -> AnnData:
    if not matrix.named_rows and side != "rows":
        raise source.error(
            "the first column holds values, so the rows have no names; add a column of gene "
            'names or, if the rows are samples, set samples_in="rows"'
        )
    if not matrix.named_rows:
        source.note("the samples have no names, so they were numbered from 1")
    values = matrix.values if side == "rows" else matrix.values.T
    if missing := int(np.count_nonzero(np.isnan(values))):
        source.note(f"{count(missing, 'value is', 'values are')} missing")
    positions = [str(j) for j in range(len(genes.names))]
    return AnnData(
        values,
        obs=typed_frame(source, samples.annotations, samples.names, matrix.separator),
        var=typed_frame(source, genes.annotations, positions, matrix.separator),
    )


def _add_clinical(source: Source, adata: AnnData, frame: pd.DataFrame) -> None:
    if shared := [name for name in frame.columns if name in adata.obs.columns]:
        source.note(f"its columns replace the samples' own of the same name: {some(shared)}")
    frame.index = adata.obs.index
    adata.obs = pd.concat([adata.obs.drop(columns=shared), frame], axis=1)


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
) -> AnnData:
    """Read an expression file, and join a clinical table to its samples by id.

    Parameters
    ----------
    path
        CSV, TSV, .xlsx, GCT, a GEO series matrix, featureCounts output, a table from R,
        cBioPortal or Xena, .h5ad or .rds. Text may be packed with gzip, bzip2, xz or zip.
    clinical
        A table with a row per sample or patient, or a GEO series matrix.
    samples_in
        `"columns"` or `"rows"`. `"auto"` takes the side that the clinical ids name, and
        otherwise the columns (the rows of an .h5ad).
    id_column
        The clinical column that holds the ids. By default, the one that matches the samples.
    sheet, clinical_sheet
        The worksheets to read. By default, the first of each workbook.
    assay
        The assay of a SummarizedExperiment in an .rds file.
    repeated_genes
        What to do if a gene name is repeated: `"error"`, `"rename"` (`A`, `A.1`), `"sum"`,
        `"mean"`, or keep the copy with the `"highest"` mean.
    encoding
        The code page of files with no byte-order mark. By default UTF-8, else Windows-1252.
    decimal
        `"."` or `","`. By default it is found from the numbers.
    max_gigabytes
        Refuse a file that is larger than this when unpacked, or at 8 bytes a cell.
    verbose
        Print what was assumed, on standard error.

    Returns
    -------
    Samples × genes, with

    `X`
        The values. Missing ones are NaN.
    `obs`, `var`
        The clinical data, and any annotations in the expression file. TCGA sample barcodes add
        `obs["tcga_sample_type"]`: primary, normal, metastatic, recurrent or other.
    `uns["mggm_read"]`
        `path` (the file's name), and the `notes` and `warnings` of reading it.
    """
    choice("samples_in", samples_in, ("auto", "columns", "rows"))
    choice("repeated_genes", repeated_genes, REPEAT_RULES)
    flag("verbose", verbose)
    source = file_source(path, max_gigabytes, sheet, encoding, decimal)
    table = None
    if clinical is not None:
        other = file_source(clinical, max_gigabytes, clinical_sheet, encoding, decimal)
        other = replace(other, sheet_argument="clinical_sheet")
        table = parse_clinical(other, _sheet(other))
    elif id_column is not None or clinical_sheet is not None:
        raise ValueError("id_column= and clinical_sheet= need a file given as clinical=")
    loaded = _load(source, assay)
    sides, usual = _sides(source, loaded)

    options = [usual, _other(usual)] if samples_in == "auto" else [samples_in]
    if isinstance(loaded, Matrix) and (loaded.format or not loaded.named_rows):
        options = options[:1]
        if table is not None and options == ["rows"] and not loaded.named_rows:
            raise source.error("the samples have no names to find clinical rows by; add a column")
    side, links = (
        (options[0], []) if table is None else _side_by_ids(table, sides, options, id_column)
    )
    samples, genes = sides[side], sides[_other(side)]
    named_by = isinstance(loaded, Matrix) and side == usual and loaded.format
    if samples_in != "auto" or links or named_by or not isinstance(loaded, Matrix):
        reason = "as the clinical ids show" if links else named_by or "as stored"
        reason = reason if samples_in == "auto" else "as asked"
    else:
        reason = 'assumed; if not, set samples_in="rows"'
        _doubt_orientation(source, genes, samples, side)

    complete_names(source, samples, "sample")
    check_unique(source, samples.names, samples.places, "sample", "rename or remove one")
    names = complete_names(source, genes, "gene")
    warn_of_dates(source, names, genes.places)
    if isinstance(loaded, Matrix):
        adata = _from_matrix(source, loaded, side, genes, samples)
    else:
        adata = loaded if side == usual else loaded.T.copy()
    adata = resolve_repeats(source, adata, names, genes.places, repeated_genes)
    source.note(
        f"{count(adata.n_obs, 'sample')} and {count(adata.n_vars, 'gene')}, "
        f"with samples in {side} ({reason})"
    )
    if (kinds := sample_types(source, samples.names)) is not None:
        adata.obs[SAMPLE_TYPE] = pd.Categorical(kinds)
    notes, warnings = source.notes, source.warnings
    if table is not None:
        _add_clinical(table.source, adata, join(table, samples.names, links, id_column))
        notes, warnings = notes + table.source.notes, warnings + table.source.warnings
    adata.uns["mggm_read"] = {
        "path": source.path.name,
        "notes": np.array(notes, dtype=object),
        "warnings": np.array(warnings, dtype=object),
    }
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
    frame = whole_table(parse_clinical(source, _sheet(source)), id_column)
    _tell(source.notes, flag("verbose", verbose))
    return frame


def read_names(path: FilePath, encoding: str | None) -> list[str]:
    """Read a list of names: the first cell of each row."""
    source = file_source(path, encoding=encoding)
    return list(dict.fromkeys(row.cells()[0] for row in _sheet(source).rows))


def read_fit(path: FilePath, key: str) -> AnnData:
    """Read a saved fit as it is. Its layers may make it larger than any file that `read` takes."""
    adata = _objects.read_h5ad(file_source(path, max_gigabytes=np.inf))
    stored_fit(adata, key)
    return adata
