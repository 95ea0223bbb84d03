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

from mggm._input.storable import unique_names
from mggm._user.messages import count, some
from mggm.io._source import Source, blocks, read_text
from mggm.io.formats.folder import distinct_names, member
from mggm.io.table.rows import split_text

MATRIX = re.compile(r"(.*)matrix\.mtx(?:\.gz)?")
_GENES = "Gene Expression"
_RAW = "this is the raw matrix, mostly of empty droplets; take the filtered one"
_UNFILTERED = re.compile(r"(?:^|[/_])raw(?:_feature|_gene|/)")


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


def read_matrices(source: Source, paths: list[Path]) -> AnnData:
    """Read one run, or several as one table with `obs["sample"]`."""
    # Cell Ranger writes the matrix twice, with and without the empty droplets.
    runs = {path: member(source, path) for path in paths}
    filtered = [p for p in paths if not _UNFILTERED.search(f"{p.parent.name}/{runs[p].label}")]
    if not filtered:
        source.warn(_RAW)
    elif len(filtered) < len(paths):
        source.note("read the filtered matrix, not the raw one")
    paths = filtered or paths
    parts = [_from_mtx(runs[path]) for path in paths]
    if len(parts) == 1:
        return parts[0]
    ids = [tuple(part.var["gene_ids"]) for part in parts]
    usual = max(ids, key=ids.count)
    if odd := [runs[path].label for path, own in zip(paths, ids, strict=True) if own != usual]:
        raise source.error(
            f"the genes of {some(odd)} differ from those of the other runs; count all with one "
            "reference, or read them one by one"
        )
    names = distinct_names(paths, [MATRIX.sub(r"\1", path.name).rstrip("._-") for path in paths])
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
    keys = ["features/id", "features/name", "features/feature_type", "genes", "gene_names"]
    features = [np.char.decode(group[k][:].astype(bytes)).tolist() for k in keys if k in group]
    arrays = tuple(group[key][:] for key in ("data", "indices", "indptr"))
    counts = sparse.csc_matrix(arrays, shape=tuple(group["shape"][:]))
    if _UNFILTERED.search(source.path.name):
        source.warn(_RAW)
    return _cells(source, counts, group["barcodes"][:].astype(str).tolist(), features)
