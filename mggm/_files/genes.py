"""Check gene names: none missing, none repeated, none turned into a date."""

import re
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from anndata import AnnData

from mggm._files.ids import check_unique
from mggm._files.source import Source
from mggm._files.table.columns import Column
from mggm._files.table.matrix import Axis
from mggm._files.table.numbers import MISSING
from mggm._input.headings import names_ids
from mggm._input.storable import unique_names
from mggm._input.values import dense_columns, stored_matrix
from mggm._user import terms
from mggm._user.messages import count, some

REPEAT_RULES = ("error", "rename", "sum", "mean", "highest")

_MONTH = r"(?:jan|feb|mar|mär|mrz|apr|may|mai|jun|jul|aug|sept?|o[ck]t|nov|de[cz])\.?"
_DATE = re.compile(
    rf"\d\d?[-. /]+{_MONTH}(?:[-. /]\d+)?|{_MONTH}[-/ ]\d\d(?:\d\d)?"
    r"|\d{4}[-/]\d\d[-/]\d\d(?:[ T][\d:]+)?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\.\d+E\+\d\d",  # what becomes of RIKEN clones such as 2310009E13
    re.IGNORECASE,
)
_SERIAL = re.compile(r"3[6-9]\d{3}|4\d{4}")
"""Excel's day numbers for the years 1998 to 2036."""

_NO_NAME = MISSING | {"-", "--", "---", ".", "?", "0", "None", "none", "unknown", "Unknown", "-666"}
"""What annotation tools write for a gene that has no symbol."""

_FEW = 0.05
"""Where under this share of names are numbers, they are not Entrez ids."""


def warn_of_dates(source: Source, names: list[str], places: list[str]) -> None:
    serials = sum(map(str.isdigit, names)) <= max(_FEW * len(names), len(names) > 2)
    dates = [
        f"{name!r} in {place}"
        for name, place in zip(names, places, strict=True)
        if _DATE.fullmatch(name) or (serials and _SERIAL.fullmatch(name))
    ]
    if dates:
        source.warn(
            f"{count(len(dates), 'gene name looks', 'gene names look')} like the dates and numbers "
            f"that Excel makes of names such as MARCH1 and SEPT2 ({some(dates, 3)}); "
            "restore them from the original file"
        )


def _stand_ins(names: list[str]) -> set[str]:
    """Return the repeated names that say nothing of which gene a row is: `NA`, or `1-Mar`."""
    repeated = (name for name, number in Counter(names).items() if number > 1)
    return {name for name in repeated if name in _NO_NAME or _DATE.fullmatch(name)}


def _spare_ids(axis: Axis) -> Column | None:
    """Choose the annotation that best tells the rows apart, if any does."""
    ids = [c for c in axis.annotations if names_ids(c.name)] or [
        c for c in axis.annotations[:1] if 2 * len(set(c.cells)) > len(c.cells)
    ]
    return max(ids, key=lambda column: len(set(column.cells) - _NO_NAME), default=None)


def complete_names(source: Source, axis: Axis, what: str) -> list[str]:
    """Name the genes that have no name of their own after an id, as cBioPortal's tables allow."""
    names = list(axis.names)
    if what == "gene" and (spare := _spare_ids(axis)):
        nameless = {""} | (_stand_ins(names) & _NO_NAME)
        filled = [
            i for i, n in enumerate(names) if n in nameless and spare.cells[i] not in _NO_NAME
        ]
        for i in filled:
            names[i] = spare.cells[i]
        if filled:
            source.note(
                f"named {count(len(filled), 'gene')} with no name after column {spare.name!r}"
            )
    if "" in names:
        place = axis.places[names.index("")]
        raise source.error(f"the {what} in {place} has no name; name or remove it")
    return names


def resolve_repeats(
    source: Source, adata: AnnData, names: list[str], places: list[str], rule: str, other_cure: str
) -> AnnData:
    """Name the genes of `adata`, dealing with repeated `names` as `rule` says."""
    if rule == "error":
        cure = (
            f"say what to do with {terms.setting('repeated_genes', 'rename')} "
            f"(or {some(map(terms.literal, REPEAT_RULES[2:]))})"
        )
        check_unique(source, names, places, "gene", cure + other_cure)
    unique = unique_names(names)
    if rule != "rename" and (apart := _stand_ins(names)):
        source.warn(
            f"the rows called {some(map(repr, sorted(apart)))} may be different genes, so they "
            "were numbered and not merged; name or remove them"
        )
        names = [new if old in apart else old for old, new in zip(names, unique, strict=True)]
    repeated = [name for name, number in Counter(names).items() if number > 1]
    if list(adata.var_names) != unique:
        adata.var_names = pd.Index(unique, dtype=object)
    if not repeated:
        return adata
    source.note(f"applied {rule!r} to {count(len(repeated), 'repeated gene')} ({some(repeated)})")
    if rule == "rename":
        return adata
    if any(name is not None for name in adata.layers) or len(adata.varp):
        raise source.error(
            "genes that have layers can't be merged; use "
            f"{terms.setting('repeated_genes', 'rename')}"
        )
    if hasattr(adata.X, "dask"):  # it was left on disk for its size
        source.check_size(np.inf)
    values = dense_columns(stored_matrix(adata, None), np.arange(adata.n_vars))
    groups = pd.Series(names).groupby(names, sort=False).indices
    kept = {name: int(positions[0]) for name, positions in groups.items()}
    for name in repeated:
        block = values[:, groups[name]]
        if rule == "highest":
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a row that is all missing
                means = np.nan_to_num(np.nanmean(block, axis=0), nan=-np.inf)
            kept[name] = int(groups[name][means.argmax()])
        else:
            values[:, kept[name]] = block.sum(axis=1) if rule == "sum" else block.mean(axis=1)
    order = sorted(kept.values())
    merged = adata[:, order].copy()
    merged.X, merged.var_names = values[:, order], pd.Index([names[j] for j in order], dtype=object)
    return merged
