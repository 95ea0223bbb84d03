"""Read a table with a row per sample or patient, and join it to the samples by id."""

from dataclasses import dataclass, replace

import pandas as pd

from mggm._files.ids import Matches, match_ids
from mggm._files.source import Source
from mggm._files.table.columns import Column, text_columns, typed_frame
from mggm._files.table.numbers import looks_numeric
from mggm._files.table.rows import Sheet
from mggm._input.headings import names_ids, summaries
from mggm._user import terms
from mggm._user.messages import count, some, unknown_key
from mggm.io._merge import merge_rows
from mggm.io.formats.geo import is_geo, sample_annotations


@dataclass(frozen=True)
class Clinical:
    """A clinical file, still as text."""

    source: Source
    columns: list[Column]
    separator: str


@dataclass(frozen=True)
class Link:
    """The column whose ids fit the samples, and how they pair up."""

    column: Column
    matches: Matches

    @property
    def size(self) -> int:
        return len(self.matches.pairs)


def parse_clinical(source: Source, sheet: Sheet) -> Clinical:
    if is_geo(sheet):
        return Clinical(source, sample_annotations(source, sheet), sheet.separator)
    return Clinical(source, text_columns(source, sheet), sheet.separator)


def _label(clinical: Clinical, column: Column) -> str:
    return repr(column.name) if column.name else str(clinical.columns.index(column) + 1)


def _named(clinical: Clinical, id_column: str) -> Column:
    names = [column.name for column in clinical.columns]
    if id_column not in names:
        raise unknown_key("id_column", id_column, clinical.source.path.name, names)
    return clinical.columns[names.index(id_column)]


def _is_numeric(column: Column) -> bool:
    return all(looks_numeric(cell) for cell in column.cells if cell)


def _is_unique(column: Column) -> bool:
    ids = [cell for cell in column.cells if cell]
    return len(set(ids)) == len(ids)


def candidate_links(clinical: Clinical, samples: list[str], id_column: str | None) -> list[Link]:
    """Return the columns that name any of the samples, the likeliest id column first."""
    if id_column is not None:
        columns = [_named(clinical, id_column)]
    else:
        # Ages, days and row numbers can equal numeric sample names by chance.
        labelled = any(names_ids(column.name) for column in clinical.columns)
        columns = [
            column
            for j, column in enumerate(clinical.columns)
            if names_ids(column.name) or (j == 0 and not labelled) or not _is_numeric(column)
        ]
    links = [Link(column, match_ids(samples, column.cells)) for column in columns]
    most = max((link.size for link in links), default=0)
    links = [link for link in links if 2 * link.size > most]
    return sorted(links, key=lambda link: (not _is_unique(link.column), -link.size))


def _merged(clinical: Clinical, key: Column, wanted: set[str]) -> tuple[Clinical, Column]:
    """Return the table with one row for each wanted id, and its column of ids."""
    labels = [_label(clinical, column) for column in clinical.columns]
    at = clinical.columns.index(key)
    columns = merge_rows(clinical.source, clinical.columns, labels, at, wanted)
    return replace(clinical, columns=list(columns.values())), columns[at]


def _check_agreement(clinical: Clinical, best: Link, other: Link, samples: list[str]) -> None:
    for i, j in best.matches.pairs.items():
        k = other.matches.pairs.get(i, j)
        # A patient's barcode fits all of that patient's rows, which is no contradiction.
        crossed = [other.column.cells[j], best.column.cells[k]]
        if k != j and not match_ids([samples[i]], crossed).pairs:
            raise clinical.source.error(
                f"the columns {_label(clinical, best.column)} and "
                f"{_label(clinical, other.column)} both hold the sample {samples[i]!r}, in rows "
                f"{best.column.rows[j]} and {other.column.rows[k]}; choose with "
                f"{terms.argument('id_column')}"
            )


def _frame(clinical: Clinical, key: Column, rows: list[int | None], ids: list[str]) -> pd.DataFrame:
    # The ids are worth a column only where they say more than the index.
    same = all(j is None or key.cells[j] == name for j, name in zip(rows, ids, strict=True))
    columns = [
        column.take(rows)
        for column in clinical.columns
        if column is not key or (column.name and not same)
    ]
    return typed_frame(clinical.source, columns, ids, clinical.separator)


def _default_key(clinical: Clinical) -> Column:
    labelled = [column for column in clinical.columns if names_ids(column.name)]
    first = clinical.columns[0]
    if not labelled or not (first in labelled or _is_numeric(first) or not _is_unique(first)):
        return first
    # The GDC gives each patient a UUID, and then the barcode that everything else uses.
    barcodes = [column for column in labelled if "submitter" in column.name]
    return next(filter(_is_unique, labelled), (barcodes or labelled)[0])


def whole_table(clinical: Clinical, id_column: str | None) -> pd.DataFrame:
    """Return every row, indexed by its id."""
    key = _default_key(clinical) if id_column is None else _named(clinical, id_column)
    if "" in key.cells:
        row = key.rows[key.cells.index("")]
        raise clinical.source.error("the id is missing; fill it in", row, _label(clinical, key))
    *ids, last = key.cells
    if totals := summaries([last]):
        clinical.source.warn(f"left out the row {last!r} as a summary", key.rows[-1])
    clinical, key = _merged(clinical, key, set(ids if totals else key.cells))
    return _frame(clinical, key, list(range(len(key.cells))), key.cells)


def join(
    clinical: Clinical, samples: list[str], links: list[Link], id_column: str | None
) -> pd.DataFrame:
    """Return a row for each sample, empty where the file has none, and say how many matched."""
    source = clinical.source
    if not links:
        key = _default_key(clinical) if id_column is None else _named(clinical, id_column)
        raise source.error(
            f"no id matches a sample: the samples are called {some(map(repr, samples), 3)}, and "
            f"this column holds {some(map(repr, key.cells), 3)}; make them agree, or choose "
            f"another column with {terms.argument('id_column')}",
            key.rows[0],
            _label(clinical, key),
        )
    best = links[0]
    for other in links[1:]:
        _check_agreement(clinical, best, other, samples)
    used = {best.column.cells[j] for j in best.matches.pairs.values()}
    label = _label(clinical, best.column)
    chosen = match_ids(samples, list(dict.fromkeys(best.column.cells))).chosen
    clinical, key = _merged(clinical, best.column, used)
    best = Link(key, match_ids(samples, key.cells))
    pairs = best.matches.pairs
    renamed = [(samples[i], key.cells[j]) for i, j in pairs.items() if samples[i] != key.cells[j]]
    source.note(
        f"matched {best.size:,} of {count(len(samples), 'sample')} by the ids in column {label}"
        + (", such as {!r} with {!r}".format(*renamed[0]) if renamed else "")
    )
    if chosen:
        source.note(
            f"several rows fit {count(len(chosen), 'sample')}, and the first tumour row was "
            f"taken, such as {key.cells[pairs[chosen[0]]]!r} for {samples[chosen[0]]!r}"
        )
    if unmatched := [name for i, name in enumerate(samples) if i not in pairs]:
        source.warn(
            f"{len(unmatched):,} of {count(len(samples), 'sample')} have no row here "
            f"({some(unmatched)}); they are kept, with their clinical values missing"
        )
    return _frame(clinical, key, [pairs.get(i) for i in range(len(samples))], samples)
