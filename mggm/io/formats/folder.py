"""Find the files of a folder that each hold a sample, and name the samples."""

import glob
import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from mggm._files.ids import file_stem
from mggm._files.source import Source, blocks
from mggm._user.messages import count, some

_DEPTH = 4
"""Enough for `results/S1/outs/filtered_gene_bc_matrices/hg19`, without searching a whole disk."""

_KINDS = [
    re.compile(rf".*{pattern}(?:\.(?:gz|bz2|xz))?", re.IGNORECASE)
    for pattern in (
        r"star_gene_counts\.tsv",
        r"ReadsPerGene\.out\.tab",
        r"genes\.results",
        r"quant\.genes\.sf",
        r"htseq[._]counts?(?:\.txt)?",
        r"isoforms\.results",
        r"quant\.sf",
        r"abundance\.tsv",
    )
]
"""The names that programs give. Where several lie together, genes come before transcripts."""

_NO_SAMPLE = re.compile(
    r"(?:.*[\W_])?(?:manifest|readme|annotations|md5sums?|filelist|meta_?data|clinical|design"
    r"|sample_?(?:sheet|s|info|table)|coldata|pheno(?:types?|data)?|summary|log|tx2gene)"
    r"(?:[._-][\d._-]{8,})?\.\w+(?:\.gz)?|.*SJ\.out\.tab",
    re.IGNORECASE,
)
_UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_PROGRAM = re.compile(r"[._-](?:quant|salmon|kallisto|star|rsem)$", re.IGNORECASE)


def is_pattern(path: Path) -> bool:
    return not path.exists() and re.search(r"[*?]", str(path)) is not None


def list_files(source: Source) -> list[Path]:
    """Return what a pattern matches, or the visible files of a folder and its subfolders."""
    if is_pattern(source.path):
        # Path.glob takes no absolute pattern.
        paths = [Path(name) for name in glob.glob(str(source.path), recursive=True)]  # noqa: PTH207
        if not (paths := [path for path in paths if not path.is_dir()]):
            raise FileNotFoundError(f"no file matches {source.path}; check the pattern")
        return sorted(paths)
    paths = []
    # Nextflow and Snakemake leave links to their results.
    for folder, inner, names in os.walk(source.path, followlinks=True):
        deep = len(Path(folder).relative_to(source.path).parts) >= _DEPTH
        inner[:] = [] if deep else [n for n in inner if not n.startswith((".", "__MACOSX"))]
        paths += [Path(folder, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(paths)


def member(source: Source, path: Path) -> Source:
    """One file of a folder, which messages call by its path from there."""
    root = source.path
    while is_pattern(root) or root == path:
        root = root.parent
    return replace(source, path=path, label=Path(os.path.relpath(path, root)).as_posix())


def _top_folders(source: Source, paths: list[Path]) -> set[str]:
    parts = (path.relative_to(source.path).parts for path in paths)
    return {first for first, *rest in parts if rest}


def _is_like(source: Source, path: Path, tables: list[Path]) -> bool:
    """Whether a file begins with the same genes as one that surely is a sample's."""
    sure = next((p for p in tables if not _NO_SAMPLE.fullmatch(p.name)), None)
    if sure is None:
        return False
    try:
        starts = (next(blocks(member(source, one)), b"").splitlines()[2:20] for one in (path, sure))
        own, theirs = ([re.split(rb"[\t,; ]", line)[0] for line in lines] for lines in starts)
    except ValueError:
        return False
    return bool(own) and own == theirs


def sample_files(source: Source, paths: list[Path], clinical: Path | None) -> list[Path]:
    """Choose the files of one kind, and say what that leaves out."""
    paths = [path for path in paths if clinical is None or path.resolve() != clinical.resolve()]
    if is_pattern(source.path) and paths:
        return paths
    tables = [path for path in paths if file_stem(path.name) is not None]
    # A name such as `WT_log` or `design` only raises a doubt, which the content settles.
    tables = [p for p in tables if not _NO_SAMPLE.fullmatch(p.name) or _is_like(source, p, tables)]
    known = ([path for path in paths if kind.fullmatch(path.name)] for kind in _KINDS)
    chosen = next(filter(None, known), tables)
    if not chosen:
        raise source.error(
            "the folder holds no 10x matrix and no table for each sample"
            + (f" (it has {some((path.name for path in paths), 3)})" if paths else "")
            + "; name a file, or a pattern such as 'folder/*.out'"
        )
    taken = set(chosen)
    for others, why in (
        ([p for p in tables if p not in taken], "other table"),
        ([p for p in paths if p not in taken and p not in set(tables)], "file"),
    ):
        if labels := [member(source, path).label for path in others]:
            reason = " without a sample's values" * (why == "file")
            source.note(f"passed over {count(len(labels), why)}{reason} ({some(labels, 12)})")
    # A run that failed leaves its folder, or its other files, without the counts.
    folders = _top_folders(source, chosen)
    if 2 * len(folders) > len(chosen):
        kinds = {path.name for path in paths if path.parent == chosen[0].parent} | {
            "aux_info",
            "logs",
        }
        begun = [p for p in paths if kinds.intersection(p.relative_to(source.path).parts[1:])]
        inner = (path for path in source.path.iterdir() if path.is_dir())
        bare = {p.name for p in inner if _UUID.fullmatch(p.name) or not any(p.iterdir())}
        failed = (_top_folders(source, begun) | bare) - folders
    else:
        stems = {file_stem(path.name) for path in chosen}
        outputs = (p for p in tables if p not in taken and any(k.fullmatch(p.name) for k in _KINDS))
        failed = {path.name for path in outputs if file_stem(path.name) not in stems}
    if failed:
        source.warn(
            f"left out {some(sorted(failed))}, for want of a file like {chosen[0].name}; if "
            "samples are missing, run or download them again"
        )
    return chosen


def distinct_names(paths: list[Path], stems: list[str]) -> list[str]:
    """Name files by their `stems` or, where those don't tell them apart, by their folders."""
    # The GDC's folders bear the id that its sample sheet and manifest go by.
    if all(_UUID.fullmatch(path.parent.name) for path in paths) and all(map(_UUID.match, stems)):
        stems = [""] * len(paths)
    if all(stems) and len(set(stems)) == len(stems):
        return stems
    names = [
        [*(_PROGRAM.sub("", part) for part in path.absolute().parent.parts), stem]
        for path, stem in zip(paths, stems, strict=True)
    ]
    if len(names) == 1:
        return [names[0][-2]]
    shared = Counter(names[0])
    for parts in names:
        shared &= Counter(parts)
    return [
        "_".join(filter(None, (Counter(parts) - shared).elements())) or path.name
        for parts, path in zip(names, paths, strict=True)
    ]
