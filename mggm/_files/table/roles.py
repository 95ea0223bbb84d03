"""Decide which columns of a table name its rows, which describe them, and which hold values."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mggm._files.ids import file_stem
from mggm._files.source import Source
from mggm._files.stated import matching
from mggm._files.table.columns import Column
from mggm._files.table.numbers import MISSING, looks_numeric
from mggm._files.table.rows import tidy
from mggm._genes.resolve import gene_share
from mggm._input import headings
from mggm._input.headings import names_ids
from mggm._input.measures import Choice, choice_among, is_measure, one_measure
from mggm._input.repeats import repeated_measures
from mggm._user import terms
from mggm._user.messages import some

_COUNTERS = frozenset(["", "x", "unnamed: 0", "index", "no", "no.", "nr", "#", "row"])
"""What R, pandas and people call the row numbers that they write."""

_BETWEEN = " ._-:"
_JUDGED = 100
_TEXT_SHARE = 0.9
"""A column of symbols may hold a few that look like numbers, such as Excel's date serials."""


@dataclass(frozen=True)
class Roles:
    """Positions of columns."""

    key: int | None
    """Names the rows. None if they have no names."""
    annotations: list[int]
    values: dict[int, str]
    """With the name that each goes by."""
    measure: str = ""


def _not_read() -> str:
    return f"not read as expression values; if that is wrong, see {terms.argument('value_columns')}"


def is_text(cells: list[str]) -> bool:
    # Spreadsheet errors such as #DIV/0! stand where numbers should.
    present = [cell for cell in cells if cell not in MISSING]
    words = sum(not looks_numeric(cell) and not cell.startswith("#") for cell in present)
    return words > _TEXT_SHARE * len(present)


def _is_known(name: str) -> bool:
    return names_ids(name) or headings.describes_genes(name) or headings.describes_samples(name)


def _shape(name: str) -> str:
    return re.sub(r"\d+", "", name)


class _Finder:
    """Collects the columns after the first that hold no values."""

    def __init__(self, names: list[str], sample: list[list[str]]) -> None:
        self.names, self.sample = names, sample
        self.labels = {
            j
            for j, name in enumerate(names[1:], start=1)
            if (headings.is_annotation(name) or self.leads(j) if name else not any(self.cells(j)))
        }

    def cells(self, j: int) -> list[str]:
        return [tidy(row[j]) for row in self.sample]

    def leads(self, j: int) -> bool:
        """Whether this describes genes, stands before any sample, and is no gene such as GC."""
        name, before = self.names[j], (k for k in range(1, j) if not _is_known(self.names[k]))
        describes = headings.describes_genes(name) and not (name.isupper() and name.isalnum())
        return describes and all(is_text(self.cells(k)) for k in before)

    def rest(self) -> list[int]:
        return [j for j in range(1, len(self.names)) if j not in self.labels]

    def add_text(self) -> None:
        """Text is an annotation at either side, or under a name like no sample's; else a fault."""
        for side in (self.rest(), self.rest()[::-1]):
            for j in side:
                if not is_text(self.cells(j)):
                    break
                self.labels.add(j)
        shapes = Counter(_shape(self.names[j]) for j in self.rest())
        for j in self.rest():
            apart = shapes[_shape(self.names[j])] == 1
            if (apart or _is_known(self.names[j])) and is_text(cells := self.cells(j)):
                worded = any(cell[:1].isalpha() and cell not in MISSING for cell in cells)
                self.labels |= {j} if worded or _is_known(self.names[j]) else set()

    def unlike_samples(self, last_annotation: int) -> list[int]:
        """Find columns before the values whose names follow another pattern than all of theirs."""
        rest = self.rest()
        marked = [j for j in rest if file_stem(self.names[j])]
        start = last_annotation
        if len(marked) > 1 and marked == rest[-len(marked) :]:
            start = max(start, marked[0])
        before, after = [j for j in rest if j < start], [j for j in rest if j >= start]
        if len(before) >= len(after):
            return []
        shapes = {_shape(self.names[j]) for j in after}
        return [j for j in before if _shape(self.names[j]) not in shapes]


def _name_column(source: Source, found: _Finder, first: list[str], labels: list[int]) -> int | None:
    """The first column names the rows, unless it can't and another can. None if all are values."""
    names, name = found.names, found.names[0]
    texts = [j for j in labels if is_text(found.cells(j))]
    apart = [j for j in texts if 2 * len(set(found.cells(j)) - MISSING) > len(found.sample)]
    genes = [j for j in apart if gene_share(found.cells(j)) > 1 / 2]
    named = [j for j in labels if names_ids(names[j])]
    best = [*sorted({*genes, *(j for j in named if j in apart)}), *named]
    counts_rows = first in ([str(i + k) for i in range(len(first))] for k in (0, 1))
    if not all(looks_numeric(cell) or cell in MISSING for cell in first):
        few = len(set(first)) ** 2 <= len(first)
        describes = headings.is_annotation(name) and not names_ids(name)
        # The rows of one gene may be its transcripts, which the user means to sum.
        of_genes = re.search("gene|symbol", name, re.I) and not describes
        unfit = (few or describes) and apart and not of_genes and gene_share(first) <= 1 / 2
        return [*(j for j in best if j in apart), *apart][0] if unfit else 0
    if name.lower() in _COUNTERS:
        return [*best, *apart, *labels, 0][0] if counts_rows or named else 0
    if names_ids(name) or (headings.is_annotation(name) and not best):
        return genes[0] if counts_rows and genes else 0
    if best:
        return best[0]
    if not all(map(str.isdigit, first)) or len(set(first)) < len(first):
        return None
    source.warn(
        "the first column holds whole numbers, which were taken as the rows' names; if they are "
        f"values, add a column of names; {terms.argument('name_column')} confirms it",
        column=repr(name),
    )
    return 0


def _measure(
    source: Source, names: list[str], cells: list[list[str]], assay: str | None
) -> Choice | None:
    try:
        if (choice := one_measure(names, assay)) is None and names:
            numbers = pd.to_numeric(np.ravel(cells), errors="coerce").reshape(len(names), -1).T
            groups = repeated_measures(names, numbers)
            choice = choice_among(groups, assay) if groups else None
    except ValueError as cause:
        raise source.blame(cause) from None
    if choice is not None:
        source.note(f"{choice}; choose with {terms.argument('assay')}")
    elif assay is not None:
        raise source.error(
            f"this table has one column for each sample; leave out {terms.argument('assay')}"
        )
    return choice


def _guess_values(
    source: Source, found: _Finder, assay: str | None
) -> tuple[list[int], dict[int, str], str]:
    """Of the columns after the first: the annotations, the values with their names, the measure."""
    names, sample = found.names, found.sample
    rest = found.rest()
    choice = _measure(
        source,
        [names[j] for j in rest],
        [[row[j] for row in sample[:_JUDGED]] for j in rest],
        assay,
    )
    renamed, repeats = {}, set()
    if choice is not None:
        renamed = {rest[i]: name for i, name in choice.samples.items()}
        repeats = {rest[i] for i in choice.repeats}
        found.labels |= set(rest) - set(renamed)
    found.add_text()
    described = [j for j in found.labels - repeats if _is_known(names[j])]
    if choice is None:
        leading = max((j for j in described if 2 * j < len(names)), default=0)
        unlike = found.unlike_samples(leading)
        summaries = {1 + j for j in headings.summaries(names[1:])} - set(described)
        found.labels |= {*unlike, *summaries}
        if doubtful := sorted({*summaries, *(j for j in unlike if not _is_known(names[j]))}):
            source.warn(_not_read(), column=some((repr(names[j]) for j in doubtful), 8))
    values = {j: renamed.get(j, names[j]) for j in found.rest()}
    return sorted(found.labels - repeats), values, choice.measure if choice else ""


def _stated_values(source: Source, names: list[str]) -> tuple[list[int], dict[int, str], str]:
    """As `_guess_values`. The samples under `LFQ intensity *` go by the rest of their headings."""
    patterns = source.stated.value_columns
    values = {j: names[j] for j in matching(patterns, names, "value_columns", "the header")}
    fixed = patterns[0].strip("*")
    measure = fixed.strip(_BETWEEN) if patterns != (fixed,) and len(patterns) == 1 else ""
    if measure := measure * is_measure(measure):
        values = {j: name.replace(fixed, "").strip(_BETWEEN) for j, name in values.items()}
    return [j for j in range(1, len(names)) if j not in values], values, measure


def assign_roles(
    source: Source, names: list[str], sample: list[list[str]], first: list[str], assay: str | None
) -> Roles:
    """Judge by the `names`, a `sample` of the rows, and all cells of the `first` column."""
    found, stated, key = _Finder(names, sample), source.stated, None
    if stated.name_column is not None:
        key = matching([stated.name_column], names, "name_column", "the header")[0]
        found.labels |= {key} - {0}
    if stated.value_columns:
        labels, values, measure = _stated_values(source, names)
    else:
        labels, values, measure = _guess_values(source, found, assay)
    if key is None and (key := _name_column(source, found, first, labels)):
        source.note(f"named the rows by {names[key]!r}; see {terms.argument('name_column')}")
    if key and 2 * key < len(names) and not stated.value_columns:  # no sample precedes the names
        labels = sorted({*labels, *range(key)})
        values = {j: name for j, name in values.items() if j > key}
    elif key != 0 and 0 not in values:
        is_label = headings.is_annotation(names[0]) or is_text(first) or stated.value_columns
        if is_label or (key and (names[0].lower() in _COUNTERS or names_ids(names[0]))):
            labels.insert(0, 0)
        else:
            values = {0: names[0], **values}
    values.pop(-1 if key is None else key, None)
    return Roles(key, [j for j in labels if j != key], values, measure)


def report_annotations(source: Source, annotations: list[Column], leading: list[str]) -> None:
    """`leading` are the headings before that of the rows' names."""
    if source.stated.value_columns:
        return
    if names := some((column.name for column in annotations), 8):
        source.note(f"kept as annotations: {names}; see {terms.argument('value_columns')}")
    # A failed sample is a column of one word, such as "failed".
    for column in (column for column in annotations if column.name not in leading):
        one_word = len(set(column.cells)) == 1 and is_text(column.cells)
        if (one_word or set(column.cells) <= MISSING) and not _is_known(column.name):
            source.warn(_not_read(), column=repr(column.name))
