"""The count matrices of 10x Genomics' Cell Ranger, and of programs that write the same files."""

import io
import re
from dataclasses import replace
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.io import mmread

from mggm._files.source import Source, blocks, read_text
from mggm._files.table.rows import split_text
from mggm._input.storable import unique_names
from mggm._user.messages import count, some
from mggm.io.formats.folder import distinct_names, member

MATRIX = re.compile(r"(.*)matrix\.mtx(?:\.gz)?")
_GENES = "Gene Expression"
_RAW = "this is the raw matrix, mostly of empty droplets; take the filtered one"
_UNFILTERED = re.compile(r"(?<![a-z])(?:raw|unfiltered)(?![a-z])", re.I)
_VARIANTS = re.compile(
    r"(?<![A-Za-z])(?:raw|(?:un)?filtered|Gene(?:Full\w*)?|Velocyto|SJ|outs)(?![A-Za-z])"
    r"|(?:feature|gene)_bc_matri(?:x|ces)(?:_h5)?|matrix\.mtx(?:\.gz)?$|\.h5$"
)
"""What tells apart the matrices of one run, as Cell Ranger, STARsolo and GEO name them."""


def _cells(
    source: Source, counts: sparse.spmatrix, barcodes: list[str], features: list[list[str]]
) -> AnnData:
    """Build cells × genes from features × cells. `features` has ids, then any names and types."""
    if counts.shape != (len(features[0]), len(barcodes)):
        raise source.error(
            f"the matrix has {counts.shape[0]:,} rows and {counts.shape[1]:,} columns, for "
            f"{count(len(features[0]), 'feature')} and {count(len(barcodes), 'barcode')}; take "
            "all files from one run, and copy any that is truncated again"
        )
    empty = np.ravel(counts.sum(axis=0)) == 0
    if empty.mean() > 1 / 2 and not any(_RAW in text for text in source.warnings):
        source.warn(_RAW)
    ids = features[0]
    names = features[1] if len(features) > 1 else ids
    kinds = np.array(features[2] if len(features) > 2 else [_GENES] * len(ids))
    kept = np.flatnonzero(kinds == _GENES) if _GENES in kinds else np.arange(len(ids))
    if others := sorted(set(kinds.tolist()) - set(kinds[kept].tolist())):
        source.note(f"left out {count(len(ids) - len(kept), 'feature')} of {some(others)}")
    # The reference gives a few symbols to two genes, which their ids tell apart.
    symbols = unique_names([names[j] or ids[j] for j in kept])
    if numbered := [new for j, new in zip(kept, symbols, strict=True) if new != names[j]]:
        source.note(f"genes that share a symbol were numbered: {some(numbered)}")
    return AnnData(
        sparse.csr_matrix(counts.T, dtype=np.float32)[:, kept],
        obs=pd.DataFrame(index=pd.Index(barcodes, dtype=object)),
        var=pd.DataFrame({"gene_ids": [ids[j] for j in kept]}, pd.Index(symbols, dtype=object)),
    )


def _columns(source: Source, *stems: str) -> list[list[str]]:
    """Read the list that lies beside the matrix, under the same prefix."""
    prefix = MATRIX.sub(r"\1", source.path.name)
    names = [f"{prefix}{stem}.tsv{packed}" for stem in stems for packed in (".gz", "")]
    path = next((p for name in names if (p := source.path.with_name(name)).exists()), None)
    if path is None and stems != ("barcodes",):  # a series on GEO lists its genes once
        shared = [p for stem in stems for p in source.path.parent.glob(f"*{stem}.tsv*")]
        path = shared[0] if len(shared) == 1 else None
    if path is None:
        raise source.error(f"there is no {names[1]} beside it; copy it from the same run")
    listed = replace(source, path=path, label=None)
    rows = split_text(listed, read_text(listed)).rows
    if not rows:
        raise listed.error("the file is empty; copy it again")
    return [list(column) for column in zip(*(row.cells() for row in rows), strict=False)]


def _from_mtx(source: Source) -> AnnData:
    content = b"".join(blocks(source))
    try:
        counts = sparse.coo_matrix(mmread(io.BytesIO(content), spmatrix=False))
    except (ValueError, OverflowError, RuntimeError) as cause:
        raise source.damaged(cause) from None
    features = _columns(source, "features", "genes")
    return _cells(source, counts, _columns(source, "barcodes")[0], features)


def is_10x_h5(path: Path) -> bool:
    if path.suffix != ".h5" or not h5py.is_hdf5(path):
        return False
    with h5py.File(path, "r") as file:
        return _matrix_group(file) is not None


def _from_h5_file(source: Source) -> AnnData:
    with h5py.File(source.path, "r") as file:
        return _from_group(source, _matrix_group(file))


def _run_name(text: str) -> str:
    return re.sub(r"[\W_]+", "_", _VARIANTS.sub("", text)).strip("_")


def _one_of_each_run(source: Source, files: dict[Path, Source]) -> list[Path]:
    """Programs write a run's cells several times: with and without empty droplets or introns."""
    runs: dict[str, list[tuple[bool, bool, int, Path]]] = {}
    for path, file in files.items():
        label = str(file.label) if len(files) > 1 else f"{path.parent.name}/{file.label}"
        # CellBender marks only the filtered one.
        variant = bool(_UNFILTERED.search(label)), "filtered" not in label, len(label), path
        runs.setdefault(_run_name(label), []).append(variant)
    chosen = [min(variants) for variants in runs.values()]
    if raw := [files[path].label for is_raw, *_, path in chosen if is_raw]:
        source.warn(_RAW if len(files) == 1 else f"{some(raw)}: {_RAW}")
    paths = [path for *_, path in chosen]
    if others := [file.label for path, file in files.items() if path not in paths]:
        source.note(f"read each run's filtered matrix once, and passed over {some(others, 12)}")
    return paths


def read_matrices(source: Source, paths: list[Path]) -> AnnData:
    """Read one run, or several as one table with `obs["sample"]`."""
    runs = {path: member(source, path) for path in paths}
    paths = _one_of_each_run(source, runs)
    parts = [(_from_mtx if MATRIX.fullmatch(p.name) else _from_h5_file)(runs[p]) for p in paths]
    if len(parts) == 1:
        return parts[0]
    ids = [tuple(part.var["gene_ids"]) for part in parts]
    usual = max(ids, key=ids.count)
    if odd := [runs[path].label for path, own in zip(paths, ids, strict=True) if own != usual]:
        raise source.error(
            f"the genes of {some(odd)} differ from those of the other runs; count all with one "
            "reference, or read them one by one"
        )
    names = distinct_names(paths, [_VARIANTS.sub("", path.name).strip("._-") for path in paths])
    source.note(
        f"joined {count(len(parts), 'run')}, named in the column 'sample' ({some(names, 3)})"
    )
    return anndata.concat(parts, label="sample", keys=names, index_unique="_", merge="first")


def _matrix_group(file: h5py.File) -> h5py.Group | None:
    """Cell Ranger 3 calls the group `matrix`; before that it bore the genome's name."""
    groups = [g for g in file.values() if isinstance(g, h5py.Group) and "barcodes" in g]
    return groups[0] if len(groups) == 1 and "indptr" in groups[0] else None


def from_h5(source: Source, file: h5py.File) -> AnnData | None:
    """Return the matrix if the file is Cell Ranger's."""
    if (group := _matrix_group(file)) is None:
        return None
    if _UNFILTERED.search(source.path.name):
        source.warn(_RAW)
    return _from_group(source, group)


def _from_group(source: Source, group: h5py.Group) -> AnnData:
    keys = ["features/id", "features/name", "features/feature_type", "genes", "gene_names"]
    features = [np.char.decode(group[k][:].astype(bytes)).tolist() for k in keys if k in group]
    arrays = tuple(group[key][:] for key in ("data", "indices", "indptr"))
    counts = sparse.csc_matrix(arrays, shape=tuple(group["shape"][:]))
    return _cells(source, counts, group["barcodes"][:].astype(str).tolist(), features)
