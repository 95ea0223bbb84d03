"""Put files of one sample each side by side."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mggm._files.ids import file_stem
from mggm._files.source import Source, read_text
from mggm._files.table.columns import Column, text_columns
from mggm._files.table.matrix import Axis, Matrix
from mggm._files.table.rows import split_text, tidy
from mggm._input.headings import is_unassigned
from mggm._input.storable import unique_names
from mggm._user import terms
from mggm._user.messages import count, some
from mggm._user.progress import progress_bar
from mggm.core.runtime.progress import advance, stage
from mggm.core.types import Floats, Ints
from mggm.io.formats.folder import distinct_names, member
from mggm.io.formats.sample_file import STRANDS, SampleFile, read_labels, read_sample

_TRANSCRIPT = re.compile(r"ENS[A-Z]*T\d{11}|[NX][MR]_\d+")
_OF_TRANSCRIPTS = re.compile(r"(?:quant\.sf|abundance\.tsv|isoforms\.results)(?:\.\w+)?$")
"""Salmon, kallisto and RSEM count transcripts in these, whatever the species."""
_MANY_FILES = 50
"""From here on the bar shows at once, and not only when reading proves slow."""


@dataclass
class _Group:
    """The files that list the same genes in the same order."""

    first: SampleFile
    members: list[int]

    def __post_init__(self) -> None:
        names = list(map(tidy, self.first.genes))
        self.rows: Ints = np.flatnonzero([not is_unassigned(name) for name in names])
        self.genes = [names[i] for i in self.rows]


def _read_all(
    source: Source, files: list[Source], assay: str | None, verbose: bool
) -> tuple[list[_Group], list[Floats], list[str]]:
    groups: list[_Group] = []
    columns, measures = [], []
    with progress_bar(verbose and (len(files) >= _MANY_FILES or None)):
        stage("reading files", len(files))
        for i, file in enumerate(files):
            sample = read_sample(file, assay)
            source.check_size(8 * len(sample.genes) * len(files))
            group = next((g for g in groups if g.first.genes == sample.genes), None)
            if group is None:
                groups.append(group := _Group(sample, []))
                # Where each file has its own order, all lists share one copy of each name.
                known = dict(zip(groups[0].first.genes, groups[0].first.genes, strict=True))
                sample.genes[:] = [known.get(gene, gene) for gene in sample.genes]
            group.members.append(i)
            columns.append(sample.values[group.rows])
            measures.append(sample.measure)
            advance()
    return groups, columns, measures


def _usual_genes(source: Source, files: list[Source], groups: list[_Group]) -> _Group:
    """Refuse the files whose genes are not those of most. Their order may differ."""
    kinds = [hash(tuple(sorted(group.genes))) for group in groups]
    sizes = Counter[int]()
    for kind, group in zip(kinds, groups, strict=True):
        sizes[kind] += len(group.members)
    # Of two lists that are equally common, the shorter is likelier to have been cut.
    at = max(range(len(groups)), key=lambda i: (sizes[kinds[i]], len(groups[i].genes)))
    usual = groups[at]
    if not (odd := [group for kind, group in zip(kinds, groups, strict=True) if kind != kinds[at]]):
        return usual
    own, theirs = Counter(odd[0].genes), Counter(usual.genes)
    differences = [
        f"{verb} {genes.total():,} ({some(genes, 3)})"
        for verb, genes in (("lacks", theirs - own), ("adds", own - theirs))
        if genes
    ]
    first, *others = [files[i] for group in odd for i in group.members]
    also = f", and so do those of {some(file.label for file in others)}" if others else ""
    raise first.error(
        f"its genes differ from those of {count(sizes[kinds[at]], 'other file')} in "
        f"{source.path.name}{also}: it {' and '.join(differences)}; if it is truncated, copy it "
        "again, or else count all samples with one annotation"
    )


def _gdc_sheet(source: Source, files: list[Source]) -> list[Column]:
    """Return the rows for these files of a GDC sample sheet in their folder, or beside it."""
    for folder in (source.path, source.path.absolute().parent):
        for path in sorted(folder.glob("gdc_sample_sheet*.tsv"), reverse=True):
            sheet = replace(source, path=path, notes=[])
            table = text_columns(sheet, split_text(sheet, read_text(sheet)))
            columns = {column.name: column for column in table}
            if not {"File Name", "Sample ID"} <= set(columns):
                continue
            rows = {name: i for i, name in enumerate(columns["File Name"].cells)}
            absent = [file.label for file in files if file.path.name not in rows]
            if not absent:
                source.note(f"named the samples by the Sample ID in {path.name}")
                order = [rows[file.path.name] for file in files]
                return [column.take(order) for column in table]
            if len(absent) < len(files):
                raise sheet.error(
                    f"there is no row for {some(absent, 3)}; download the sheet of the same cart"
                )
    return []


def _sample_axis(source: Source, files: list[Source]) -> Axis:
    places = [str(file.label) for file in files]
    if sheet := _gdc_sheet(source, files):
        ids = next(column.cells for column in sheet if column.name == "Sample ID")
        # A sample that was pooled from two has its id twice; one sequenced twice has two files.
        return Axis(unique_names([name.split(",")[0] for name in ids]), places, sheet)
    paths = [file.path for file in files]
    stems = [path.stem if (stem := file_stem(path.name)) is None else stem for path in paths]
    return Axis(distinct_names(paths, stems), places)


def read_samples(source: Source, paths: list[Path], assay: str | None, verbose: bool) -> Matrix:
    """Read a column of genes from each file."""
    files = [replace(member(source, path), notes=[]) for path in paths]
    groups, columns, measures = _read_all(source, files, assay, verbose)
    usual = _usual_genes(source, files, groups)
    (measure, _), *rest = Counter(measures).most_common()
    if rest:
        odd = some(f.label for f, m in zip(files, measures, strict=True) if m != measure)
        if not set(measures) <= set(STRANDS):
            raise source.error(
                f"most files give {measure!r}, but not {odd}; keep the files of one program"
            )
        source.warn(
            f"the strands of {odd} differ from the other libraries', so the unstranded counts of "
            "all were read; check that these samples were prepared like the rest"
        )
        return read_samples(source, paths, STRANDS[0], verbose)
    values = np.empty((len(files), len(usual.genes)))
    order = np.argsort(usual.genes, kind="stable") if len(groups) > 1 else usual.rows[:0]
    for group in groups:
        places: slice | Ints = slice(None)
        if group is not usual:
            places = order[np.argsort(np.argsort(group.genes, kind="stable"))]
        for i in group.members:
            values[i, places], columns[i] = columns[i], np.empty(0)
    layout = usual.first.layout
    others = [repr(name) for name in layout.measures if name != measure]
    source.note(
        f"read {measure!r} from {count(len(files), 'file')}, such as {files[0].label}"
        + (f"; {terms.argument('assay')} can choose {some(others)}" if others else "")
    )
    source.notes.extend([note for file in files for note in file.notes][:3])
    named = 2 * sum(_TRANSCRIPT.match(gene) is not None for gene in usual.genes) > len(usual.genes)
    if named or _OF_TRANSCRIPTS.search(paths[0].name) or "transcript" in layout.names[0].lower():
        source.warn(
            f"the rows are transcripts ({some(usual.genes, 2)}), so a network would link the "
            "isoforms of a gene; sum them to genes first, with tximport or Salmon's --geneMap"
        )
    numbers = [layout.first_row + int(i) for i in usual.rows]
    labels = read_labels(files[usual.members[0]], layout)
    annotations = [Column(name, cells, numbers) for name, cells in labels.items()]
    genes = Axis(usual.genes, [f"row {number}" for number in numbers], annotations)
    return Matrix(
        values.T, genes, _sample_axis(source, files), format="a file for each", measure=measure
    )
